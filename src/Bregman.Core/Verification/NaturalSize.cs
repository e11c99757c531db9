using Bregman.Core.Sets;

namespace Bregman.Core.Verification;

/// <summary>
/// The size of the Lagrangian's terms as the data call for it. Where the optimum is not unique, the point can be far
/// larger than it need be, and so can the multipliers. This estimate follows neither.
/// </summary>
internal static class NaturalSize
{
    /// <summary>How many rows deep a cost is followed.</summary>
    private const int Depth = 16;

    /// <summary>The shares by which the point is scaled down or up, to see the problem beside it.</summary>
    private const double ShortMove = 1e-4,
        LongMove = 0.5;

    /// <summary>
    /// At the edge of a domain or beside a pole, a tangent is far steeper than the terms are large. So a neighbour of
    /// the point must bear it out.
    /// </summary>
    /// <param name="at">The problem at the point. It is left at any point.</param>
    /// <param name="multipliers">Those of each coupling, or none at all.</param>
    public static double Of(Evaluation at, double[][] multipliers)
    {
        double[] x = at.Point;
        double earned = ChangeUnderScaling(at);
        double own = OfTangents(at.At(x), multipliers, earned);
        return Reaches(at, x, ShortMove) ? double.MinNumber(own, OfTangents(at, multipliers, earned)) : 0;
    }

    /// <summary>
    /// The objective itself may call for a large point, as (x - 1000)² does. Scaling the point then changes it, which the
    /// part along a flat direction does not. Both moves must show this, since a steep term can swell either.
    /// </summary>
    /// <param name="at">The problem at the point. It is left at any point.</param>
    public static double ChangeUnderScaling(Evaluation at)
    {
        (double[] x, double objective) = (at.Point, at.Objective);
        double Change(double move) => Reaches(at, x, move) ? Math.Abs(at.Objective - objective) / (move * move) : 0;
        return Math.Min(Change(ShortMove), Change(LongMove));
    }

    /// <summary>Moves to x scaled down by a share, or else up. It fails if both points are outside the domain.</summary>
    private static bool Reaches(Evaluation at, double[] x, double move) =>
        at.At(Scaled(x, 1 - move)).IsDefined || at.At(Scaled(x, 1 + move)).IsDefined;

    private static double[] Scaled(double[] x, double factor) => Array.ConvertAll(x, entry => factor * entry);

    /// <summary>
    /// Each term is taken by its tangent. The intercept counts in full, since it does not change along a flat direction.
    /// The slope counts at a point no larger than the constraints force, and beyond that as far as the objective has earned.
    /// </summary>
    private static double OfTangents(Evaluation at, double[][] multipliers, double earned)
    {
        double[][] sizes = CalledFor(at, multipliers);
        double intercepts = OfSmoothIntercepts(at) + OfCouplingIntercepts(at, sizes);
        (double[] x, double size) = (at.Point, at.Scales.PointSize);
        double shrink = Math.Min(1, size / Vec.MaxAbs(x));
        double unshrunk = OfSlopes(at, sizes);
        double slopes = shrink * unshrunk;

        // The summands of a slope may grow with the point too, as those of x² - 2xy + y² do. If shrinking every entry
        // leaves the domain, only the large ones are cut back.
        double[] Clipped() => Array.ConvertAll(x, entry => Math.Clamp(entry, -size, size));
        if (shrink < 1 && (at.At(Scaled(x, shrink)).IsDefined || at.At(Clipped()).IsDefined))
        {
            slopes = double.MinNumber(slopes, OfSlopes(at, sizes));
        }

        return intercepts + double.MinNumber(unshrunk, slopes + earned);
    }

    /// <summary>Curved terms may be flat only together, so their intercepts are added with their signs.</summary>
    private static double OfSmoothIntercepts(Evaluation at)
    {
        double[] gradient = new double[at.Point.Length];
        double constants = at.Problem.Smooth.Terms.OfType<LinearTerm>().Sum(term => Math.Abs(term.Constant));
        double curved = at
            .Problem.Smooth.Terms.Where(term => term is not LinearTerm)
            .Sum(term => term.Fork().Evaluate(at.Point, gradient));
        return constants + Math.Abs(curved - Vec.Dot(gradient, at.Point));
    }

    private static double OfCouplingIntercepts(Evaluation at, double[][] multipliers)
    {
        double intercepts = 0;
        foreach ((int k, double[] sizes) in multipliers.Index())
        {
            (Mapping mapping, Nonsmooth outer) = at.Problem.Couplings[k];
            double[] offsets = new double[sizes.Length];
            mapping.Jacobian.Apply(at.Point, offsets);
            Vec.Subtract(at.Z[k], offsets, offsets);
            intercepts += Vec.AbsDot(sizes, offsets);

            // A row with a multiplier is tight, so its value is its side.
            intercepts += outer is { IsIndicator: true, Set: Box } ? Vec.AbsDot(sizes, at.Z[k]) : 0;
        }

        return intercepts;
    }

