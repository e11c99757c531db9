namespace Bregman.Core.MethodParts;

/// <summary>
/// The Cholesky factor of a semidefinite matrix on some of its entries, which is updated as they come and go.
/// </summary>
internal sealed class FaceFactor
{
    /// <summary>The share of its diagonal that is added to the matrix, which may be singular.</summary>
    public const double Damping = 1e-11;

    private readonly List<int> _entries = [];
    private DenseMatrix _factor = new(0, 0);
    private double[] _cosines = [],
        _sines = [];

    public int Count => _entries.Count;

    /// <summary>The entry that a row of the factor belongs to.</summary>
    public int this[int row] => _entries[row];

    public void Clear() => _entries.Clear();

    /// <summary>Gives each entry its new number.</summary>
    public void Renumber(int[] numbers)
    {
        for (int a = 0; a < Count; a++)
        {
            _entries[a] = numbers[_entries[a]];
        }
    }

    /// <summary>To be called when the matrix has been multiplied by a positive number.</summary>
    public void Scale(double by)
    {
        for (int a = 0; a < Count; a++)
        {
            Vec.Scale(Math.Sqrt(by), _factor.Row(a)[..(a + 1)], _factor.Row(a)[..(a + 1)]);
        }
    }

    /// <summary>Adds an entry, given its row of the matrix.</summary>
    [MethodImpl(Hot.Loop)]
    public void Append(int entry, ReadOnlySpan<double> ofMatrix)
    {
        Reserve(Count + 1);
        Span<double> row = _factor.Row(Count);
        for (int a = 0; a < Count; a++)
        {
            row[a] = ofMatrix[_entries[a]];
        }

        SolveLower(row[..Count]);
        double diagonal = Damped(ofMatrix[entry]);
        row[Count] = Math.Sqrt(Math.Max(diagonal - Vec.Dot(row[..Count], row[..Count]), Damping * diagonal));
        _entries.Add(entry);
    }

    /// <summary>Takes a row out, and makes the rest triangular again by Givens rotations.</summary>
    [MethodImpl(Hot.Loop)]
    public void RemoveAt(int gone)
    {
        _entries.RemoveAt(gone);
        Span<double> cosines = _cosines;
        Span<double> sines = _sines;
        for (int a = gone; a < Count; a++)
        {
            Span<double> row = _factor.Row(a);
            ReadOnlySpan<double> below = _factor.Row(a + 1);
            below[..gone].CopyTo(row);
            double carried = below[gone];
            for (int b = gone; b < a; b++)
            {
                row[b] = (cosines[b] * carried) + (sines[b] * below[b + 1]);
                carried = (cosines[b] * below[b + 1]) - (sines[b] * carried);
            }

            row[a] = double.Hypot(carried, below[a + 1]);
            cosines[a] = carried / row[a];
            sines[a] = below[a + 1] / row[a];
        }
    }

    /// <summary>Factors afresh on the given entries.</summary>
    [MethodImpl(Hot.Loop)]
    public void Replace(ReadOnlySpan<int> entries, DenseMatrix matrix)
    {
        int size = entries.Length;
        Clear();
        Reserve(size);
        Span<double> packed = _factor.Values;
        for (int a = 0; a < size; a++)
        {
            ReadOnlySpan<double> row = matrix.Row(entries[a]);
            for (int b = 0; b < a; b++)
            {
                packed[(a * size) + b] = row[entries[b]];
            }

            packed[a * (size + 1)] = Damped(row[entries[a]]);
            packed.Slice((a * (size + 1)) + 1, size - a - 1).Clear();
        }

        if (!Cholesky.Factor(packed, size))
        {
            // Row by row, a pivot that round-off has taken is raised.
            foreach (int entry in entries)
            {
                Append(entry, matrix.Row(entry));
            }

            return;
        }

        for (int a = size - 1; a > 0; a--)
        {
            packed.Slice(a * size, a + 1).CopyTo(_factor.Row(a));
        }

        _entries.AddRange(entries);
    }

    [MethodImpl(Hot.Loop)]
    public void SolveLower(Span<double> b)
    {
        for (int a = 0; a < b.Length; a++)
        {
            ReadOnlySpan<double> row = _factor.Row(a);
            b[a] = (b[a] - Vec.Dot(row[..a], b[..a])) / row[a];
        }
    }

    [MethodImpl(Hot.Loop)]
    public void SolveUpper(Span<double> b)
    {
        for (int a = b.Length - 1; a >= 0; a--)
        {
            ReadOnlySpan<double> row = _factor.Row(a);
            b[a] /= row[a];
            Vec.Add(-b[a], row[..a], b[..a]);
        }
    }

    private static double Damped(double diagonal) => (diagonal * (1 + Damping)) + 1e-200;

    private void Reserve(int size)
    {
        if (size <= _factor.Rows)
        {
            return;
        }

        int capacity = DenseMatrix.RoomFor(size);
        _factor = _factor.Grown(capacity, capacity, Count);
        _cosines = new double[capacity];
        _sines = new double[capacity];
    }
}
