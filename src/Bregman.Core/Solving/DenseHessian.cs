namespace Bregman.Core.Solving;

/// <summary>
/// The Hessian on up to <paramref name="capacity"/> of the n entries, and its factor. Entries that come free add a
/// column each.
/// </summary>
internal sealed unsafe class DenseHessian(SumTerm f, int n, int capacity) : IHessianFactor
{
    /// <summary>The rows of a map that one matrix product takes.</summary>
    private const int Batch = 128;

    private readonly double[] _entries = new double[capacity * capacity],
        _factor = new double[capacity * capacity];
    private readonly double[] _unit = new double[n],
        _column = new double[n],
        _packed = new double[capacity];
    private readonly int[] _slotOf = new int[n],
        _known = new int[capacity],
        _free = new int[capacity];
    private readonly ComposedTerm[] _grams = [.. f.Leaves.OfType<ComposedTerm>().Where(term => term.IsDenseGram)];
    private readonly SmoothTerm[] _others = [.. f.Leaves.Where(term => term is not ComposedTerm { IsDenseGram: true })];
    private readonly double[] _batch = new double[Batch * capacity],
        _weights = new double[Batch];
    private readonly MatrixProduct _product = new();
    private readonly StoredGram _stored = new(Math.Min(capacity, StoredGram.MaxColumns));
    private int _knownCount,
        _freeCount;

    public void Forget() => _knownCount = 0;

    [MethodImpl(Hot.Loop)]
    public bool Factor(double[] steps, double[] damping)
    {
        int missing = _freeCount = 0;
        for (int j = 0; j < n; j++)
        {
            if (steps[j] == 0)
            {
                continue;
            }

            _free[_freeCount++] = j;
            missing += IsKnown(j) ? 0 : 1;
        }

        if (_knownCount + missing > capacity)
        {
            Forget();
        }

        if (_grams.Length > 0 && missing > 4 + (_freeCount / 16))
        {
            AssembleFree();
        }

        foreach (int j in _free.AsSpan(0, _freeCount))
        {
            if (!IsKnown(j))
            {
                AssembleColumn(j);
            }
        }

        // The factor only preconditions, so a singular matrix may be shifted; conjugate gradients make up the
        // difference.
        int size = _freeCount;
        for (double shift = 1e-15; shift < 1e-6; shift *= 100)
        {
            for (int a = 0; a < size; a++)
            {
                int i = _free[a];
                for (int b = 0; b <= a; b++)
                {
                    _factor[(a * size) + b] = _entries[(_slotOf[i] * capacity) + _slotOf[_free[b]]];
                }

                _factor[(a * size) + a] += damping[i] + (shift * Math.Max(1 / steps[i], _factor[(a * size) + a]));
            }

            if (Cholesky.Factor(_factor, size))
            {
                return true;
            }
        }

        return false;
    }

    public void Solve(ReadOnlySpan<double> r, Span<double> solution)
    {
        for (int a = 0; a < _freeCount; a++)
        {
            _packed[a] = r[_free[a]];
        }

        Cholesky.Solve(_factor, _freeCount, _packed);
        solution.Clear();
        for (int a = 0; a < _freeCount; a++)
        {
            solution[_free[a]] = _packed[a];
        }
    }

    /// <summary>H v, for a Hessian that has room for every entry.</summary>
    public void Multiply(ReadOnlySpan<double> v, Span<double> result)
    {
        AssembleAll();
        for (int j = 0; j < n; j++)
        {
            result[j] = Vec.Dot(_entries.AsSpan(j * capacity, n), v);
        }
    }

    /// <summary>Likewise, its diagonal.</summary>
    public void WriteDiagonal(Span<double> diagonal)
    {
        AssembleAll();
        for (int j = 0; j < n; j++)
        {
            diagonal[j] = _entries[j * (capacity + 1)];
        }
    }

    /// <summary>Writes the Hessian among some unknowns, in rows that lie a pitch apart.</summary>
    public void Write(int[] unknowns, Span<double> target, int pitch)
    {
        unknowns.CopyTo(_free, 0);
        _freeCount = unknowns.Length;
        AssembleFree();
        for (int a = 0; a < unknowns.Length; a++)
        {
            _entries.AsSpan(a * capacity, unknowns.Length).CopyTo(target[(a * pitch)..]);
        }
    }

    private void AssembleAll()
    {
        if (_knownCount < n)
        {
            for (_freeCount = 0; _freeCount < n; _freeCount++)
            {
                _free[_freeCount] = _freeCount;
            }

            AssembleFree();
        }
    }

    private bool IsKnown(int j) => _slotOf[j] < _knownCount && _known[_slotOf[j]] == j;

    /// <summary>All the free columns at once: the dense terms by matrix products over their curved rows.</summary>
    [MethodImpl(Hot.Loop)]
    private void AssembleFree()
    {
        int size = _knownCount = _freeCount;
        for (int a = 0; a < size; a++)
        {
            int j = _known[a] = _free[a];
            _slotOf[j] = a;
            _unit[j] = 1;
            Array.Clear(_column);
            foreach (SmoothTerm term in _others)
            {
                term.AddHessianProduct(_unit, _column);
            }

            _unit[j] = 0;
            for (int b = 0; b <= a; b++)
            {
                _entries[(a * capacity) + b] = _column[_free[b]];
            }
        }

        foreach (ComposedTerm term in _grams)
        {
            AddGram(term.Mapping.Jacobian, term.RowWeights());
        }

        for (int a = 0; a < size; a++)
        {
            for (int b = 0; b < a; b++)
            {
                _entries[(b * capacity) + a] = _entries[(a * capacity) + b];
            }
        }
    }

    [MethodImpl(Hot.Loop)]
    private void AddGram(LinearMap map, ReadOnlySpan<double> weights)
    {
        int size = _freeCount;
        if (map is DenseMap stored && size <= StoredGram.MaxColumns && 2 * weights.Count(0.0) < weights.Length)
        {
            _stored.Add(stored.Matrix, weights, _free.AsSpan(0, size), _entries, capacity);
            return;
        }

        fixed (
            double* batch = _batch,
                kept = _weights,
                entries = _entries
        )
        {
            for (int i = 0, count = 0; i < weights.Length; i++)
            {
                if (weights[i] != 0)
                {
                    Span<double> row = new(batch + (count * size), size);
                    Span<double> whole = size == n ? row : _column;
                    whole.Clear();
                    map.TryAddRow(i, 1, whole);
                    for (int a = 0; a < size && size < n; a++)
                    {
                        row[a] = whole[_free[a]];
                    }

                    kept[count++] = weights[i];
                }

                if (count < Batch && i + 1 < weights.Length)
                {
                    continue;
                }

                _product.Add(
                    1,
                    new View(batch, 1, size),
                    kept,
                    new View(batch, size, 1),
                    new View(entries, capacity, 1),
                    (size, count, size),
                    Triangle.Lower
                );
                count = 0;
            }
        }
    }

    [MethodImpl(Hot.Loop)]
    private void AssembleColumn(int j)
    {
        int slot = _slotOf[j] = _knownCount++;
        _known[slot] = j;
        _unit[j] = 1;
        f.HessianProduct(_unit, _column);
        _unit[j] = 0;
        for (int other = 0; other <= slot; other++)
        {
            _entries[(slot * capacity) + other] = _entries[(other * capacity) + slot] = _column[_known[other]];
        }
    }
}
