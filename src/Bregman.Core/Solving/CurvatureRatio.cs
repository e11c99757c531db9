namespace Bregman.Core.Solving;

/// <summary>A point and a direction, with the curvature of f over that of h there.</summary>
internal sealed record Witness(double[] Point, double[] Direction, double Ratio);

/// <summary>Searches for large values of ⟨d, ∇²f d⟩/⟨d, ∇²h d⟩ inside the sets, in floating point.</summary>
internal sealed class CurvatureRatio(SumTerm f, SumTerm h, Penalty sets, double[] center)
{
    /// <summary>The products with a Hessian that the search for a point's best direction takes.</summary>
    private const int ClimbProducts = 50;

    private const int MaxMoves = 150;

    private const int SampleRounds = 16;

    private readonly int _n = center.Length;
    private readonly double[] _product = new double[center.Length];

    /// <summary>NaN unless the point is strictly inside and both curvatures can be trusted.</summary>
    public double At(double[] x, double[] d)
    {
        if (!Enter(x))
        {
            return double.NaN;
        }

        double bottom = Form(h, d, d),
            top = Form(f, d, d);
        bool isWhole = !h.DroppedCurvature && !f.DroppedCurvature;
        return isWhole && bottom > 1e-300 && double.IsFinite(bottom) && double.IsFinite(top)
            ? top / bottom
            : double.NaN;
    }

    /// <summary>
    /// The given points, some near the corners and far out, and some near the best of those, each with its best direction.
    /// The best come first.
    /// </summary>
    /// <param name="hints">The given points.</param>
    /// <param name="evaluations">About how many products with the Hessians it may spend.</param>
    /// <param name="enough">A ratio at which the search for better points ends.</param>
    public List<Witness> Search(IEnumerable<double[]> hints, double evaluations, double enough)
    {
        List<Witness> found = [.. hints.Append(center).Select(x => Climb(x, 8)).OfType<Witness>()];
        List<(double[] Pattern, Witness Found)> tried = [];
        bool Continues() => !found.Exists(witness => witness.Ratio >= enough);
        int points = (int)Math.Clamp(evaluations / (2 * ClimbProducts), 3, 56);
        foreach (
            double[] pattern in Patterns()
                .Take(points)
                .Concat(BestSpike((int)Math.Min(_n, evaluations / 20), Continues))
        )
        {
            if (Climb(Place(pattern), 8) is { } witness)
            {
                tried.Add((pattern, witness));
                found.Add(witness);
            }
        }

        int moves = (int)Math.Min(MaxMoves, evaluations / (8 * ClimbProducts));
        foreach ((double[] pattern, Witness witness) in tried.OrderByDescending(each => each.Found.Ratio).Take(2))
        {
            found.Add(Ascend(pattern, witness, Continues() ? moves : 0));
        }

        found = [.. found.Distinct().OrderByDescending(witness => witness.Ratio)];
        if (found.Count > 0 && Climb(found[0].Point, 60) is { } finer && finer.Ratio > found[0].Ratio)
        {
            found.Insert(0, finer);
        }

        return found;
    }

    /// <summary>A point that lies a share of the way from a witness to the centre, with its best direction.</summary>
    public Witness? Retreat(Witness from, double share)
    {
        double[] x = new double[_n];
        Vec.Combine(1 - share, from.Point, share, center, x);
        return Climb(x, 30);
    }

    /// <summary>Points inside the sets, of several sizes. They need not be in the domain of f or h.</summary>
    public IEnumerable<double[]> Samples()
    {
        for (int k = 0; k < SampleRounds; k++)
        {
            foreach (double size in (double[])[3, 1e2, 1e-2])
            {
                double[] pattern = new double[_n];
                Vec.Scatter(pattern, 11 + k);

                // Cubes are of unequal sizes, so that the point lies towards a corner.
                yield return Place(Array.ConvertAll(pattern, entry => size * Math.Pow(2 * entry, 3)));
            }
        }
    }

