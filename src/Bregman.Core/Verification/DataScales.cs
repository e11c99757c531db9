using Bregman.Core.Sets;
using Bregman.Core.Solving;

namespace Bregman.Core.Verification;

/// <summary>
/// The sizes that a problem's data alone suggest for its unknowns and multipliers. The round-off in a candidate grows
/// with the candidate, so these limit what round-off may excuse. Rows that are not affine count with their last
/// Jacobian.
/// </summary>
internal sealed class DataScales(Problem problem)
{
    private readonly double[]?[] _rowNorms = new double[problem.Couplings.Length][];
    private double? _largestSide;
    private double? _pointSize;
    private Sides? _sides;

    public double LargestSide => _largestSide ??= problem.LargestSide();

    /// <summary>The largest bound, or side over the norm of its row; at least 1.</summary>
    public double UnknownSize => Measured.Largest;

    /// <summary>
    /// The largest among those that the origin breaks, or 0. A loose bound allows large unknowns, but does not call for them.
    /// </summary>
    public double ForcedSize => Measured.MostForced;

    /// <summary>
    /// The largest size that a set or a constraint forces on a point; at least 1. The offsets in the objective do not
    /// count, since a hinge may be as loose as a bound.
    /// </summary>
    public double PointSize => _pointSize ??= MeasurePoint();

    /// <summary>The least among those that the origin breaks; infinite if it breaks none.</summary>
    public double LeastForcedSize => Measured.LeastForced;

    private Sides Measured => _sides ??= MeasureUnknowns();

    /// <summary>The sum of the absolute coefficients of each row of a coupling.</summary>
    public double[] RowNorms(int k)
    {
        Mapping mapping = problem.Couplings[k].Mapping;
        if (_rowNorms[k] is not { } norms || mapping is not AffineMapping)
        {
            norms = _rowNorms[k] = new double[mapping.Rows];
            if (mapping.Jacobian.AsMarginal() is not { } marginal)
            {
                mapping.AddSizes(Vec.Filled(problem.Dimension, 1), norms, transposed: false);
                return norms;
            }

            for (int i = 0; i < norms.Length; i++)
            {
                norms[i] = Math.Abs(marginal.FactorAt(i)) * marginal.Sums.Summands;
            }
        }

        return norms;
    }

    /// <summary>The sum of the absolute coefficients of each unknown, with every row scaled to norm 1.</summary>
    public double[] ColumnNorms()
    {
        double[] norms = new double[problem.Dimension];
        for (int k = 0; k < _rowNorms.Length; k++)
        {
            problem
                .Couplings[k]
                .Mapping.AddSizes(
                    Array.ConvertAll(RowNorms(k), norm => norm > 0 ? 1 / norm : 0),
                    norms,
                    transposed: true
                );
        }

        return norms;
    }

    /// <summary>The largest multiplier that a row of norm 1 needs to balance one entry of a slope.</summary>
    public static double MultiplierSize(double[] slopeSizes, double[] columnNorms)
    {
        double largest = 0;
        for (int j = 0; j < slopeSizes.Length; j++)
        {
            largest = columnNorms[j] > 0 ? Math.Max(largest, slopeSizes[j] / columnNorms[j]) : largest;
        }

        return largest;
    }

    private static double Finite(double side) => Math.Abs(side) < Problem.Infinity ? Math.Abs(side) : 0;

    private Sides MeasureUnknowns()
    {
        Sides sides = new(problem.Couplings.Length);
        Penalty r = problem.Penalty;
        sides.Largest = r.Ends().SelectMany(ends => ends).Select(Finite).Append(1).Max();
        for (int j = r.AllowsOrigin ? r.Dimension : 0; j < r.Dimension; j++)
        {
            double breach = Math.Max(r.Lower[j], -r.Upper[j]);
            sides.Force(RoundOff.IsResidue(breach, 1, LargestSide) ? 0 : breach);
        }

        sides.ByBounds = sides.MostForced;

        foreach (
            (int k, Coupling coupling) in problem.Couplings.Index().Where(each => each.Item.Mapping is AffineMapping)
        )
        {
            double[] norms = RowNorms(k);
            DenseMatrix? offsets = ((AffineMapping)coupling.Mapping).Offset;
            Box? box = coupling.Outer.IsIndicator ? coupling.Outer.Set as Box : null;
            for (int i = 0; i < norms.Length; i++)
            {
                if (norms[i] > 0)
                {
                    double offset = offsets?[i] ?? 0;
                    double end = box is null ? 0 : Math.Max(Finite(box.Lower[i]), Finite(box.Upper[i]));
                    double breach = box is null
                        ? Finite(offset)
                        : Math.Max(box.Lower[i] - offset, offset - box.Upper[i]);
                    sides.Largest = Math.Max(sides.Largest, (Finite(offset) + end) / norms[i]);
                    double forced = sides.Force(RoundOff.IsResidue(breach, norms[i], LargestSide) ? 0 : breach / norms[i]);
                    sides.ByCoupling[k] = Math.Max(sides.ByCoupling[k], forced);
                }
            }
        }

        return sides;
    }

    private double MeasurePoint()
    {
        static double Breach(ConvexSet set) => set.Excess(new double[set.Dimension]);
        static bool ExcludesOrigin(Coupling coupling) =>
            coupling is { Outer.IsIndicator: true, Mapping: AffineMapping affine }
            && (coupling.Outer.Set is Box || coupling.Outer.Set.Excess(affine.Offset?.ToArray() ?? new double[affine.Rows]) > 0);

        IEnumerable<double> bySets = problem.Penalty.Blocks.Select(block =>
            block.Whole is { IsIndicator: true } whole ? Finite(Math.Max(0, Breach(whole.Set))) : 0
        );
        IEnumerable<double> byRows = Measured.ByCoupling.Where((size, k) => size > 1 && ExcludesOrigin(problem.Couplings[k]));
        return bySets.Concat(byRows).Append(Measured.ByBounds).Append(1).Max();
    }

    private sealed class Sides(int couplings)
    {
        public double Largest { get; set; }

        public double ByBounds { get; set; }

        public double[] ByCoupling { get; } = new double[couplings];

        public double MostForced { get; private set; }

        public double LeastForced { get; private set; } = double.PositiveInfinity;

        /// <summary>Notes a distance from the origin, and returns it if it counts, or else 0.</summary>
        public double Force(double distance)
        {
            if (distance is not (> 0 and < Problem.Infinity))
            {
                return 0;
            }

            MostForced = Math.Max(MostForced, distance);
            LeastForced = Math.Min(LeastForced, distance);
            return distance;
        }
    }
}
