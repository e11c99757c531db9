using System.Runtime.Intrinsics.X86;

namespace Bregman.Core.MethodParts;

/// <summary>
/// Steps that maximise ⟨c, y⟩ - ‖u‖²/2 over a box of y, where u = u₀ - Kᵀy for a sparse K. The slope in y is z = K u + c.
/// </summary>
internal sealed class HingeDual
{
    private readonly SparseMatrix _matrix;
    private readonly double[] _u;

    /// <summary>The rows, with those that are not held at a bound first.</summary>
    private readonly Row[] _order;

    private ulong _seed = 1;

    /// <summary>It starts at the y nearest to zero, and keeps <paramref name="u"/> up to date from u₀ on.</summary>
    public HingeDual(SparseMatrix matrix, double[] offsets, double[] lower, double[] upper, double[] u)
    {
        _matrix = matrix;
        _u = u;
        _order = new Row[matrix.Rows];
        for (int i = 0; i < _order.Length; i++)
        {
            double curvature = Vec.Dot(matrix.ValuesOf(i), matrix.ValuesOf(i));
            _order[i] = new Row(i, matrix.Starts[i], matrix.Starts[i + 1], offsets[i], lower[i], upper[i], curvature)
            {
                Multiplier = Math.Clamp(0, lower[i], upper[i]),
            };
            AddRow(-_order[i].Multiplier, _order[i], u);
        }
    }

    [MethodImpl(Hot.Loop)]
    public double[] Multipliers()
    {
        double[] y = new double[_order.Length];
        foreach (ref readonly Row row in _order.AsSpan())
        {
            y[row.Index] = row.Multiplier;
        }

        return y;
    }

    /// <summary>
    /// Conjugate gradients in the multipliers among the first rows that are inside their bounds. A multiplier that
    /// reaches a bound stays there, and the direction goes on without it if it still ascends.
    /// </summary>
    /// <param name="count">The rows to look at.</param>
    /// <param name="work">The entries that it may read.</param>
    [MethodImpl(Hot.Loop)]
    public void SolveOnFace(int count, long work)
    {
        List<int> face = [.. Enumerable.Range(0, count).Where(k => _order[k].IsInside).OrderBy(k => _order[k].First)];
        double[] direction = new double[count];
        double[] slopes = new double[count];
        double[] move = new double[_u.Length];
        for (double size = 0; work > 0 && face.Count > 0; work -= move.Length / 4)
        {
            double before = size;
            double turn = 0;
            size = 0;
            foreach (int k in face)
            {
                double slope = _order[k].Offset + Dot(_order[k], _u);
                turn += slope * (slope - slopes[k]) / _order[k].Curvature;
                size += slope * slope / _order[k].Curvature;
                slopes[k] = slope;
                work -= _order[k].End - _order[k].First;
            }

            // Polak and Ribière's rule restarts by itself when a change of face has spoilt the direction.
            double kept = before > 0 ? Math.Max(0, turn / before) : 0;
            foreach (int k in face)
            {
                direction[k] = (slopes[k] / _order[k].Curvature) + (kept * direction[k]);
            }

            if (!TryAdvance(face, direction, slopes, move))
            {
                return;
            }
        }
    }

    /// <summary>
    /// Steps on the first rows of the order, shuffled, and moves behind them those that stayed on a bound. Returns the
    /// sum of the rows' shares of the duality gap, each as it was met.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public unsafe double Pass(ref int count, out long work)
    {
        const int Ahead = 4;
        Span<Row> rows = _order.AsSpan(0, count);
        for (int place = 0; place < rows.Length; place++)
        {
            int drawn = place + Draw(rows.Length - place);
            (rows[place], rows[drawn]) = (rows[drawn], rows[place]);
        }

        double gap = 0;
        count = 0;
        work = 0;
        fixed (
            double* u = _u,
                values = _matrix.Values
        )
        fixed (int* indices = _matrix.Indices)
        {
            for (int place = 0; place < rows.Length; place++)
            {
                Prefetch(values, indices, rows[Math.Min(place + Ahead, rows.Length - 1)]);
                ref Row row = ref rows[place];
                double z = row.Offset + Dot(values, indices, row.First, row.End, u);
                double bound = z > 0 ? row.Upper : row.Lower;
                work += row.End - row.First;
                if (bound == row.Multiplier)
                {
                    continue;
                }

                gap += (bound - row.Multiplier) * z;
                double next =
                    row.Curvature > 0 ? Math.Clamp(row.Multiplier + (z / row.Curvature), row.Lower, row.Upper) : bound;
                double change = next - row.Multiplier;
                row.Multiplier = next;
                for (int p = row.First, end = row.End; p < end; p++)
                {
                    u[indices[p]] -= change * values[p];
                }

                (rows[count], rows[place]) = (rows[place], rows[count]);
                count++;
            }
        }

        return gap;
    }

