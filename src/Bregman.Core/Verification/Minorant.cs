using Bregman.Core.Solving;

namespace Bregman.Core.Verification;

/// <summary>
/// An affine function that lies below f + Σ g(G) wherever the constraints hold, in a convex problem. By weak duality,
/// its least sum with r is a lower bound on the optimum.
/// </summary>
internal sealed class Minorant(Problem problem)
{
    private readonly int _n = problem.Dimension;
    private DualPoint? _dual;
    private double _penalty;
    private bool _hasNoise;

    /// <summary>Its value at the anchor; -∞ if the dual point names no minorant.</summary>
    public double Value { get; private set; } = double.NegativeInfinity;

    public double[] Slope => field ??= new double[_n];

    /// <summary>The sum of the sizes of the numbers that went into the value, which sets its round-off.</summary>
    public double Size { get; private set; }

    /// <summary>The part of that size which comes from the sides and the affine rows of the couplings.</summary>
    public double CouplingSize { get; private set; }

    /// <summary>The multipliers, moved to where the conjugates of the couplings are finite.</summary>
    public double[][] Multipliers { get; } =
        Array.ConvertAll(problem.Couplings, coupling => new double[coupling.Mapping.Rows]);

    /// <summary>
    /// The least share of a partner with zero multipliers that brings all multipliers into their sets.
    /// </summary>
    private double LeastShare { get; set; }

    /// <summary>For each entry of the slope, the size up to which it counts as zero.</summary>
    private double[] Noise => field ??= new double[_n];

    private double[] Work => field ??= new double[_n];

    private double[] Curvature => field ??= new double[_n];

    /// <param name="at">The problem at the anchor. A correction may leave it at another point.</param>
    /// <param name="dual">The dual point.</param>
    /// <param name="withNoise">Whether to measure the round-off in the slope, which takes a pass over the data.</param>
    public Minorant Set(Evaluation at, DualPoint dual, bool withNoise)
    {
        _dual = dual;
        _penalty = at.Penalty;
        _hasNoise = withNoise;
        SetSmoothPart(dual);
        LeastShare = CouplingSize = 0;
        double largest = withNoise ? dual.Multipliers.Select(y => Vec.MaxAbs(y)).DefaultIfEmpty().Max() : 0;
        for (int k = 0; k < Multipliers.Length; k++)
        {
            dual.Multipliers[k].CopyTo(Multipliers[k], 0);
            if (withNoise)
            {
                RoundOff.DropResidues(Multipliers[k], largest);
            }

            AddCoupling(k, at.Z[k], dual.Multipliers[k], mayOvershoot: dual.Partner is not null);
        }

        if (withNoise)
        {
            MeasureNoise(dual);
            LimitNoise(at);
        }

        if (dual.Correction is { } d)
        {
            Value -= dual.UsesFloors || !withNoise ? double.PositiveInfinity : Correct(at, d);
        }

        Value = double.IsFinite(Value) && Vec.IsFinite(Slope) ? Value : double.NegativeInfinity;
        return this;
    }

    /// <summary>The sum of the slopes that count as zero, and that of the round-off that they may hide.</summary>
    public (double Seen, double Unseen) Excused()
    {
        (double seen, double unseen) = (0, 0);
        for (int j = 0; j < _n && _hasNoise; j++)
        {
            if (Math.Abs(Slope[j]) <= Noise[j])
            {
                seen += Math.Abs(Slope[j]);
                unseen += RoundOff.Charge / RoundOff.Share * Noise[j];
            }
        }

        return (seen, unseen);
    }

    /// <summary>The least value of this minorant plus r, less its round-off; -∞ if there is none.</summary>
    public double LowerBound() => LeastShare > 0 ? double.NegativeInfinity : Bound(Value, Slope, 1, Size);

    /// <summary>The same for the blend with the least share of a partner for which there is a bound.</summary>
    public double LowerBound(Minorant partner)
    {
        bool mayShrink = LeastShare == 0 || Array.TrueForAll(partner.Multipliers, y => Vec.MaxAbs(y) == 0);
        if (double.IsInfinity(Value + partner.Value) || partner.LeastShare > 0 || !mayShrink)
        {
            return double.NegativeInfinity;
        }

        // The margin keeps round-off from leaving the blend just outside.
        double share = PenaltyDual.Blend(problem.Penalty, Slope, partner.Slope, Moduli(1), _hasNoise ? Noise : default);
        share = Math.Min(1, (Math.Max(share, LeastShare) * (1 + 1e-9)) + (8 * ScalarMath.Epsilon));
        Vec.Subtract(_dual!.Anchor, partner._dual!.Anchor, Work);
        double shift = Vec.Dot(partner.Slope, Work);
        double value = ((1 - share) * Value) + (share * (partner.Value + shift));
        Vec.Combine(1 - share, Slope, share, partner.Slope, Work);
        return Bound(value, Work, 1 - share, ((1 - share) * Size) + (share * (partner.Size + Math.Abs(shift))));
    }

