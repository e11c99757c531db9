namespace Bregman.Core.Operators;

/// <summary>
/// Forward differences of a rows by columns array, down its columns or along its rows. The result is one shorter, or, if
/// padded, keeps its size and ends in zeros. With a weight of 1 in place of -1 it gives the sums of neighbours.
/// </summary>
internal sealed unsafe class DifferenceMap(int rows, int columns, bool down, bool padded, double weight = -1)
    : LinearMap(padded ? rows * columns : down ? (rows - 1) * columns : rows * (columns - 1), rows * columns), IParallelJob
{
    // Each run is a stretch in which an entry's neighbour lies a fixed distance on.
    private readonly int _length = down ? (rows - 1) * columns : columns - 1, _distance = down ? columns : 1;
    private double* _source, _result;
    private bool _transposed;

    public override void Add(ReadOnlySpan<double> x, Span<double> result) => Launch(x[..Columns], result[..Rows], transposed: false);

    public override void AddTranspose(ReadOnlySpan<double> y, Span<double> result) => Launch(y[..Rows], result[..Columns], transposed: true);

    public override LinearMap Magnitude(int power) => new DifferenceMap(rows, columns, down, padded, 1);

    public void Run(int part, int parts)
    {
        if (Hot.Wide)
        {
            Run<WidePack>(part, parts);
        }
        else
        {
            Run<PortablePack>(part, parts);
        }
    }

    /// <summary>result += s a + t b over [start, end).</summary>
    [MethodImpl(Hot.Inline)]
    private static void Add<T>(double s, double* a, double t, double* b, double* result, int start, int end) where T : unmanaged, IPack<T>
    {
        for (int i = start; i < end; i += T.Width)
        {
            T change = (T.Splat(s) * PackMath<T>.Load(a + i, end - i)) + (T.Splat(t) * PackMath<T>.Load(b + i, end - i));
            PackMath<T>.Store(PackMath<T>.Load(result + i, end - i) + change, result + i, end - i);
        }
    }

    /// <summary>result += s a over [start, end).</summary>
    [MethodImpl(Hot.Inline)]
    private static void Add(double s, double* a, double* result, int start, int end)
    {
        for (int i = start; i < end; i++)
        {
            result[i] += s * a[i];
        }
    }

    private void Launch(ReadOnlySpan<double> source, Span<double> result, bool transposed)
    {
        fixed (double* from = source, to = result)
        {
            _source = from;
            _result = to;
            _transposed = transposed;
            if (_length > 0)
            {
                Team.Run(this, Team.PartsFor(Cost));
            }
        }
    }

    /// <summary>A part takes whole runs, or a stretch of the only one.</summary>
    [MethodImpl(Hot.Loop)]
    private void Run<T>(int part, int parts) where T : unmanaged, IPack<T>
    {
        (int first, int last) = down ? (0, 1) : (Team.Split(rows, part, parts), Team.Split(rows, part + 1, parts));
        (int start, int end) = down ? (Team.Split(Columns, part, parts), Team.Split(Columns, part + 1, parts)) : (0, columns);
        for (int run = first; run < last; run++)
        {
            nint wide = (nint)run * columns, narrow = (nint)run * (padded ? columns : _length);
            if (!_transposed)
            {
                Add<T>(1, _source + wide + _distance, weight, _source + wide, _result + narrow, start, Math.Min(end, _length));
                continue;
            }

            double* y = _source + narrow, x = _result + wide;
            Add(weight, y, x, start, Math.Min(end, _distance));
            Add<T>(1, y - _distance, weight, y, x, Math.Max(start, _distance), Math.Min(end, _length));
            Add(1, y - _distance, x, Math.Max(start, _length), end);
        }
    }
}
