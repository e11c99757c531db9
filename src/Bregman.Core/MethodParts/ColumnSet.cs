namespace Bregman.Core.MethodParts;

/// <summary>
/// Some columns of a map K, each stored in one piece, with their Gram matrix under some weights. As a map it equals K where the
/// other unknowns are zero, and a product costs as much as the set is large.
/// </summary>
internal sealed unsafe class ColumnSet(LinearMap source, int capacity) : LinearMap(source.Rows, source.Columns)
{
    private readonly MatrixProduct _product = new();
    private readonly DenseMatrix _weights = new(source.Rows, 1);
    private readonly DenseMatrix _x = new(source.Columns, 1);
    private readonly bool[] _has = new bool[source.Columns];
    private readonly DenseMatrix _columns = DenseMatrix.Uninitialised(capacity, Hot.Padded(source.Rows) | Hot.Padding);

    /// <summary>What has been added to the diagonal of the Gram matrix, for each unknown.</summary>
    private readonly double[] _ridge = new double[source.Columns];

    public LinearMap Source => source;

    /// <summary>Its Hessian is the Gram matrix.</summary>
    public KinkedProgram Model { get; } = new();

    public int Count => Model.Count;

    public int Capacity => capacity;

    public override long Cost => (long)Count * Rows;

    public ReadOnlySpan<double> Weights => _weights.Values;

    /// <summary>What has been spent on slow steps since the Gram matrix got its weights.</summary>
    public double Waste { get; set; }

    /// <summary>Whether an answer has needed more columns than are worth keeping.</summary>
    public bool HasOverflowed { get; set; }

    /// <summary>The multiplications of a product with a vector that take as long as <see cref="Reweigh"/> and a new factor.</summary>
    public double RenewalCost => ((double)Count * Cost / 24) + (KinkedProgram.FactorCost(Count) / 2);

    public bool Has(int unknown) => _has[unknown];

    public double RidgeOf(int unknown) => _ridge[unknown];

    public ReadOnlySpan<double> Column(int slot) => _columns.Row(slot)[..Rows];

    public void Admit(ReadOnlySpan<int> unknowns)
    {
        int first = Count;
        Model.Add(unknowns);
        WantedColumn[] wanted = new WantedColumn[unknowns.Length];
        for (int k = 0; k < wanted.Length; k++)
        {
            wanted[k] = new(unknowns[k], first + k, 1);
            _has[unknowns[k]] = true;
            _columns.Row(first + k).Clear();
        }

        source.AddColumns(new ColumnRequest(wanted, _columns));
        WriteGram(first);
    }

    /// <summary>Keeps only some slots, which are in order.</summary>
    public void Keep(int[] slots)
    {
        Array.Clear(_has);
        for (int a = 0; a < slots.Length; a++)
        {
            _has[Model.Unknowns[slots[a]]] = true;
            _columns.Row(slots[a]).CopyTo(_columns.Row(a));
        }

        Model.Keep(slots);
    }

    public void Reweigh(ReadOnlySpan<double> weights, double least)
    {
        Waste = 0;
        for (int i = 0; i < weights.Length; i++)
        {
            _weights[i] = Math.Max(weights[i], least);
        }

        WriteGram(0);
        Model.Forget();
    }

    /// <summary>Gives the weights another sum, at little cost. Along a path they change mostly in that way.</summary>
    public void Rescale(double total)
    {
        double by = total / Vec.Sum(Weights);
        if (by is > 1e-100 and < 1e100 and (< 0.99 or > 1.01))
        {
            Vec.Scale(by, Weights, _weights.Values);
            Vec.Scale(by, _ridge, _ridge);
            Model.Scale(by);
        }
    }

    /// <summary>Sets what is added to the diagonal. The factor lasts unless that changes before the given slot.</summary>
    public void SetRidge(ReadOnlySpan<double> ridge, int factored)
    {
        for (int a = 0; a < Count; a++)
        {
            int j = Model.Unknowns[a];
            if (a < factored && ridge[j] != _ridge[j])
            {
                Model.Forget();
            }

            Model.Hessian.Row(a)[a] += ridge[j] - _ridge[j];
            _ridge[j] = ridge[j];
        }
    }

    public override void Add(ReadOnlySpan<double> x, Span<double> result)
    {
        x.CopyTo(_x.Values);
        fixed (double* pinned = result)
        {
            double* z = pinned;
            new Sweeper(Rows, Count, 0, (start, end, _) =>
                AddRows(start, new Span<double>(z + start, end - start))
            ).Run();
        }
    }

    public override void AddTranspose(ReadOnlySpan<double> y, Span<double> result)
    {
        fixed (
            double* pinnedY = y,
                pinnedResult = result
        )
        {
            double* slopes = pinnedY;
            double* sums = pinnedResult;
            new Sweeper(Count, Rows, 0, (start, end, _) => AddDots(start, end, slopes, sums)).Run();
        }
    }

    public override LinearMap? Magnitude(int power) => null;

    [MethodImpl(Hot.Loop)]
    private void AddRows(int start, Span<double> result)
    {
        ReadOnlySpan<int> unknowns = Model.Unknowns;
        for (int a = 0; a < unknowns.Length; a++)
        {
            if (_x[unknowns[a]] != 0)
            {
                Vec.Add(_x[unknowns[a]], Column(a).Slice(start, result.Length), result);
            }
        }
    }

    [MethodImpl(Hot.Loop)]
    private void AddDots(int start, int end, double* y, double* result)
    {
        for (int a = start; a < end; a++)
        {
            result[Model.Unknowns[a]] += Vec.Dot(Column(a), new ReadOnlySpan<double>(y, Rows));
        }
    }

    /// <summary>The rows and columns of the Gram matrix from one slot on.</summary>
    private void WriteGram(int first)
    {
        for (int a = first; a < Count; a++)
        {
            _ridge[Model.Unknowns[a]] = 0;
        }

        // The right factor is the one that is packed, so it holds the few new columns, and the product goes above the diagonal.
        View columns = new(_columns.Pointer, _columns.Columns, 1);
        View gram = new(Model.Hessian.Pointer, Model.Hessian.Columns, 1);
        for (int a = 0; a < Count; a++)
        {
            Model.Hessian.Row(a)[first..Count].Clear();
        }

        View added = columns.From(first, 0);
        _product.Add(
            1,
            columns,
            _weights.Pointer,
            added.Transposed,
            gram.From(0, first),
            (first, Rows, Count - first),
            Triangle.Both
        );
        _product.Add(
            1,
            added,
            _weights.Pointer,
            added.Transposed,
            gram.From(first, first),
            (Count - first, Rows, Count - first),
            Triangle.Upper
        );
        Model.Mirror(first);
    }
}