    private double Bound(double value, double[] slope, double ownShare, double size)
    {
        if (double.IsInfinity(value))
        {
            return double.NegativeInfinity;
        }

        ReadOnlySpan<double> noise = _hasNoise && ownShare > 0.5 ? Noise : default;
        double fall = PenaltyDual.Gap(problem.Penalty, _dual!.Anchor, slope, Moduli(ownShare), noise);
        double bound = value + _penalty - fall - (RoundOff.Charge * (size + Math.Abs(_penalty) + fall));
        return double.IsNaN(bound) ? double.NegativeInfinity : bound;
    }

    /// <summary>
    /// The curvature that the minorant keeps. A term that is strongly convex keeps it only with its own tangent.
    /// </summary>
    private ReadOnlySpan<double> Moduli(double share)
    {
        if (problem.Moduli is null || _dual!.UsesFloors)
        {
            return default;
        }

        if (share == 1 && _dual.Correction is null)
        {
            return problem.StrongConvexity;
        }

        Vec.Scale(share, problem.StrongConvexity, Curvature);
        for (int j = 0; j < _n && _dual.Correction is { } d; j++)
        {
            Curvature[j] = d[j] == 0 ? Curvature[j] : 0;
        }

        return Curvature;
    }

    private void SetSmoothPart(DualPoint dual)
    {
        SumTerm f = problem.Smooth;
        if (!dual.UsesFloors)
        {
            f.Gradient.CopyTo(Slope);
            Value = f.Value;
            Size = f.Size;
            return;
        }

        // Terms that are convex only together have no minorants of their own.
        Array.Clear(Slope);
        Value = problem.HasIndefiniteTerms ? double.NegativeInfinity : 0;
        Size = 0;
        foreach (SmoothTerm term in f.Terms)
        {
            double value = term.AddFlattest(dual.Anchor, Slope);
            Value += value;
            Size += Math.Abs(value);
        }
    }

    /// <summary>Adds ⟨y, G(x)⟩ - g*(y), which lies below g(G(x)).</summary>
    private void AddCoupling(int k, double[] z, double[] given, bool mayOvershoot)
    {
        (Mapping mapping, Nonsmooth outer) = problem.Couplings[k];
        double[] y = Multipliers[k];
        Sets.Box? signs = problem.Couplings[k].ConvexMultipliers;
        signs?.Project(y);
        double conjugate = outer.Conjugate(y);
        if (
            mayOvershoot
            && !outer.IsIndicator
            && Vec.SquaredDistance(y, given) > Math.Pow(RoundOff.Share * Vec.Norm(y), 2)
            && outer.Set.ShareOutside(given) is < 1 and var share
        )
        {
            given.CopyTo(y, 0);
            LeastShare = Math.Max(LeastShare, share);
        }

        double pairing = signs?.Excess(y) > 0 ? double.NegativeInfinity : Vec.Dot(y, z);
        Value += pairing - conjugate;
        Size += Math.Abs(pairing) + Math.Abs(conjugate);
        CouplingSize += Math.Abs(conjugate);
        mapping.Jacobian.AddTranspose(y, Slope);
    }

    /// <summary>
    /// The summands of the slope also show how much cancels in the value, whose size grows by theirs times |x|.
    /// </summary>
    private void MeasureNoise(DualPoint dual)
    {
        Array.Clear(Noise);
        RoundOff.Sizes(dual.Anchor, 0, Work);
        AddRowSizes(ofAffine: true);
        CouplingSize += Vec.Dot(Noise, Work);
        AddRowSizes(ofAffine: false);
        foreach (
            SmoothTerm term in problem.Smooth.Terms.Where(term => !(dual.UsesFloors && double.IsFinite(term.Floor)))
        )
        {
            term.AddMagnitude(Noise);
        }

        Size += Vec.Dot(Noise, Work);
        Vec.Scale(RoundOff.Share, Noise, Noise);
        Value = Vec.IsFinite(Noise) ? Value : double.NegativeInfinity;
    }

