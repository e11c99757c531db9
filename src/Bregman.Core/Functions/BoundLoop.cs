namespace Bregman.Core.Functions;

/// <summary>
/// Generated SIMD code over entries [start, end) of the arrays in a table of pointers. It returns a sum.
/// </summary>
internal delegate double VectorLoop(nint operands, int start, int end);

/// <summary>A generated loop with its arrays, which it keeps alive.</summary>
internal sealed unsafe class BoundLoop : RowPass
{
    private readonly VectorLoop _loop;
    private readonly DenseMatrix[] _operands;
    private readonly nint[] _table;

    /// <summary>The first operand sets the length, and the last receives the results.</summary>
    public BoundLoop(VectorLoop loop, DenseMatrix[] operands)
        : base(operands[0], operands[^1])
    {
        _loop = loop;
        _operands = operands;
        _table = GC.AllocateArray<nint>(operands.Length, pinned: true);
        for (int k = 0; k < operands.Length; k++)
        {
            _table[k] = (nint)operands[k].Pointer;
        }
    }

    [MethodImpl(Hot.Loop)]
    public override double Run(int start, int end)
    {
        double sum = _loop((nint)Unsafe.AsPointer(ref _table[0]), start, end);
        GC.KeepAlive(_operands);
        return sum;
    }

    [MethodImpl(Hot.Loop)]
    public override double RunOn(int start, ReadOnlySpan<double> from, Span<double> to)
    {
        nint* table = stackalloc nint[_table.Length];
        fixed (
            double* input = from,
                output = to[..from.Length]
        )
        {
            for (int k = 0; k < _table.Length; k++)
            {
                table[k] = _operands[k] == Input ? (nint)(input - start) : _table[k];
            }

            table[_table.Length - 1] = (nint)(output - start);
            double sum = _loop((nint)table, start, start + from.Length);
            GC.KeepAlive(_operands);
            return sum;
        }
    }
}
