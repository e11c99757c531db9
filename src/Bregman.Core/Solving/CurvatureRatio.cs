namespace Bregman.Core.Solving;

/// <summary>A point and a direction, with the curvature of f over that of h there.</summary>
internal sealed record Witness(double[] Point, double[] Direction, double Ratio);

/// <summary>Searches for large values of ⟨d, ∇²f d⟩/⟨d, ∇²h d⟩ inside the sets, in floating point.</summary>
internal sealed class CurvatureRatio(SumTerm f, SumTerm h, Penalty sets, double[] center)
{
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
    /// The given points and some near the corners and far out, each with its best direction, the best first.
    /// </summary>
    public List<Witness> Search(IEnumerable<double[]> hints, int points)
    {
        IEnumerable<Witness> climbed = hints
            .Concat(Candidates().Take(points))
            .Select(x => Climb(x, 8))
            .OfType<Witness>();
        List<Witness> found = [.. climbed.OrderByDescending(witness => witness.Ratio)];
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

    private double Form(SumTerm term, double[] a, double[] b)
    {
        term.HessianProduct(b, _product);
        return Vec.Dot(a, _product);
    }

    private bool Enter(double[] x)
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

    private IEnumerable<double[]> Candidates()
    {
        yield return center;
        double[] diagonal = new double[_n];
        if (Enter(center))
        {
            f.TryAddDiagonal(diagonal);
        }

        int[] order = [.. Enumerable.Range(0, _n).OrderByDescending(j => diagonal[j])];
        for (int k = 0; ; k++)
        {
            foreach (double size in (double[])[1e-8, 1e8, 1e-2, 1, 1e2])
            {
                double[] spread = new double[_n],
                    spike = new double[_n];
                Vec.Scatter(spread, k);
                if (k == 0)
                {
                    Array.Fill(spread, 1);
                }

                Array.Fill(spike, 1e-9);
                spike[order[k % _n]] = 1;
                yield return Place(spread, size);
                yield return Place(spike, size);
            }

            // Far out, a polynomial bends most along its own steepest direction.
            double[] far = new double[_n];
            Vec.Scatter(far, k);
            for (int round = 0; round < 12 && Climb(Place(far, 1e4), 2) is { } found; round++)
            {
                Vec.Scale(1 / Vec.MaxAbs(found.Direction), found.Direction, far);
            }

            yield return Place(far, 1e4);
        }
    }

    /// <summary>A point of the sets whose entries stand off from their bounds in proportion to a pattern.</summary>
    private double[] Place(double[] pattern, double size)
    {
        double[] x = new double[_n];
        for (int j = 0; j < _n; j++)
        {
            double lower = sets.Lower[j],
                upper = sets.Upper[j],
                reach = size * Math.Abs(pattern[j]);
            x[j] =
                double.IsFinite(upper - lower) ? lower + ((upper - lower) * (reach / (1 + reach)))
                : double.IsFinite(lower) ? lower + reach
                : double.IsFinite(upper) ? upper - reach
                : size * pattern[j];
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
