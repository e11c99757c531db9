using Bregman.Core.MethodParts;
using Bregman.Core.Methods;
using Bregman.Core.Sets;
using Bregman.Core.Solving;

namespace Bregman.Core.Driving;

/// <summary>
/// Moves a problem's start to where f, its gradient and the couplings are finite, and where the kernel admits it.
/// </summary>
internal sealed class StartSearch(Problem problem, Func<double[], bool> admits)
{
    private static readonly double[] Shares = [0, 1e-6, 1e-3, 0.5, 0.9, 0.99, 0.9999, 1];
    private readonly Penalty _r = problem.Penalty;
    private readonly double[] _x = problem.Start;
    private double[] Center => field ??= new double[problem.Dimension];

    private double[] Trial => field ??= new double[_x.Length];

    /// <summary>Descends on f until a point passes the test; null if none does.</summary>
    public static double[]? Minimize(SumTerm f, Penalty r, double[] start, Budget budget, Func<double[], bool> passes)
    {
        double first = f.At(start);
        if (!double.IsFinite(first))
        {
            return null;
        }

        Method method = r.IsPolyhedral
            ? new ProjectedNewton(f, r, start, convex: false, budget)
            : new Fista(Composite.Euclidean(new Problem(f, r, [], start), f), null, restart: true);
        for (int k = 0; k < (r.IsPolyhedral ? 60 : 2000) && !budget.IsSpent && method.Step(); k++)
        {
            // Where the margin is out of reach, going on would only run off towards its limit.
            double reached = f.At(method.Point);
            if (reached == 0 || (reached < first / 4 && passes(method.Point)))
            {
                break;
            }
        }

        return passes(method.Point) ? method.Point : null;
    }

    public bool IsInside(double[] x)
    {
        foreach (Coupling coupling in problem.Couplings.Where(coupling => coupling.Mapping is not AffineMapping))
        {
            double[] z = new double[coupling.Mapping.Rows];
            coupling.Mapping.Evaluate(x, z);
            if (!Vec.IsFinite(z))
            {
                return false;
            }
        }

        return admits(x) && double.IsFinite(problem.Smooth.At(x));
    }

    /// <summary>
    /// Fills the free blocks with a well-scaled interior point, and nudges the others off the boundary if they must be.
    /// Square blocks, each given with its order, may need the identity. The callback completes the lifted variables.
    /// </summary>
    public bool Place(Block[] free, (Block Block, int Order)[] squares, Action complete)
    {
        if (
            free.Length == 0
            && _r.Blocks.All(block => block.Whole is null)
            && Vec.IsWithin(_x, _r.Lower, _r.Upper)
            && IsInside(_x)
        )
        {
            CloseFiniteBounds();
            return true;
        }

        bool isPenalised = !_r.IsZero;
        if (isPenalised)
        {
            FindCenter();
        }

        foreach (Block block in free)
        {
            Center.AsSpan(block.Range).CopyTo(_x.AsSpan(block.Range));
        }

        Span<double> given = _x.ToArray();
        bool found = false;
        for (int guess = 0; guess < (free.Length > 0 ? 7 : 1) && !found; guess++)
        {
            foreach (Block block in free)
            {
                Guess(block, guess, Array.Find(squares, square => square.Block == block).Order, given[block.Range]);
            }

            if (isPenalised)
            {
                _r.Prox(given, 0);
            }

            // A start on the boundary moves just inside, and one so far out that f overflows moves in as far as it
            // must.
            foreach (double share in free.Length == _r.Blocks.Length && guess == 0 ? [0] : Shares)
            {
                Vec.Combine(1 - share, given, share, Center, _x);
                complete();
                found = IsInside(_x);
                if (found)
                {
                    break;
                }
            }
        }

        if (found && free.Length > 0 && isPenalised)
        {
            Rescale(free, complete);
        }

        if (found)
        {
            CloseFiniteBounds();
        }

        return found;
    }

    [MethodImpl(Hot.Loop)]
    private void FindCenter()
    {
        foreach (Block block in _r.Blocks)
        {
            if (block.Whole is { IsIndicator: true } whole)
            {
                whole.Set.Center(Center.AsSpan(block.Range));
            }
            else
            {
                for (int j = block.Offset; j < block.Offset + block.Length; j++)
                {
                    Center[j] = Box.Inside(_r.Lower[j], _r.Upper[j]);
                }
            }
        }
    }

