using Bregman.Core.Sets;
using Bregman.Core.Solving;

namespace Bregman.Core.Verification;

/// <summary>How far a point is from the sets and constraints.</summary>
/// <param name="Largest">The largest violation.</param>
/// <param name="Worth">
/// What the violations are worth in the objective, to first order, at the multipliers given.
/// </param>
/// <param name="IsTolerable">Whether every row holds to the tolerance.</param>
/// <param name="IsExact">Whether every row holds to round-off.</param>
internal readonly record struct Violation(double Largest, double Worth, bool IsTolerable, bool IsExact);

/// <summary>The objective and the constraints of a problem at one point.</summary>
internal sealed class Evaluation(Problem problem)
{
    /// <summary>The share of the tolerance that a row has even if its side and its terms vanish.</summary>
    private const double LeastAllowed = 1e-2;

    /// <summary>The factor from which on one size is far larger than another.</summary>
    private const double FarLarger = 100;

    private readonly bool _isPenalised = problem.Penalty.HasKinks(..) || !problem.Penalty.IsPolyhedral;

    private double[] _terms = [],
        _slack = [];
    private (double Min, double Max)? _range;

    public Problem Problem { get; } = problem;

    public DataScales Scales { get; } = new(problem);

    public double[] Point { get; private set; } = [];

    /// <summary>G(x) for each coupling.</summary>
    public double[][] Z { get; } = Array.ConvertAll(problem.Couplings, coupling => new double[coupling.Mapping.Rows]);

    /// <summary>Without the sets and constraints. It is +∞ outside the domain.</summary>
    public double Objective { get; private set; }

    /// <summary>g(G(x)) for each coupling. That of a constraint counts as zero.</summary>
    public double[] CouplingValues { get; } = new double[problem.Couplings.Length];

    /// <summary>r(x).</summary>
    public double Penalty { get; private set; }

    /// <summary>The sum of the absolute values of the objective's terms.</summary>
    public double Size { get; private set; }

    public bool IsDefined => double.IsFinite(Objective) && Array.TrueForAll(Z, z => Vec.IsFinite(z));

    private double[] Sizes => field ??= new double[Problem.Dimension];

    private (double Min, double Max) PointRange => _range ??= Vec.Range(Point);

    private double Largest => Math.Max(0, Math.Max(-PointRange.Min, PointRange.Max));

    /// <summary>Evaluates everything, and leaves the smooth terms at x.</summary>
    public Evaluation At(double[] x)
    {
        Problem.Smooth.At(x);
        return Complete(x, Problem.Smooth.Value, Problem.Smooth.Size);
    }

    /// <summary>For a caller that needs no gradient. The smooth terms may stay where they are.</summary>
    public Evaluation ValuesAt(double[] x)
    {
        if (Problem.Smooth.IsAt(x))
        {
            return At(x);
        }

        double sum = 0;
        double size = 0;
        foreach (SmoothTerm term in Problem.Smooth.Terms)
        {
            if (term.ValueAlone(x) is not { } value)
            {
                return At(x);
            }

            sum += value;
            size += Math.Abs(value);
        }

        return Complete(x, sum, size);
    }

    private Evaluation Complete(double[] x, double smooth, double size)
    {
        Point = x;
        Penalty = _isPenalised ? Problem.Penalty.Value(x) : 0;
        Objective = smooth + Penalty;
        Size = size + Math.Abs(Penalty);
        _range = null;
        for (int k = 0; k < Z.Length; k++)
        {
            Problem.Couplings[k].Mapping.Evaluate(x, Z[k]);
            double value = CouplingValues[k] = Problem.Couplings[k].Outer.Value(Z[k]);
            Objective += value;
            Size += Math.Abs(value);
        }

        Objective = double.IsNaN(Objective) ? double.PositiveInfinity : Objective;
        return this;
    }

    /// <summary>
    /// A row a·x ≤ b holds to round-off within <see cref="RoundOff.Share"/> of |b| + |a|·|x|. It holds to the tolerance
    /// within that share of |b| + |a|·|x|, where no unknown counts for more than 1.
    /// </summary>
    public Violation OfConstraints(double tolerance, double[][]? multipliers)
    {
        Violation all = new(0, 0, true, true);
        bool hasSizes = false;
        for (int k = 0; k < Z.Length; k++)
        {
            (Mapping mapping, Nonsmooth outer) = Problem.Couplings[k];
            // The round-off in an eigenvalue follows the largest entry, so its sign settles nothing.
            double excess = outer.IsIndicator ? Math.Max(0, outer.Set.Excess(Z[k])) : 0;
            if (!outer.IsIndicator || (excess <= 0 && outer.Set is not SpectralSet))
            {
                continue;
            }

            Span<double> terms = Room(ref _terms, Z[k].Length);
            terms.Clear();
            if (mapping.Jacobian.AsMarginal() is not null && PointRange.Min >= 0)
            {
                // A nonnegative point is its own size, so a large matrix needs no copy.
                mapping.AddSizes(Point, terms, transposed: false);
                Vec.Add(ScalarMath.Epsilon * Unit(), Scales.RowNorms(k), terms);
            }
            else
            {
                if (!hasSizes)
                {
                    RoundOff.Sizes(Point, Unit(), Sizes);
                }

                hasSizes = true;
                mapping.AddSizes(Sizes, terms, transposed: false);
            }

            Violation own = Judge(outer.Set, Z[k], terms, RowData(k), tolerance);
            all = Join(
                all,
                own with
                {
                    Largest = excess,
                    Worth = multipliers is null ? 0 : Worth(outer.Set, Z[k], multipliers[k]),
                }
            );
        }

        return all;
    }