    /// <summary>The rows come in random order, so the processor cannot foresee them. It does follow a long one.</summary>
    [MethodImpl(Hot.Inline)]
    private static unsafe void Prefetch(double* values, int* indices, in Row row)
    {
        const int PerLine = 8,
            Foreseen = 64;
        for (
            int p = row.First;
            Sse.IsSupported && p < Math.Min(row.End + PerLine - 1, row.First + Foreseen);
            p += PerLine
        )
        {
            Sse.Prefetch0(values + p);
            Sse.Prefetch0(indices + p);
        }
    }

    [MethodImpl(Hot.Inline)]
    private static unsafe double Dot(double* values, int* indices, int p, int end, double* u)
    {
        double even = 0;
        double odd = 0;
        for (; p + 1 < end; p += 2)
        {
            even += values[p] * u[indices[p]];
            odd += values[p + 1] * u[indices[p + 1]];
        }

        return even + odd + (p < end ? values[p] * u[indices[p]] : 0);
    }

    /// <summary>A number below a limit, from Knuth's linear congruential generator, so that solves repeat.</summary>
    [MethodImpl(Hot.Inline)]
    private int Draw(int limit)
    {
        _seed = (_seed * 6364136223846793005) + 1442695040888963407;
        return (int)(((_seed >> 32) * (ulong)limit) >> 32);
    }

    /// <summary>
    /// Goes to the greatest value along a direction, or to the first bound. False if the direction does not ascend.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private bool TryAdvance(List<int> face, double[] direction, double[] slopes, double[] move)
    {
        Array.Clear(move);
        double rise = 0;
        double room = double.PositiveInfinity;
        foreach (int k in face)
        {
            AddRow(direction[k], _order[k], move);
            rise += direction[k] * slopes[k];
            room = Math.Min(room, _order[k].RoomAlong(direction[k]));
        }

        double t = Math.Min(room, rise / Vec.Dot(move, move));
        if (!(t > 0 && double.IsFinite(t)))
        {
            return false;
        }

        Vec.Add(-t, move, _u);
        foreach (int k in face)
        {
            ref Row row = ref _order[k];
            row.Multiplier =
                row.RoomAlong(direction[k]) > t ? Math.Clamp(row.Multiplier + (t * direction[k]), row.Lower, row.Upper)
                : direction[k] > 0 ? row.Upper
                : row.Lower;
        }

        face.RemoveAll(k => !_order[k].IsInside);
        return true;
    }

    [MethodImpl(Hot.Inline)]
    private unsafe double Dot(in Row row, double[] v)
    {
        fixed (
            double* values = _matrix.Values,
                entries = v
        )
        fixed (int* indices = _matrix.Indices)
        {
            return Dot(values, indices, row.First, row.End, entries);
        }
    }

    [MethodImpl(Hot.Loop)]
    private void AddRow(double scale, in Row row, double[] v)
    {
        ReadOnlySpan<int> indices = _matrix.Indices.AsSpan(row.First..row.End);
        ReadOnlySpan<double> values = _matrix.Values.AsSpan(row.First..row.End);
        for (int p = 0; p < indices.Length && scale != 0; p++)
        {
            v[indices[p]] += scale * values[p];
        }
    }

    /// <summary>All that a step needs of a row but its entries, in one place.</summary>
    private record struct Row(
        int Index,
        int First,
        int End,
        double Offset,
        double Lower,
        double Upper,
        double Curvature
    )
    {
        public double Multiplier { get; set; }

        public readonly bool IsInside => Multiplier > Lower && Multiplier < Upper && Curvature > 0;

        /// <summary>The multiple of a move that takes the multiplier to its bound.</summary>
        public readonly double RoomAlong(double move) =>
            move == 0 ? double.PositiveInfinity : ((move > 0 ? Upper : Lower) - Multiplier) / move;
    }
}
