namespace Bregman.Core.Operators;

/// <summary>A linear map K. It may own scratch space, so it serves one solve at a time.</summary>
internal abstract class LinearMap(int rows, int columns) : ILinearOperator
{
    public int Rows { get; } = rows;

    public int Columns { get; } = columns;

    /// <summary>About how many multiplications a product takes.</summary>
    public virtual long Cost => Math.Max(Rows, Columns);

    /// <summary>About how many of its entries are not zero.</summary>
    public virtual long Entries => Cost;

    /// <summary>Whether <see cref="AddColumns"/> costs far less for each column than a product with a stored matrix.</summary>
    public virtual bool HasCheapColumns => Cost <= 4L * Math.Max(Rows, Columns);

    /// <summary>Whether <see cref="AddStretch"/> is implemented.</summary>
    public virtual bool IsStencil => false;

    /// <summary>Whether its entries follow the unknowns, so that its zeros belong to its sparse pattern.</summary>
    protected virtual bool IsChanging => false;

    public static LinearMap Of(Matrix matrix) =>
        matrix switch
        {
            SharedMatrix shared => new SharedMap(shared, Of(shared.Local)),
            SparseMatrix sparse => new SparseMap(sparse),
            _ => new DenseMap(matrix.ToDense()),
        };

    /// <summary>Null unless it takes the sums of all its unknowns as one matrix.</summary>
    public virtual Marginal? AsMarginal() => null;

    /// <summary>A map that agrees with this one on the kept columns, and is cheaper if it can drop the others.</summary>
    public virtual LinearMap Keeping(ReadOnlySpan<bool> kept) => this;

    /// <summary>result += K x.</summary>
    public abstract void Add(ReadOnlySpan<double> x, Span<double> result);

    /// <summary>result += Kᵀy.</summary>
    public abstract void AddTranspose(ReadOnlySpan<double> y, Span<double> result);

    /// <summary>
    /// For power 1, a map whose entries are at least those of |K|; for power 2, an estimate of the squared entries.
    /// Null if the entries are unknown.
    /// </summary>
    public abstract LinearMap? Magnitude(int power);

    /// <summary>
    /// Adds K x to the pass's input, runs the pass, adds Kᵀ times its output to <paramref name="result"/>, and returns
    /// the pass's sum. A stored matrix does all this in one reading.
    /// </summary>
    public virtual double Sweep(ReadOnlySpan<double> x, RowPass pass, Span<double> result)
    {
        Add(x, pass.Input.Values);
        double sum = pass.RunAll();
        AddTranspose(pass.Output.Values, result);
        return sum;
    }

    /// <summary>
    /// result += scale times one row of K. False, for every row alike, if rows cannot be had cheaply.
    /// </summary>
    public virtual bool TryAddRow(int row, double scale, Span<double> result) => false;

    public virtual void AddColumns(ColumnRequest request)
    {
        double[] unit = new double[Columns];
        double[] column = new double[Rows];
        foreach (WantedColumn wanted in request.Columns)
        {
            unit[wanted.Column] = 1;
            Apply(unit, column);
            unit[wanted.Column] = 0;
            request.Add(wanted, column);
        }
    }

    /// <summary>
    /// Adds the entries of K v, or of Kᵀv, from <paramref name="start"/> on. Several threads may call it at once.
    /// </summary>
    public virtual void AddStretch(ReadOnlySpan<double> v, int start, Span<double> result, bool transposed) =>
        throw new NotSupportedException();

    /// <summary>
    /// The entries of K; null if they are too many. A map known only by its products is read off column by column.
    /// </summary>
    public virtual SparseMatrix? ToSparse()
    {
        if ((double)Columns * Math.Max(Cost, Rows) > SparseAlgebra.MaxEntries)
        {
            return null;
        }

        DenseMatrix transposed = new(Columns, Rows) { IsChanging = IsChanging };
        double[] unit = new double[Columns];
        for (int j = 0; j < Columns; j++)
        {
            unit[j] = 1;
            Add(unit, transposed.Row(j));
            unit[j] = 0;
        }

        return SparseAlgebra.Of(transposed)?.Transposed();
    }

    /// <summary>The product of a sparse matrix with K. Selections do this without forming their own entries.</summary>
    public virtual SparseMatrix? After(SparseMatrix left) => SparseAlgebra.Product(left, ToSparse());

    /// <summary>
    /// Adds |K| v for a nonnegative v: the size of the numbers that are summed in each row. Where the entries are
    /// unknown, products with random signs give sizes that are never above the true ones.
    /// </summary>
    public void AddSizes(ReadOnlySpan<double> v, Span<double> result, bool transposed)
    {
        if (Magnitude(1) is { } sizes)
        {
            (transposed ? sizes.Transpose() : sizes).Add(v, result);
            return;
        }

        const int Probes = 3;
        double[] signed = new double[v.Length];
        double[] image = new double[result.Length];
        for (int probe = 0; probe < Probes; probe++)
        {
            Vec.Scatter(signed, probe);
            for (int j = 0; j < v.Length; j++)
            {
                signed[j] = probe == 0 ? v[j] : Math.CopySign(v[j], signed[j]);
            }

            (transposed ? Transpose() : this).Apply(signed, image);
            for (int i = 0; i < image.Length; i++)
            {
                result[i] += Math.Abs(image[i]) / Probes;
            }
        }
    }

    public void Apply(ReadOnlySpan<double> x, Span<double> result)
    {
        result.Clear();
        Add(x, result);
    }

    public void ApplyTranspose(ReadOnlySpan<double> y, Span<double> result)
    {
        result.Clear();
        AddTranspose(y, result);
    }

    public virtual LinearMap Transpose() => new Transposed(this);

    private sealed class Transposed(LinearMap map) : LinearMap(map.Columns, map.Rows)
    {
        public override long Cost => map.Cost;

        public override long Entries => map.Entries;

        public override bool HasCheapColumns => map is DenseMap || base.HasCheapColumns;

        public override void AddColumns(ColumnRequest request)
        {
            if (map is not DenseMap stored)
            {
                base.AddColumns(request);
                return;
            }

            Array.ForEach(request.Columns, wanted => request.Add(wanted, stored.Matrix.Row(wanted.Column)));
        }

        public override void Add(ReadOnlySpan<double> x, Span<double> result) => map.AddTranspose(x, result);

        public override void AddTranspose(ReadOnlySpan<double> y, Span<double> result) => map.Add(y, result);

        public override LinearMap? Magnitude(int power) => map.Magnitude(power)?.Transpose();

        public override LinearMap Transpose() => map;

        public override SparseMatrix? ToSparse() => map.ToSparse()?.Transposed();
    }

    /// <summary>An estimate of ‖K‖² from below, by some steps of Lanczos's method.</summary>
    public double SquaredNorm(int steps)
    {
        double[] image = new double[Rows];
        void Multiply(double[] v, double[] result)
        {
            Apply(v, image);
            ApplyTranspose(image, result);
        }

        return Lanczos.Largest(Columns, Multiply, steps);
    }
}