    /// <summary>Moves the centre strictly inside if it is not. Returns whether it is there.</summary>
    public bool TryCenter()
    {
        IEnumerable<double[]> Between(double[] sample) =>
            ((double[])[0.1, 1e-4, 1]).Select(share => center.Zip(sample, (a, b) => a + (share * (b - a))).ToArray());

        double[]? inside = Samples().SelectMany(Between).Prepend(center).FirstOrDefault(Enter);
        inside?.CopyTo(center, 0);
        return inside is not null;
    }

    private double Form(SumTerm term, double[] a, double[] b)
    {
        term.HessianProduct(b, _product);
        return Vec.Dot(a, _product);
    }

    /// <summary>Whether a point is strictly inside the sets, with f and h finite. If so, both are left at it.</summary>
    public bool Enter(double[] x)
    {
        for (int j = 0; j < _n; j++)
        {
            if (!(x[j] > sets.Lower[j] && x[j] < sets.Upper[j]))
            {
                return false;
            }
        }

        bool IsIn(Block block) =>
            block.Whole is not { IsIndicator: true, Set.IsConvex: true } whole
            || whole.Set.Excess(x.AsSpan(block.Range)) <= (block.IsSimplex ? 1e-12 : 0);
        return Array.TrueForAll(sets.Blocks, IsIn) && double.IsFinite(f.At(x)) && double.IsFinite(h.At(x));
    }

    /// <summary>The unknowns by their curvature at the centre, the largest first.</summary>
    private int[] Order()
    {
        double[] diagonal = new double[_n];
        if (Enter(center))
        {
            f.TryAddDiagonal(diagonal);
        }

        return [.. Enumerable.Range(0, _n).OrderByDescending(j => diagonal[j])];
    }

    private double[] Spike(int j, double size)
    {
        double[] spike = Vec.Filled(_n, 1e-9 * size);
        spike[j] = size;
        return spike;
    }

    /// <summary>Under a barrier the ratio is largest where one unknown dwarfs the others, so many are tried in turn.</summary>
    private IEnumerable<double[]> BestSpike(int count, Func<bool> isWanted)
    {
        double RatioAt(int j) =>
            At(Place(Spike(j, 1)), Spike(j, 1)) is var ratio && double.IsFinite(ratio) ? ratio : double.MinValue;

        if (count > 0 && isWanted())
        {
            yield return Spike(Order().Take(count).MaxBy(RatioAt), 1);
        }
    }

    /// <summary>A random search near a pattern, whose moves grow after a success and shrink after a failure.</summary>
    private Witness Ascend(double[] pattern, Witness best, int moves)
    {
        double[] noise = new double[_n];
        double reach = 0.5;
        for (int move = 0; move < moves; move++)
        {
            Vec.Scatter(noise, 7 + move);
            double typical = move % 2 * Vec.Norm(pattern) / Math.Sqrt(_n);
            double[] moved =
            [
                .. pattern.Zip(noise, (entry, e) =>
                    typical > 0 ? entry + (reach * e * typical) : entry * Math.Exp(4 * reach * e)
                ),
            ];
            Witness? found = Climb(Place(moved), 6);
            bool isBetter = found?.Ratio > best.Ratio + (1e-6 * Math.Abs(best.Ratio));
            (pattern, best) = isBetter ? (moved, found!) : (pattern, best);
            reach = Math.Clamp(reach * (isBetter ? 1.3 : 0.96), 0.02, 1);
        }

        return best;
    }

    private IEnumerable<double[]> Patterns()
    {
        int[] order = Order();
        for (int k = 0; ; k++)
        {
            foreach (double size in (double[])[1e-8, 1e8, 1e-2, 1, 1e2])
            {
                double[] spread = new double[_n];
                Vec.Scatter(spread, k);
                if (k == 0)
                {
                    Array.Fill(spread, 1);
                }

                Vec.Scale(size, spread, spread);
                yield return spread;
                yield return Spike(order[k % _n], size);
            }

            // Far out, a polynomial bends most along its own steepest direction.
            double[] far = new double[_n];
            Vec.Scatter(far, k);
            Vec.Scale(1e4, far, far);
            for (int round = 0; round < 12 && Climb(Place(far), 2) is { } found; round++)
            {
                Vec.Scale(1e4 / Vec.MaxAbs(found.Direction), found.Direction, far);
            }

            yield return far;
        }
    }

