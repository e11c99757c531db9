namespace Bregman.Core.MethodParts;

/// <summary>
/// A small dense convex quadratic program with bounds and at most one equality, by the primal active-set method of
/// Lawson and Hanson. The factor of the free entries' Hessian is updated as they come and go.
/// </summary>
internal sealed class ActiveSetProgram(int size)
{
    /// <summary>The share of its diagonal that is added to the Hessian, which may be singular.</summary>
    private const double Damping = 1e-11;

    /// <summary>Row a of the factor L belongs to the entry _free[a].</summary>
    private readonly double[] _factor = new double[size * size];
    private readonly int[] _free = new int[size];
    private readonly bool[] _isFree = new bool[size];
    private readonly double[] _move = new double[size],
        _normal = new double[size];
    private int _count;

    public double[] Hessian { get; } = new double[size * size];

    /// <summary>The gradient at <see cref="Point"/>. The solve overwrites it.</summary>
    public double[] Gradient { get; } = new double[size];

    /// <summary>A feasible start, and after the solve the minimiser.</summary>
    public double[] Point { get; } = new double[size];

    public double[] Lower { get; } = new double[size];

    public double[] Upper { get; } = new double[size];

    /// <summary>The weights of the sum that stays fixed; zeros if there is none.</summary>
    public double[] Weights { get; } = new double[size];

    public void Solve()
    {
        for (int j = 0; j < size; j++)
        {
            Hessian[j * (size + 1)] = (Hessian[j * (size + 1)] * (1 + Damping)) + 1e-200;
            if (Point[j] > Lower[j] && Point[j] < Upper[j])
            {
                Release(j);
            }
        }

        // An entry that is held again at once was released by round-off, and ends the solve.
        for (int pivots = 0, released = -1; pivots < 10 * (size + 1); pivots++)
        {
            Deadline.Check();
            int blocked = Advance();
            if (blocked >= 0)
            {
                bool isRoundOff = _free[blocked] == released;
                Hold(blocked);
                released = -1;
                if (isRoundOff)
                {
                    return;
                }
            }
            else if ((released = MostViolated()) < 0)
            {
                return;
            }
            else
            {
                Release(released);
            }
        }
    }

    [MethodImpl(Hot.Loop)]
    private int MostViolated()
    {
        int found = -1;
        double greatest = 0;
        for (int j = 0; j < size; j++)
        {
            bool descends = Gradient[j] < 0 ? Point[j] < Upper[j] : Point[j] > Lower[j];
            double gain = Gradient[j] * Gradient[j] / Hessian[j * (size + 1)];
            if (!_isFree[j] && descends && gain > greatest)
            {
                found = j;
                greatest = gain;
            }
        }

        return found;
    }

    /// <summary>Moves towards the minimiser on the face. Returns the row of the entry that stopped it, or -1.</summary>
    [MethodImpl(Hot.Loop)]
    private int Advance()
    {
        FindMove();
        double share = 1;
        int blocked = -1;
        for (int a = 0; a < _count; a++)
        {
            int j = _free[a];
            double reach = ((_move[a] > 0 ? Upper[j] : Lower[j]) - Point[j]) / _move[a];
            if (_move[a] != 0 && reach < share)
            {
                share = Math.Max(0, reach);
                blocked = a;
            }
        }

        for (int a = 0; a < _count; a++)
        {
            int j = _free[a];
            Point[j] =
                a != blocked
                    ? Math.Clamp(Point[j] + (share * _move[a]), Lower[j], Upper[j])
                    : (_move[a] > 0 ? Upper[j] : Lower[j]);
            Vec.Add(share * _move[a], Hessian.AsSpan(j * size, size), Gradient);
        }

        return blocked;
    }

    /// <summary>Newton's step on the face. The multiplier of the sum is taken out of the gradient for good.</summary>
    [MethodImpl(Hot.Loop)]
    private void FindMove()
    {
        Span<double> move = _move.AsSpan(0, _count);
        Span<double> normal = _normal.AsSpan(0, _count);
        for (int a = 0; a < _count; a++)
        {
            move[a] = -Gradient[_free[a]];
            normal[a] = Weights[_free[a]];
        }

        SolveLower(move);
        if (Vec.MaxAbs(normal) > 0)
        {
            SolveLower(normal);
            double multiplier = Vec.Dot(normal, move) / Vec.Dot(normal, normal);
            Vec.Add(-multiplier, normal, move);
            Vec.Add(multiplier, Weights, Gradient);
        }

        for (int a = _count - 1; a >= 0; a--)
        {
            move[a] /= _factor[a * (size + 1)];
            Vec.Add(-move[a], _factor.AsSpan(a * size, a), move[..a]);
        }
    }

    [MethodImpl(Hot.Loop)]
    private void SolveLower(Span<double> b)
    {
        for (int a = 0; a < b.Length; a++)
        {
            b[a] = (b[a] - Vec.Dot(_factor.AsSpan(a * size, a), b[..a])) / _factor[a * (size + 1)];
        }
    }

    /// <summary>Adds a row to the factor.</summary>
    private void Release(int j)
    {
        Span<double> row = _factor.AsSpan(_count * size, _count);
        for (int a = 0; a < _count; a++)
        {
            row[a] = Hessian[(j * size) + _free[a]];
        }

        SolveLower(row);
        double diagonal = Hessian[j * (size + 1)];
        _factor[_count * (size + 1)] = Math.Sqrt(Math.Max(diagonal - Vec.Dot(row, row), Damping * diagonal));
        _free[_count++] = j;
        _isFree[j] = true;
    }

    /// <summary>Takes a row out of the factor, and makes the rest triangular again by Givens rotations.</summary>
    [MethodImpl(Hot.Loop)]
    private void Hold(int gone)
    {
        _isFree[_free[gone]] = false;
        _count--;
        Span<double> cosines = _move;
        Span<double> sines = _normal;
        for (int a = gone; a < _count; a++)
        {
            _free[a] = _free[a + 1];
            Span<double> row = _factor.AsSpan(a * size, a + 2);
            _factor.AsSpan((a + 1) * size, a + 2).CopyTo(row);
            for (int b = gone; b < a; b++)
            {
                (row[b], row[b + 1]) = (
                    (cosines[b] * row[b]) + (sines[b] * row[b + 1]),
                    (cosines[b] * row[b + 1]) - (sines[b] * row[b])
                );
            }

            double length = double.Hypot(row[a], row[a + 1]);
            cosines[a] = row[a] / length;
            sines[a] = row[a + 1] / length;
            row[a] = length;
        }
    }
}