    /// <summary>
    /// The centre, then other points; without convexity never the centre itself, which symmetry often makes a saddle.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private void Guess(Block block, int guess, int order, Span<double> x)
    {
        if (guess == 0 && problem.IsConvex)
        {
            Center.AsSpan(block.Range).CopyTo(x);
            return;
        }

        Vec.Scatter(x, block.Offset + 1);
        for (int i = 0, j = block.Offset; i < x.Length; i++, j++)
        {
            double room = block.Whole is { IsIndicator: true, Set.IsConvex: true }
                ? 0.1 / x.Length
                : Math.Min(1, Math.Min(Center[j] - _r.Lower[j], _r.Upper[j] - Center[j]));
            double shift = guess switch
            {
                0 => 0.1 * x[i],
                1 => 0.5,
                2 => 0.5 * x[i],
                _ => -0.5,
            };
            x[i] = Center[j] + (room * shift);

            // With large data, only points very near the origin may be free of overflow.
            double origin = Math.Min(Math.Max(0, _r.Lower[j]), _r.Upper[j]);
            if (guess == 1 && order > 0)
            {
                bool isDiagonal = i % (order + 1) == 0;
                x[i] =
                    block.Whole is { IsIndicator: true } ? Center[j] + (isDiagonal ? room / 2 : 0)
                    : isDiagonal && _r.Upper[j] > 0 ? Box.Inside(Math.Max(0, _r.Lower[j]), _r.Upper[j])
                    : origin;
            }

            if (guess > 3 && block.Whole is not { IsIndicator: true })
            {
                x[i] = origin + (Math.Pow(1e-4, guess - 3) * (Center[j] - origin));
            }
        }
    }

    /// <summary>
    /// A cone has no natural size, so Newton's method on log s finds the best multiple s of the start, roughly.
    /// </summary>
    private void Rescale(Block[] free, Action complete)
    {
        bool IsCone(Block block) =>
            block.Whole is null
                ? Vec.MaxAbs(_r.Lower.AsSpan(block.Range)) == 0
                    && Vec.Range(_r.Upper.AsSpan(block.Range)).Min == double.PositiveInfinity
                : block.Whole is { IsIndicator: true, Set: { IsBounded: false, IsConvex: true } };
        Block[] cones = Array.FindAll(free, IsCone);
        if (cones.Length == 0)
        {
            return;
        }

        double best = problem.Smooth.At(_x) + _r.Value(_x),
            slope = 0;
        foreach (Block block in cones)
        {
            slope += Vec.Dot(problem.Smooth.Gradient[block.Range], _x.AsSpan(block.Range));
        }

        for (double factor = slope > 0 ? 0.25 : 4, total = factor; total is > 1e-9 and < 1e12; total *= factor)
        {
            _x.CopyTo(Trial, 0);
            foreach (Block block in cones)
            {
                Vec.Scale(factor, _x.AsSpan(block.Range), Trial.AsSpan(block.Range));
            }

            double value = problem.Smooth.At(Trial) + _r.Value(Trial);

            // The couplings are not in the value, so beside them only a fall by orders of magnitude counts.
            if (
                !(value < best - ((problem.Couplings.Length > 0 ? 100 : 1e-3) * problem.Smooth.Size) && IsInside(Trial))
            )
            {
                break;
            }

            best = value;
            Trial.CopyTo(_x, 0);
        }

        complete();
    }

    /// <summary>
    /// An entry whose slope turns out finite on its bound, as that of a zero count is, may rest there.
    /// </summary>
    private void CloseFiniteBounds()
    {
        if (!_r.Open.AsSpan().Contains(true))
        {
            return;
        }

        bool[] steep = new bool[_x.Length];
        foreach (double[] ends in (ReadOnlySpan<double[]>)[_r.Lower, _r.Upper])
        {
            for (int j = 0; j < _x.Length; j++)
            {
                Trial[j] = _r.Open[j] && double.IsFinite(ends[j]) ? ends[j] : _x[j];
            }

            problem.Smooth.At(Trial);
            for (int j = 0; j < _x.Length; j++)
            {
                steep[j] |= !double.IsFinite(problem.Smooth.Gradient[j]);
            }
        }

        // A term that gives up as a whole, or a coupling, leaves no trace in the gradient.
        if (
            problem.Couplings.All(coupling => coupling.Mapping is AffineMapping)
            && problem.Smooth.Terms.All(term => term is SeparableTerm or LinearTerm or SharedTerm)
        )
        {
            for (int j = 0; j < _x.Length; j++)
            {
                _r.Open[j] &= steep[j];
            }
        }
    }
}
