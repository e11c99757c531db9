namespace Bregman.Core.Solving;

/// <summary>The Hessian on up to <paramref name="capacity"/> of the n entries, built a column at a time as entries come free, and its factor.</summary>
internal sealed class DenseHessian(SumTerm f, int n, int capacity)
{
    private readonly double[] _entries = new double[capacity * capacity], _factor = new double[capacity * capacity];
    private readonly double[] _unit = new double[n], _column = new double[n], _packed = new double[capacity];
    private readonly int[] _slotOf = new int[n], _known = new int[capacity], _free = new int[capacity];
    private int _knownCount, _freeCount;

    public void Forget() => _knownCount = 0;

    /// <summary>Factors H + diag(damping) on the entries with a nonzero step. False if it is indefinite beyond round-off.</summary>
    [MethodImpl(Hot.Loop)]
    public bool Factor(double[] steps, double[] damping)
    {
        int missing = _freeCount = 0;
        for (int j = 0; j < n; j++)
        {
            if (steps[j] == 0) continue;
            _free[_freeCount++] = j;
            missing += IsKnown(j) ? 0 : 1;
        }

        if (_knownCount + missing > capacity) Forget();
        foreach (int j in _free.AsSpan(0, _freeCount))
        {
            if (!IsKnown(j)) Learn(j);
        }

        // The factor only preconditions, so a singular matrix may be shifted; conjugate gradients make up the difference.
        int size = _freeCount;
        for (double shift = 1e-15; shift < 1e-6; shift *= 100)
        {
            for (int a = 0; a < size; a++)
            {
                int i = _free[a];
                for (int b = 0; b <= a; b++) _factor[(a * size) + b] = _entries[(_slotOf[i] * capacity) + _slotOf[_free[b]]];
                _factor[(a * size) + a] += damping[i] + (shift * Math.Max(1 / steps[i], _factor[(a * size) + a]));
            }

            if (Cholesky.Factor(_factor, size)) return true;
        }

        return false;
    }

    public void Solve(ReadOnlySpan<double> r, Span<double> z)
    {
        for (int a = 0; a < _freeCount; a++) _packed[a] = r[_free[a]];
        Cholesky.Solve(_factor, _freeCount, _packed);
        z.Clear();
        for (int a = 0; a < _freeCount; a++) z[_free[a]] = _packed[a];
    }

    private bool IsKnown(int j) => _slotOf[j] < _knownCount && _known[_slotOf[j]] == j;

    [MethodImpl(Hot.Loop)]
    private void Learn(int j)
    {
        int slot = _slotOf[j] = _knownCount++;
        _known[slot] = j;
        _unit[j] = 1;
        f.Curvature(_unit, _column);
        _unit[j] = 0;
        for (int other = 0; other <= slot; other++) _entries[(slot * capacity) + other] = _entries[(other * capacity) + slot] = _column[_known[other]];
    }
}