    /// <summary>A point of the sets whose entries stand off from their bounds in proportion to a pattern.</summary>
    private double[] Place(double[] pattern)
    {
        double[] x = new double[_n];
        for (int j = 0; j < _n; j++)
        {
            double lower = sets.Lower[j],
                upper = sets.Upper[j],
                reach = Math.Abs(pattern[j]);
            x[j] =
                double.IsFinite(upper - lower) ? lower + ((upper - lower) * (reach / (1 + reach)))
                : double.IsFinite(lower) ? lower + reach
                : double.IsFinite(upper) ? upper - reach
                : pattern[j];
        }

        foreach (Block block in sets.Blocks.Where(block => block.Whole is { IsIndicator: true }))
        {
            Span<double> part = x.AsSpan(block.Range);
            if (block.IsSimplex)
            {
                Vec.Scale(1 / Vec.Sum(part), part, part);
            }
            else
            {
                block.Whole!.Set.Project(part);
            }

            Vec.Combine(1 - 1e-9, part, 1e-9, center.AsSpan(block.Range), part);
        }

        return x;
    }

    /// <summary>
    /// Keeps a direction within the sets: summing to zero on a simplex, and symmetric among symmetric matrices.
    /// </summary>
    private void Confine(double[] d, double[] steps)
    {
        foreach (Block block in sets.Blocks)
        {
            Span<double> part = d.AsSpan(block.Range),
                weights = steps.AsSpan(block.Range);
            if (block.IsSimplex)
            {
                Vec.Add(-Vec.Sum(part) / Vec.Sum(weights), weights, part);
            }

            if (block.Whole?.Set is Sets.SpectralSet { Symmetric: true })
            {
                Cholesky.Symmetrize(part, (int)Math.Sqrt(block.Length), part);
            }
        }
    }

    /// <summary>Preconditioned ascent of the Rayleigh quotient, maximising it exactly over each plane.</summary>
    private Witness? Climb(double[] x, int rounds)
    {
        if (!Enter(x))
        {
            return null;
        }

        double[] steps = new double[_n],
            d = new double[_n],
            p = new double[_n],
            fd = new double[_n],
            hd = new double[_n];
        h.TryAddDiagonal(steps);
        Vec.Scatter(d, 3);
        for (int j = 0; j < _n; j++)
        {
            steps[j] = steps[j] > 1e-300 ? 1 / steps[j] : 1;
            d[j] = (0.5 + d[j]) * Math.Sqrt(steps[j]);
        }

        Confine(d, steps);
        for (int round = 0; round < rounds && _n > 1; round++)
        {
            Vec.Scale(1 / Math.Sqrt(Form(h, d, d)), d, d);
            f.HessianProduct(d, fd);
            h.HessianProduct(d, hd);
            double ratio = Vec.Dot(d, fd);
            Vec.Combine(1, fd, -ratio, hd, p);
            Vec.Multiply(steps, p, p);
            Confine(p, steps);
            Vec.Add(-Vec.Dot(p, hd), d, p);
            double length = Math.Sqrt(Form(h, p, p));
            if (!(length > 1e-9 * Math.Abs(ratio) && double.IsFinite(length)))
            {
                break;
            }

            double angle = Math.Atan2(2 * Vec.Dot(p, fd) / length, ratio - (Form(f, p, p) / length / length)) / 2;
            Vec.Combine(Math.Cos(angle), d, Math.Sin(angle) / length, p, d);
        }

        Confine(d, steps);
        Vec.Scale(1 / Vec.Norm(d), d, d);
        double found = At(x, d),
            noise = 0;

        // At an ill-conditioned point the ratio is mostly round-off, which shows when x changes in its last bits.
        for (int probe = 0; probe < 3; probe++)
        {
            Vec.Scatter(p, probe);
            for (int j = 0; j < _n; j++)
            {
                p[j] = x[j] * (1 + (16 * ScalarMath.Epsilon * p[j]));
            }

            noise = Math.Max(noise, Math.Abs(At(p, d) - found));
        }

        return noise <= 1e-6 * Math.Abs(found) && double.IsFinite(found)
            ? new Witness(x, d, found - (noise > 1e-12 * Math.Abs(found) ? 16 * noise : 0))
            : null;
    }
}
