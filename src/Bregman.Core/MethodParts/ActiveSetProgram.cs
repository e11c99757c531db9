namespace Bregman.Core.MethodParts;

/// <summary>
/// A small dense convex quadratic program with bounds and at most one equality, by the primal active-set method of
/// Lawson and Hanson. The factor of the free entries' Hessian is updated as they come and go.
/// </summary>
internal sealed class ActiveSetProgram(int size)
{
    private readonly FaceFactor _face = new();
    private readonly bool[] _isFree = new bool[size];
    private readonly double[] _move = new double[size],
        _normal = new double[size];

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
            Hessian[j * (size + 1)] = (Hessian[j * (size + 1)] * (1 + FaceFactor.Damping)) + 1e-200;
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
                bool isRoundOff = _face[blocked] == released;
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
        for (int a = 0; a < _face.Count; a++)
        {
            int j = _face[a];
            double reach = ((_move[a] > 0 ? Upper[j] : Lower[j]) - Point[j]) / _move[a];
            if (_move[a] != 0 && reach < share)
            {
                share = Math.Max(0, reach);
                blocked = a;
            }
        }

        for (int a = 0; a < _face.Count; a++)
        {
            int j = _face[a];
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
        Span<double> move = _move.AsSpan(0, _face.Count);
        Span<double> normal = _normal.AsSpan(0, _face.Count);
        for (int a = 0; a < _face.Count; a++)
        {
            move[a] = -Gradient[_face[a]];
            normal[a] = Weights[_face[a]];
        }

        _face.SolveLower(move);
        if (Vec.MaxAbs(normal) > 0)
        {
            _face.SolveLower(normal);
            double multiplier = Vec.Dot(normal, move) / Vec.Dot(normal, normal);
            Vec.Add(-multiplier, normal, move);
            Vec.Add(multiplier, Weights, Gradient);
        }

        _face.SolveUpper(move);
    }

    private void Release(int j)
    {
        _face.Append(j, Hessian.AsSpan(j * size, size));
        _isFree[j] = true;
    }

    private void Hold(int row)
    {
        _isFree[_face[row]] = false;
        _face.RemoveAt(row);
    }
}