    /// <summary>The summands of the slopes of the objective and the constraints, each times its unknown.</summary>
    private static double OfSlopes(Evaluation at, double[][] multipliers)
    {
        double[] slope = new double[at.Point.Length];
        at.AddSlopeSizes(slope);
        foreach ((double[] sizes, Coupling coupling) in multipliers.Zip(at.Problem.Couplings))
        {
            if (coupling.Outer.IsIndicator)
            {
                coupling.Mapping.AddSizes(sizes, slope, transposed: true);
            }
        }

        return Vec.AbsDot(slope, at.Point);
    }

    /// <summary>
    /// The sizes of the multipliers, where that of a constraint counts only as far as it outweighs no slope in its row.
    /// The search is breadth first: the objective reaches some rows, and their slopes reach others, as in an epigraph.
    /// </summary>
    private static double[][] CalledFor(Evaluation at, double[][] multipliers)
    {
        double[] slope = new double[at.Point.Length];
        at.AddSlopeSizes(slope);
        Coupling[] couplings = at.Problem.Couplings;
        double[][] sizes =
        [
            .. multipliers.Zip(
                couplings,
                (y, coupling) => coupling.Outer.IsIndicator ? new double[y.Length] : Array.ConvertAll(y, Math.Abs)
            ),
        ];
        int[] constraints = [.. Enumerable.Range(0, sizes.Length).Where(k => couplings[k].Outer.IsIndicator)];
        bool Spreads(double[] costs, double[] sources)
        {
            double[] inverses = Array.ConvertAll(costs, size => double.IsNormal(size) ? 1 / size : 0);
            bool hasReached = false;
            foreach (int k in constraints)
            {
                double[] shares = Shares(couplings[k], multipliers[k], inverses, sources);
                double[] fresh =
                [
                    .. shares.Select((share, i) => sizes[k][i] == 0 ? share * Math.Abs(multipliers[k][i]) : 0),
                ];
                hasReached |= Vec.MaxAbs(fresh) > 0;
                Vec.Add(1, fresh, sizes[k]);
                couplings[k].Mapping.AddSizes(fresh, slope, transposed: true);
            }

            return hasReached;
        }

        bool isSpreading = constraints.Length > 0;
        for (int depth = 0; depth < Depth && isSpreading; depth++)
        {
            (double[] costs, double[] notable) = ToBalance(at, slope);
            isSpreading = Spreads(costs, notable) || Spreads(costs, costs);
        }

        return sizes;
    }

    /// <summary>
    /// The slopes that the rows may have to balance, and those among them whose unknowns are not next to zero. A cost on
    /// any other unknown calls for no more than these do. A set that ties its entries together passes its least slope on.
    /// </summary>
    private static (double[] Costs, double[] Notable) ToBalance(Evaluation at, double[] slope)
    {
        double[] worth = [.. slope.Zip(at.Point, (size, entry) => Math.Abs(size * entry))];
        double least = Vec.MaxAbs(worth) / RoundOff.Excess;
        double[] notable = [.. slope.Select((size, j) => worth[j] > least ? size : 0)];
        double most = Math.Max(Vec.MaxAbs(notable), LeastPositive(slope));
        double[] costs = Array.ConvertAll(slope, size => Math.Min(size, most));
        foreach (Block block in at.Problem.Penalty.Blocks.Where(block => block.Whole is not null))
        {
            costs.AsSpan(block.Range).Replace(0, LeastPositive(costs[block.Range]));
        }

        return (costs, notable);
    }

    /// <summary>
    /// The share of each multiplier that is called for; zero in a row that holds none of the sources. The rows of a cone
    /// are reached together.
    /// </summary>
    private static double[] Shares(Coupling coupling, double[] y, double[] inverseCosts, double[] sources)
    {
        double[] loads = new double[y.Length];
        double[] reached = new double[y.Length];
        coupling.Mapping.AddSizes(inverseCosts, loads, transposed: false);
        coupling.Mapping.AddSizes(sources, reached, transposed: false);
        double[] shares =
        [
            .. y.Select((size, i) => reached[i] > 0 && size != 0 ? Math.Min(1, 1 / Math.Abs(loads[i] * size)) : 0),
        ];
        if (coupling.Outer.Set is not Box)
        {
            shares.AsSpan().Replace(0, LeastPositive(shares));
        }

        return shares;
    }

    private static double LeastPositive(double[] sizes) => sizes.Where(size => size > 0).DefaultIfEmpty().Min();
}
