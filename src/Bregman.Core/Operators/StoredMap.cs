namespace Bregman.Core.Operators;

/// <summary>
/// A stored matrix whose rows are shared out among threads. A thread's rows are cut into runs, which it takes in the
/// opposite order each time, so that it begins with what is still in cache. Each run has its own sum for Kᵀy, and so
/// the order changes no result.
/// </summary>
internal abstract unsafe class StoredMap(Matrix matrix) : LinearMap(matrix.Rows, matrix.Columns), IParallelJob
{
    /// <summary>The entries of a row, and of the matrix, from which on a sweep is worth remembering.</summary>
    private const long LongRows = 64,
        LargeCost = 10_000;

    /// <summary>The bytes that a thread can count on in its second-level and third-level caches.</summary>
    private static readonly double[] Caches = [0.75e6, 11e6];

    private readonly double _bytes = matrix is SparseMatrix sparse
        ? 12.0 * sparse.Count
        : 8.0 * matrix.Rows * matrix.Columns;
    private DenseMatrix[] _partials = [];
    private double[] _sums = [];
    private int[] _starts = [];
    private int _parts,
        _runs;
    private bool _backwards,
        _remembers;

    /// <summary>The input of the last pass before and after K x was added, and its output.</summary>
    private DenseMatrix? _lastSweep;
    private double* _z,
        _y;
    private RowPass? _pass;

    /// <summary>A padded copy of x.</summary>
    private DenseMatrix Argument => field ??= new(Columns, 1);

    public sealed override void Add(ReadOnlySpan<double> x, Span<double> result)
    {
        if (x.ContainsAnyExcept(0.0))
        {
            Launch(x, result, null, default, default);
        }
    }

    public sealed override void AddTranspose(ReadOnlySpan<double> y, Span<double> result) =>
        Launch(default, default, null, y, result);

    public sealed override double Sweep(ReadOnlySpan<double> x, RowPass pass, Span<double> result) =>
        pass.Group > 1 ? base.Sweep(x, pass, result)
        : Cost >= Math.Max(LongRows * Rows, LargeCost) ? SweepOrRecall(x, pass, result)
        : Launch(x, pass.Input.Values, pass, pass.Output.Values, result);

    [MethodImpl(Hot.Loop)]
    public void Run(int part, int parts)
    {
        int first = part * _runs;
        for (int k = 0; k < _runs; k++)
        {
            int run = first + (_backwards ? _runs - 1 - k : k);
            if (_y != null)
            {
                new Span<double>(_partials[run].Pointer, Hot.Padded(Columns)).Clear();
            }

            _sums[run] = SweepRows(
                _starts[run],
                _starts[run + 1],
                _z == null ? null : Argument.Pointer,
                _z,
                _pass,
                _y,
                _partials[run].Pointer
            );
        }

        for (int k = 1; k < _runs && _y != null; k++)
        {
            Vec.Add(1, _partials[first + k].Values, _partials[first].Values);
        }
    }

    /// <summary>The row before which a share of the entries lies.</summary>
    protected virtual int RowAt(double share) => Math.Min(Rows, Hot.Padded((int)(Rows * share)));

    /// <summary>
    /// For a range of rows: z += K x, then the pass, then g += Kᵀy, skipping what is null. x and g are padded.
    /// </summary>
    protected abstract double SweepRows(int start, int end, double* x, double* z, RowPass? pass, double* y, double* g);

    /// <summary>
    /// Both products are functions of their vectors alone. Where those are the last sweep's bit for bit, or zero, the matrix is
    /// not read. So the verifier pays nothing for a gradient that a method has just taken.
    /// </summary>
    private double SweepOrRecall(ReadOnlySpan<double> x, RowPass pass, Span<double> result)
    {
        Span<double> z = pass.Input.Values[..Rows];
        Span<double> y = pass.Output.Values[..Rows];
        DenseMatrix last = _lastSweep ??= new(3, Rows);
        bool isRepeated =
            _remembers && _parts == Team.PartsFor(Cost) && Vec.Same(x, Argument.Values) && Vec.Same(z, last.Row(0));
        if (!isRepeated && x.ContainsAnyExcept(0.0))
        {
            z.CopyTo(last.Row(0));
            double swept = Launch(x, z, pass, y, result);
            z.CopyTo(last.Row(1));
            y.CopyTo(last.Row(2));
            _remembers = true;
            return swept;
        }

        if (isRepeated)
        {
            last.Row(1).CopyTo(z);
        }

        double sum = pass.RunAll();
        if (isRepeated && Vec.Same(y, last.Row(2)))
        {
            AddPartials(result);
        }
        else if (y.ContainsAnyExcept(0.0))
        {
            AddTranspose(y, result);
        }

        return sum;
    }

    private void AddPartials(Span<double> result)
    {
        for (int part = 0; part < _parts; part++)
        {
            Vec.Add(1, _partials[part * _runs].Values, result);
        }
    }

    [MethodImpl(Hot.Loop)]
    private double Launch(
        ReadOnlySpan<double> x,
        Span<double> z,
        RowPass? pass,
        ReadOnlySpan<double> y,
        Span<double> result
    )
    {
        int parts = Team.PartsFor(Cost);
        if (_parts != parts)
        {
            Divide(parts);
        }

        _remembers = false;
        if (!x.IsEmpty)
        {
            x.CopyTo(Argument.Values);
        }

        fixed (
            double* pz = z.IsEmpty ? z : z[..Rows],
                py = y.IsEmpty ? y : y[..Rows]
        )
        {
            _z = pz;
            _y = py;
            _pass = pass;
            _backwards = !_backwards;
            Team.Run(this, parts);
        }

        if (!y.IsEmpty)
        {
            AddPartials(result);
        }

        return Vec.Sum(_sums);
    }

    private void Divide(int parts)
    {
        // A run must be much larger than the sum that it adds.
        double bytes = _bytes / parts;
        double[] ends =
        [
            .. Caches
                .Where(cache => bytes > 1.3 * cache && cache > 400.0 * Columns)
                .Select(cache => Math.Min(0.5, cache / bytes)),
        ];
        double[] cuts = [.. ends.Concat(ends.Reverse().Select(end => 1 - end)).Prepend(0).Distinct()];
        _parts = parts;
        _runs = cuts.Length;
        _starts =
        [
            .. Enumerable.Range(0, parts).SelectMany(part => cuts.Select(cut => RowAt((part + cut) / parts))),
            Rows,
        ];
        _starts[0] = 0;
        _sums = new double[parts * _runs];
        _partials = Array.ConvertAll(_sums, _ => new DenseMatrix(Columns, 1));
    }
}