    /// <summary>Each bound is judged as a row, and each entry of another set likewise.</summary>
    public Violation OfSets(double tolerance)
    {
        Penalty r = Problem.Penalty;
        Violation all = new(0, 0, double.IsFinite(Largest), double.IsFinite(Largest));
        foreach (Block block in r.Blocks)
        {
            ConvexSet? set =
                block.Whole is { IsIndicator: true } whole ? whole.Set
                : r.IsWithinBounds(Point, block.Range) ? null
                : new Box(r.Lower[block.Range], r.Upper[block.Range]);
            ReadOnlySpan<double> x = Point.AsSpan(block.Range);
            if (set is not null)
            {
                Span<double> terms = Room(ref _terms, x.Length);
                RoundOff.Sizes(x, Unit(), terms);
                Violation own = Judge(set, x, terms, new RowScales(null, null, IsAffine: true), tolerance);
                all = Join(all, own with { Largest = own.IsExact ? 0 : set.Excess(x) });
            }
        }

        return all;
    }

    /// <summary>
    /// Whether the point is so much larger than the data suggest that the round-off in a row, which may hide a
    /// violation, is far above that of the row's data. A row with room to spare does not count.
    /// </summary>
    public bool IsInflated()
    {
        if (!Problem.HasConstraints)
        {
            return false;
        }

        bool isLarge =
            Largest > Math.Min(FarLarger * Math.Max(1, Scales.ForcedSize), RoundOff.Excess * Scales.ForcedSize);
        bool DwarfsData(TightRow row) =>
            row.Terms > FarLarger * Scales.UnknownSize * row.Norm
            || row.Terms > RoundOff.Magnification * Scales.LeastForcedSize * row.Norm;

        // One unknown may be large by right while another is not, which shows in a row that is visibly broken.
        return HasTightRowWith(row => isLarge ? DwarfsData(row) || DwarfsSide(row) : IsExcused(row));
    }

    /// <summary>Whether, at such a point, a row's round-off comes near a side or bound that keeps the unknowns from zero.</summary>
    public bool HidesASide() =>
        Largest > RoundOff.Magnification * Scales.ForcedSize
        && HasTightRowWith(row => FarLarger * ScalarMath.Epsilon * row.Terms > Scales.LeastForcedSize * row.Norm);

    /// <summary>Whether a visible breach of a row is excused only because its terms dwarf its side.</summary>
    public bool ExcusesABreach() => HasTightRowWith(IsExcused);

    /// <summary>
    /// Whether a tight row has terms far larger than its side. Far out on a ray every point is like that, whether or not the rows
    /// contradict each other. A row that is visibly broken may be less far out.
    /// </summary>
    public bool BlursASide() =>
        HasTightRowWith(row =>
            DwarfsSide(row) || (row.Side > 0 && row.Terms > FarLarger * row.Side && IsVisiblyBroken(row))
        );

    private static bool DwarfsSide(TightRow row) => row.Side > 0 && row.Terms > RoundOff.Excess * row.Side;

    private static bool IsExcused(TightRow row) => DwarfsSide(row) && IsVisiblyBroken(row);

    private static bool IsVisiblyBroken(TightRow row) => -row.Room > RoundOff.Charge * row.Terms;

    private bool HasTightRowWith(Func<TightRow, bool> test)
    {
        if (Scales.ForcedSize == 0)
        {
            return false;
        }

        // A nonnegative point is its own size, so a large matrix needs no copy.
        double[] sizes = PointRange.Min >= 0 ? Point : Sizes;
        if (sizes != Point)
        {
            RoundOff.Sizes(Point, 0, sizes);
        }

        foreach ((int k, Coupling coupling) in Problem.Couplings.Index().Where(each => each.Item.Outer.IsIndicator))
        {
            double[] terms = new double[Z[k].Length];
            double[] norms = Scales.RowNorms(k);
            coupling.Mapping.AddSizes(sizes, terms, transposed: false);
            for (int i = 0; i < terms.Length; i++)
            {
                double room = coupling.Outer.Set is Box box
                    ? Math.Min(Z[k][i] - box.Lower[i], box.Upper[i] - Z[k][i])
                    : 0;
                double side = coupling.Outer.Set is Box sides
                    ? Math.Abs(Math.Clamp(Z[k][i], sides.Lower[i], sides.Upper[i]))
                    : 0;
                if (!(room > RoundOff.Share * terms[i]) && test(new TightRow(terms[i], norms[i], side, room)))
                {
                    return true;
                }
            }
        }

        return false;
    }

