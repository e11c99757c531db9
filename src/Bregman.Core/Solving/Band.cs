namespace Bregman.Core.Solving;

/// <summary>An order of the unknowns, and how far from the diagonal the Hessian reaches in it.</summary>
internal sealed record Band(int[] Order, int Width)
{
    private const int Narrow = 16, MaxEntries = FaceSolver.MaxFactor * FaceSolver.MaxFactor;

    /// <summary>Whether a factor costs only a few gradients, as it does along a line.</summary>
    public bool IsNarrow => Width <= Narrow;

    /// <summary>
    /// The narrower of two orders: as written, and with all variables side by side along their length, as the states and
    /// controls of a trajectory should be. Null if neither is worth a factor, or the terms do not tell.
    /// </summary>
    public static Band? Find(SumTerm f, Penalty r)
    {
        if (f.Leaves.Any(term => term is ComposedTerm { IsDenseGram: true }))
        {
            return null;
        }

        Band best = Measure(f, [.. Enumerable.Range(0, r.Dimension)]);
        if (!best.IsNarrow && r.Blocks is not [{ IsWide: false }] && Measure(f, SideBySide(r)) is var other && other.Width < best.Width)
        {
            best = other;
        }

        return IsWorthFactor(r.Dimension, best.Width) ? best : null;
    }

    public static bool IsWorthFactor(int n, int width) => 4L * width < n && (long)n * width <= (width <= Narrow ? Matrix.MaxEntries / 2 : MaxEntries);

    public static bool IsNarrowFor(SumTerm f, Penalty r) => f.Cost < 40L * r.Dimension && Find(f, r) is { IsNarrow: true };

    private static int[] SideBySide(Penalty r)
    {
        int[] order = [.. Enumerable.Range(0, r.Dimension)];
        double[] places = new double[order.Length];
        foreach (Block block in r.Blocks)
        {
            for (int k = 0, rows = block.Length / block.Columns; k < block.Length; k++)
            {
                // The offset breaks ties.
                int along = block.IsWide ? (k % block.Columns * rows) + (k / block.Columns) : k;
                places[block.Offset + k] = (along + 0.5 + (0.1 * block.Offset / order.Length)) / block.Length;
            }
        }

        Array.Sort(places, order);
        return order;
    }

    /// <summary>Judges the width at a few cuts through the unknowns. It may come out too small.</summary>
    private static Band Measure(SumTerm f, int[] order)
    {
        (int n, int width) = (order.Length, 0);
        double[] probe = new double[n], reached = new double[n];
        foreach (int cut in (int[])[n / 4, (n / 2) + 1, (2 * n / 3) + 2])
        {
            Array.Clear(reached);
            foreach (int j in order.AsSpan(0, Math.Min(n, cut)))
            {
                probe[j] = 1;
            }

            if (4L * width >= n || !f.Leaves.All(term => TryReach(term, probe, reached)))
            {
                return new(order, n);
            }

            width = Math.Max(width, Array.FindLastIndex(order, j => reached[j] != 0) + 1 - cut);
        }

        return new(order, width);
    }

    /// <summary>Marks the unknowns that share a row of some term with those of the probe, whatever the curvature is now.</summary>
    private static bool TryReach(SmoothTerm term, double[] probe, double[] reached)
    {
        int groups = term switch
        {
            SeparableTerm or BarrierRows { IsMaximum: false } or Envelope { Outer.Set: Sets.Box } =>
            ((ComposedTerm)term).Z.Length,
            Envelope { Outer.Set: Sets.GroupSet set } => set.Groups,
            _ => 0
        };
        if (groups == 0 || ((ComposedTerm)term).Mapping.Jacobian.Magnitude(1) is not { } sizes)
        {
            return term is LinearTerm;
        }

        double[] rows = new double[sizes.Rows];
        sizes.Apply(probe, rows);
        for (int i = groups; i < rows.Length; i++)
        {
            rows[i % groups] += rows[i];
        }

        for (int i = groups; i < rows.Length; i++)
        {
            rows[i] = rows[i % groups];
        }

        sizes.AddTranspose(rows, reached);
        return true;
    }
}
