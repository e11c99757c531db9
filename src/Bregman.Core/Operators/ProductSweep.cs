using System.Runtime.Intrinsics.X86;

namespace Bregman.Core.Operators;

/// <summary>Z += A X, a pass over Z, and Aᵀ times its output, in one reading of a tall dense A.</summary>
/// <param name="a">The matrix.</param>
/// <param name="count">The columns of X.</param>
internal sealed unsafe class ProductSweep(DenseMatrix a, int count) : IParallelJob
{
    /// <summary>The rows of a block. They are enough that packing X again for each block costs little.</summary>
    private const int BlockRows = 48;

    /// <summary>The entries of A that stay in the second-level cache between the two products.</summary>
    private const int CachedEntries = 1 << 15;

    private const int LineEntries = 8;

    private readonly DenseMatrix _x = new(a.Columns, count);
    private Part[] _parts = [];
    private RowPass? _pass;

    public static bool Suits(DenseMatrix a) => a.Rows > BlockRows && a.Columns <= CachedEntries / BlockRows;

    public double Run(ReadOnlySpan<double> x, RowPass pass, Span<double> result)
    {
        int parts = Team.PartsFor((long)a.Length * count / 4);
        if (_parts.Length != parts)
        {
            _parts = [.. Enumerable.Range(0, parts).Select(_ => new Part(new DenseMatrix(a.Columns, count)))];
        }

        x.CopyTo(_x.Values);
        _pass = pass;
        Team.Run(this, parts);
        double sum = 0;
        foreach (Part part in _parts)
        {
            Vec.Add(1, part.Gradient.Values, result);
            sum += part.Sum;
        }

        return sum;
    }

    [MethodImpl(Hot.Loop)]
    void IParallelJob.Run(int part, int parts)
    {
        Part own = _parts[part];
        int end = Team.Split(a.Rows, part + 1, parts);
        own.Gradient.Values.Clear();
        own.Sum = 0;
        for (int top = Team.Split(a.Rows, part, parts); top < end; top += BlockRows)
        {
            int rows = Math.Min(BlockRows, end - top);
            ReadOnlySpan<double> block = a.Values[(top * a.Columns)..];
            Prefetch(a.Pointer + ((nint)top * a.Columns), rows * a.Columns);
            own.Product.Add(block, false, _x.Values, _pass!.Input.Values[(top * count)..], rows, a.Columns, count);
            own.Sum += _pass.Run(top * count, (top + rows) * count);
            own.Product.Add(
                block,
                true,
                _pass.Output.Values[(top * count)..],
                own.Gradient.Values,
                a.Columns,
                rows,
                count
            );
        }
    }

    /// <summary>A tile reads six rows at once, which the processor does not recognise as one stream.</summary>
    [MethodImpl(Hot.Inline)]
    private static void Prefetch(double* entries, int length)
    {
        for (int k = 0; Sse.IsSupported && k < length; k += LineEntries)
        {
            Sse.Prefetch1(entries + k);
        }
    }

    private sealed class Part(DenseMatrix gradient)
    {
        public MatrixProduct Product { get; } = new() { IsSerial = true };

        public DenseMatrix Gradient { get; } = gradient;

        public double Sum { get; set; }
    }
}