    /// <summary>
    /// Multipliers that cancel each other can be of any size, and so could hide any slope in their round-off.
    /// There is no bound if they magnify it beyond the assumption or beyond the cost of an unknown that can go to infinity.
    /// </summary>
    private void LimitNoise(Evaluation at)
    {
        // On bounded sets every slope has a bound, so none is excused.
        bool mayExcuse =
            _dual!.Correction is not null
            || !Array.TrueForAll(problem.Penalty.Blocks, block =>
                block.Whole is { IsIndicator: true, Set.IsBounded: true }
            );
        double[] own = new double[problem.HasConstraints && mayExcuse ? _n : 0];
        if (own.Length > 0)
        {
            at.AddSlopeSizes(own);
        }

        // Without an objective the multipliers have no scale, and neither has the slope.
        if (Vec.MaxAbs(own) > 0)
        {
            double[] columns = at.Scales.ColumnNorms();
            double multiplier = DataScales.MultiplierSize(own, columns);
            Penalty r = problem.Penalty;

            // Multipliers that outweigh the objective by far get only the round-off that a sum really has.
            bool isMagnified = Vec.Dot(Noise, Work) > RoundOff.Excess * RoundOff.Share * Vec.Dot(own, Work);
            double share = isMagnified ? RoundOff.Charge : RoundOff.Share;
            double[] costs = Costs();
            foreach (Block block in r.Blocks)
            {
                for (int j = block.Offset; j < block.Offset + block.Length; j++)
                {
                    double natural = own[j] + (multiplier * columns[j]);
                    double size = Noise[j] / RoundOff.Share;
                    bool isOpen = block.Whole is null && !double.IsFinite(r.Upper[j] - r.Lower[j]);
                    bool isHidden =
                        size > RoundOff.Magnification * natural && Math.Abs(Slope[j]) <= ScalarMath.Epsilon * size;
                    bool losesCost = isMagnified && costs[j] > 0 && costs[j] < share * size;
                    Value = isOpen && (isHidden || losesCost) ? double.NegativeInfinity : Value;
                    Noise[j] = Math.Min(share * size, RoundOff.Excess * RoundOff.Share * natural);
                }
            }
        }
    }

    /// <summary>The sizes of the slopes of the linear terms.</summary>
    private double[] Costs()
    {
        double[] costs = new double[_n];
        Array.ForEach([.. problem.Smooth.Terms.OfType<LinearTerm>()], term => term.AddMagnitude(costs));
        return costs;
    }

    private void AddRowSizes(bool ofAffine)
    {
        foreach (
            (Coupling coupling, double[] y) in problem
                .Couplings.Zip(Multipliers)
                .Where(each => each.First.Mapping is AffineMapping == ofAffine)
        )
        {
            double[] sizes = new double[y.Length];
            RoundOff.Sizes(y, 0, sizes);
            coupling.Mapping.AddSizes(sizes, Noise, transposed: true);
        }
    }

    /// <summary>
    /// Adds H d to the slope, and returns how far the minorant must be lowered for that. A term with a known conjugate
    /// gives its Fenchel-Young gap. The others take their tangent at x + d, which Taylor's formula gives if their
    /// Hessian changes by less than the round-off over the step.
    /// </summary>
    private double Correct(Evaluation at, double[] d)
    {
        double fall = 0;
        foreach (SmoothTerm term in problem.Smooth.Terms.Where(term => term.HasConjugate))
        {
            term.AddHessianProduct(d, Slope);
            fall += term.Slack(d);
        }

        if (problem.Smooth.HasConjugate && problem.Couplings.All(coupling => coupling.Mapping is AffineMapping))
        {
            return fall;
        }

        double[] near = CurvedProduct(d);
        double[] moved = new double[_n];

        // H x stands for the summands that cancel inside the formulas, as it does in the slope of a quadratic.
        double[] hidden = CurvedProduct(at.Point);
        Vec.Combine(1, at.Point, 1, d, moved);
        bool isInside = double.IsFinite(at.At(moved).Objective) && at.OfSets(0).IsExact;
        double[] far = CurvedProduct(d);
        double[] costs = Costs();
        for (int j = 0; j < _n; j++)
        {
            // Beside a kink the Hessian is so large that its round-off could hide a linear cost.
            isInside &= costs[j] == 0 || RoundOff.Share * Math.Abs(hidden[j]) <= RoundOff.Magnification * Noise[j];
            Slope[j] += near[j];
            Noise[j] += RoundOff.Share * (Math.Abs(near[j]) + Math.Abs(hidden[j]));
            isInside &= Math.Abs(far[j] - near[j]) <= Noise[j];
        }

        return isInside
            ? fall + Math.Max(Math.Abs(Vec.Dot(d, near)), Math.Abs(Vec.Dot(d, far)))
            : double.PositiveInfinity;
    }

    /// <summary>
    /// H d for the terms without a conjugate and the rows that are not affine; NaN if a second derivative is missing.
    /// </summary>
    private double[] CurvedProduct(double[] d)
    {
        double[] product = new double[_n];
        bool isWhole = true;
        foreach (SmoothTerm term in problem.Smooth.Terms.Where(term => !term.HasConjugate))
        {
            term.AddHessianProduct(d, product);
            isWhole &= !term.DroppedCurvature;
        }

        for (int k = 0; k < Multipliers.Length; k++)
        {
            problem.Couplings[k].Mapping.AddHessianProduct(Multipliers[k], d, product);
            isWhole &= !problem.Couplings[k].Mapping.DroppedCurvature;
        }

        return isWhole ? product : Vec.Filled(_n, double.NaN);
    }
}
