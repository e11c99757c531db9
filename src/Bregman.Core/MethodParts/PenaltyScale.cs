using Bregman.Core.Sets;
using Bregman.Core.Solving;

namespace Bregman.Core.MethodParts;

/// <summary>
/// First weights for an augmented Lagrangian, which follow the units of the objective and of each row.
/// </summary>
internal static class PenaltyScale
{
    /// <summary>
    /// Sets the weights of one coupling, and returns the size that each of its multipliers is expected to have.
    /// </summary>
    public static double[] Choose(Problem problem, Coupling coupling, Span<double> weights)
    {
        double[] x = problem.Start,
            z = new double[weights.Length],
            y = new double[z.Length];
        problem.Smooth.At(x);
        double[] g = problem.Smooth.Gradient.ToArray(),
            diagonal = new double[x.Length];
        problem.Smooth.TryAddDiagonal(diagonal);
        foreach (
            Coupling gauge in problem.Couplings.Where(other => coupling.Outer.IsIndicator && !other.Outer.IsIndicator)
        )
        {
            AddPull(gauge, x, g);
        }

        coupling.Mapping.Evaluate(x, z);
        (double[] rows, double[] columns) = Norms(coupling.Mapping.Jacobian, coupling.Outer.Set is Box);

        // In units where every row and column has norm 1: how far z is from its set, and how hard the objective pulls.
        z.CopyTo(y, 0);
        if (coupling.Outer.IsIndicator)
        {
            coupling.Outer.Set.Project(y);
        }

        double distance = Typical(
            z.Select((entry, i) => (coupling.Outer.IsIndicator ? entry - y[i] : entry) / rows[i])
        );
        double size = Math.Max(distance, 0.3 * Typical(x.Select((entry, j) => entry * columns[j])));
        double pull = Typical(
            g.Select(
                (entry, j) =>
                    columns[j] > 0
                        ? (Math.Abs(entry) + problem.Penalty.Right[j] - problem.Penalty.Left[j]) / columns[j]
                        : 0
            )
        );
        double curvature = Typical(diagonal.Select((entry, j) => columns[j] > 0 ? entry / columns[j] / columns[j] : 0));
        if (!(size > 0))
        {
            // At a feasible origin, Newton's step or else the room within the constraints tells the scale.
            size =
                pull > 0 && curvature > 0 ? pull / curvature
                : Room(problem, coupling) * Typical(columns) is > 0 and var room ? room
                : 1;
        }

        double dual = coupling.Outer.IsIndicator
            ? Math.Max(pull, curvature * size)
            : coupling.Outer.Set.Reach() / Math.Sqrt(z.Length) * Typical(rows);
        if (!(dual > 0))
        {
            dual = 1;
        }

        for (int i = 0; i < z.Length; i++)
        {
            weights[i] = Math.Clamp(dual / size / rows[i] / rows[i], 1e-200, 1e200);
            y[i] = dual / rows[i];
        }

        return y;
    }

    /// <summary>
    /// How far the start typically is from the bounds of a constraint, or else of the first other one that tells; 0 if
    /// none does.
    /// </summary>
    private static double Room(Problem problem, Coupling preferred)
    {
        foreach (Coupling coupling in problem.Couplings.Take(20).Prepend(preferred))
        {
            if (coupling.Outer is not { IsIndicator: true, Set: Box box })
            {
                continue;
            }

            LinearMap map = coupling.Mapping.Jacobian;
            double[] z = new double[map.Rows];
            coupling.Mapping.Evaluate(problem.Start, z);
            double[] lengths = Lengths(map, map.Magnitude(2), Vec.Filled(map.Columns, 1));
            if (Typical(z.Select((entry, i) => (box.Upper[i] - entry) / lengths[i])) is > 0 and var room)
            {
                return room;
            }
        }

        return 0;
    }

    /// <summary>Adds the size of a typical subgradient of a norm or hinge to that of each entry of g.</summary>
    private static void AddPull(Coupling gauge, double[] x, double[] g)
    {
        double[] z = new double[gauge.Mapping.Rows],
            y = new double[z.Length],
            pull = new double[x.Length];
        gauge.Mapping.Evaluate(x, z);
        Vec.Scatter(z, 1);
        gauge.Outer.Set.Support(z, y);
        gauge.Mapping.Jacobian.AddTranspose(y, pull);
        for (int j = 0; j < x.Length; j++)
        {
            g[j] = Math.Abs(g[j]) + Math.Abs(pull[j]);
        }
    }

    /// <summary>The root mean square of the entries that are finite and not zero.</summary>
    private static double Typical(IEnumerable<double> entries)
    {
        double[] counted = [.. entries.Where(entry => entry != 0 && double.IsFinite(entry))];
        return counted.Length == 0 ? 0 : Vec.Norm(counted) / Math.Sqrt(counted.Length);
    }

    /// <summary>
    /// Row and column scales that equilibrate a map, from its squared entries or else from probes. Only a box may scale
    /// rows apart.
    /// </summary>
    private static (double[] Rows, double[] Columns) Norms(LinearMap map, bool byRow)
    {
        double[] rows = Vec.Filled(map.Rows, 1),
            columns = Vec.Filled(map.Columns, 1);
        LinearMap? squares = map.Magnitude(2);
        for (int round = 0; round < 2; round++)
        {
            rows = Lengths(map, squares, columns);
            double typical = Typical(rows) is > 0 and var found ? found : 1;
            rows = Array.ConvertAll(rows, row => byRow && row > 0 ? row : typical);
            columns = Lengths(map.Transpose(), squares?.Transpose(), rows);
        }

        return (rows, columns);
    }

    private static double[] Lengths(LinearMap map, LinearMap? squares, double[] scales)
    {
        double[] sums = new double[map.Rows],
            probe = Array.ConvertAll(scales, scale => scale > 0 ? 1 / scale / scale : 0),
            image = new double[map.Rows];
        squares?.Add(probe, sums);
        for (int k = 0; k < 4 && squares is null; k++)
        {
            Vec.Scatter(probe, k);
            for (int j = 0; j < probe.Length; j++)
            {
                probe[j] = scales[j] > 0 ? probe[j] / scales[j] : 0;
            }

            map.Apply(probe, image);
            Vec.AddProduct(image, image, sums);
        }

        return Array.ConvertAll(sums, sum => double.IsFinite(sum) ? Math.Sqrt(sum) : 0);
    }
}