    /// <summary>
    /// Adds the sizes of the summands of the objective's slope. A norm or a hinge counts with the steepest that it has.
    /// </summary>
    public void AddSlopeSizes(double[] sizes)
    {
        Penalty r = Problem.Penalty;
        Problem.Smooth.AddMagnitude(sizes);
        foreach (Block block in r.Blocks)
        {
            double whole = block.Whole is { IsIndicator: false } norm ? norm.Set.Reach() : 0;
            for (int j = block.Offset; j < block.Offset + block.Length; j++)
            {
                sizes[j] += whole + Math.Max(Math.Abs(r.Left[j]), Math.Abs(r.Right[j]));
            }
        }

        foreach ((Mapping mapping, Nonsmooth outer) in Problem.Couplings.Where(coupling => !coupling.Outer.IsIndicator))
        {
            double[] steepest = outer.Set is Box box
                ? [.. box.Lower.Zip(box.Upper, (left, right) => Math.Max(Math.Abs(left), Math.Abs(right)))]
                : Vec.Filled(mapping.Rows, (outer.Set is GroupSet groups ? groups.Each : outer.Set).Reach());
            mapping.AddSizes(steepest, sizes, transposed: true);
        }
    }

    public static Violation Join(Violation a, Violation b) =>
        new(Math.Max(a.Largest, b.Largest), a.Worth + b.Worth, a.IsTolerable && b.IsTolerable, a.IsExact && b.IsExact);

    private static Span<double> Room(ref double[] scratch, int length) =>
        (scratch = scratch.Length < length ? new double[length] : scratch).AsSpan(0, length);

    [MethodImpl(Hot.Loop)]
    private static double Worth(ConvexSet set, double[] z, double[] y)
    {
        if (set is not Box box)
        {
            return Math.Max(0, Vec.Dot(y, z) - (set.IsBounded ? set.Support(y, default) : 0));
        }

        double worth = 0;
        for (int i = 0; i < z.Length; i++)
        {
            worth += Math.Abs(y[i]) * Math.Max(0, Math.Max(box.Lower[i] - z[i], z[i] - box.Upper[i]));
        }

        return worth;
    }

    /// <summary>The size of the point, but at most 1, so that a large unknown never loosens another's row.</summary>
    private double Unit() => Math.Min(1, Largest);

    /// <summary>
    /// The Jacobian of a row that is not affine follows the point, so its coefficients count for at most 1.
    /// </summary>
    private RowScales RowData(int k) =>
        Problem.Couplings[k].Mapping is AffineMapping affine
            ? new RowScales(affine.Offset, Scales.RowNorms(k), IsAffine: true)
            : new RowScales(null, Scales.RowNorms(k), IsAffine: false);

    [MethodImpl(Hot.Loop)]
    private Violation Judge(
        ConvexSet set,
        ReadOnlySpan<double> z,
        ReadOnlySpan<double> terms,
        RowScales rows,
        double tolerance
    )
    {
        Span<double> slack = Room(ref _slack, z.Length);
        Box? box = set as Box;
        double unit = Unit();
        foreach (bool isExact in (ReadOnlySpan<bool>)[true, false])
        {
            for (int i = 0; i < z.Length; i++)
            {
                double end =
                    box is null ? 0
                    : z[i] > box.Upper[i] ? box.Upper[i]
                    : z[i] < box.Lower[i] ? box.Lower[i]
                    : 0;
                double side = Math.Abs(end) + Math.Abs(rows.Offsets?[i] ?? 0);
                double norm = rows.Coefficients?[i] ?? 1;
                norm = rows.IsAffine || (side != 0 && norm < 1) ? norm : 1;
                double excused = RoundOff.Share * (side + terms[i]);
                slack[i] =
                    side == 0 && rows.IsAffine
                        ? excused
                        : Math.Min(excused, RoundOff.MostExcused * (side + Math.Min(norm, 1)));
                slack[i] += end != 0 && RoundOff.IsResidue(end, norm, Scales.LargestSide) ? Math.Abs(end) : 0;
                slack[i] += isExact
                    ? 0
                    : tolerance * (side + Math.Min(terms[i], norm) + (LeastAllowed * Math.Min(norm, 1) * unit));
                slack[i] = double.IsFinite(slack[i]) ? slack[i] : 0;
            }

            if (Vec.IsFinite(z) && set.Contains(z, slack))
            {
                return new(0, 0, true, isExact);
            }
        }

        return new(0, 0, false, false);
    }

    /// <summary>
    /// The constant of each row, and the sum of its absolute coefficients. Null stands for zeros and for ones.
    /// </summary>
    private readonly record struct RowScales(DenseMatrix? Offsets, double[]? Coefficients, bool IsAffine);

    /// <summary>The size of a row's terms, of its coefficients and of its side, and how far it is from being broken.</summary>
    private readonly record struct TightRow(double Terms, double Norm, double Side, double Room);
}
