using Bregman.Core.Sets;

namespace Bregman.Core.Functions;

/// <summary>A nonsmooth term or constraint g(G(x)) that has no cheap proximal step in x.</summary>
internal sealed record Coupling(Mapping Mapping, Nonsmooth Outer)
{
    /// <summary>
    /// The y for which ⟨y, G⟩ is convex: at least 0 in a convex row, and at most 0 in a concave one. Null if that holds
    /// wherever g* is finite.
    /// </summary>
    public Box? ConvexMultipliers { get; init; }
}

/// <summary>
/// A coupling made smooth: max over y of ⟨y, z⟩ - g*(y) - Σ (y - Multipliers)²/(2 Weights). This is its augmented
/// Lagrangian and, with zero multipliers, Nesterov's smoothing. The weights may differ by row only for a box.
/// </summary>
internal sealed class Envelope(Coupling coupling) : Augmentation(coupling.Mapping)
{
    private const int SmallGroup = 32;

    /// <summary>
    /// The share of the way from the centre within which the boundary counts as near, and that small share.
    /// </summary>
    private const double Near = 0.03,
        Softness = 0.01;

    private BoxPass? _boxPass;
    private bool _located;

    public Nonsmooth Outer { get; } = coupling.Outer;

    /// <summary>
    /// Holds y at the multipliers, so that the value is the plain Lagrangian; the weights then only shape the Hessian.
    /// </summary>
    public bool Frozen { get; init; }

    /// <summary>
    /// For a frozen norm or hinge whose multipliers are rough: those near the boundary of their set respond as if they
    /// were on it, except for a small share that keeps the Hessian definite.
    /// </summary>
    public bool IsSoft
    {
        get => field && !Outer.IsIndicator;
        set;
    }

    public override bool HasSparseHessian => Outer.Set is Box or GroupSet { Each.Dimension: <= SmallGroup };

    protected override bool IsSeparable => Outer.Set is Box;

    // Scratch space that many solves never need is allocated at its first use.
    private double[] Shifted => field ??= new double[Z.Length];

    private double[] Center => field ??= CenterOf(Outer.Set);

    private double[] Projected => field ??= new double[Z.Length];

    /// <summary>
    /// The rows of a box are independent, so an affine map is read once for both the value and the gradient.
    /// </summary>
    public override double Evaluate(ReadOnlySpan<double> x, Span<double> gradient)
    {
        if (Frozen || Outer.Set is not Box box || Mapping is not AffineMapping affine)
        {
            return base.Evaluate(x, gradient);
        }

        affine.WriteOffset(Z.Values);
        _located = true;
        return affine.Jacobian.Sweep(x, _boxPass ??= new BoxPass(this, box), gradient);
    }

    /// <summary>Adds the change in the multipliers that a step d brings, to first order.</summary>
    public void AddResponse(ReadOnlySpan<double> d, Span<double> multipliers)
    {
        Mapping.Jacobian.Apply(d, Change.Values);
        Respond();
        Vec.Add(1, Response.Values, multipliers);
    }

    /// <summary>Small groups do not interact, so one response gives a column of every group's block.</summary>
    public override void AddHessian(HessianParts hessian)
    {
        if (Outer.Set is not GroupSet { Each.Dimension: <= SmallGroup and var size, Groups: var groups })
        {
            base.AddHessian(hessian);
            return;
        }

        RowBuilder blocks = new(Z.Length, size * Z.Length);
        for (int k = 0; k < size; k++)
        {
            Change.Values.Clear();
            Change.Values.Slice(k * groups, groups).Fill(1);
            Respond();
            for (int group = 0; group < groups; group++)
            {
                for (int row = group; row < Z.Length; row += groups)
                {
                    blocks.Add(row, Response[row]);
                }

                blocks.EndRow();
            }
        }

        SparseMatrix? jacobian = Mapping.JacobianEntries();
        hessian.Add(SparseAlgebra.Product(jacobian?.Transposed(), SparseAlgebra.Product(blocks.Build(), jacobian)));
        Mapping.AddHessian(Slope.Values, hessian);
    }

    private static double[] CenterOf(ConvexSet set)
    {
        double[] center = new double[set.Dimension];
        set.Center(center);
        return center;
    }

    /// <summary>Projects the point that the slope and the curvature come from, once for each evaluation.</summary>
    [MethodImpl(Hot.Loop)]
    private void Locate()
    {
        if (_located)
        {
            return;
        }

        Span<double> z = Z.Values,
            shifted = Shifted,
            weights = Weights,
            multipliers = Multipliers;
        bool indicator = Outer.IsIndicator;
        for (int i = 0; i < z.Length; i++)
        {
            shifted[i] = indicator ? z[i] + (multipliers[i] / weights[i]) : multipliers[i] + (weights[i] * z[i]);
        }

        if (IsSoft)
        {
            Vec.Combine(1 + Near, multipliers, -Near, Center, shifted);
        }

        shifted.CopyTo(Projected);
        Outer.Set.Project(Projected);
        _located = true;
    }

    [MethodImpl(Hot.Loop)]
    protected override double EvaluateOuter()
    {
        Span<double> z = Z.Values,
            y = Slope.Values;
        bool indicator = Outer.IsIndicator;
        _located = false;
        if (Frozen)
        {
            Multipliers.CopyTo(y);
            double conjugate = Outer.Conjugate(y);
            return Vec.Dot(y, z) - conjugate;
        }

        Locate();
        Span<double> shifted = Shifted,
            projected = Projected,
            weights = Weights,
            multipliers = Multipliers;
        double value = 0;
        for (int i = 0; i < z.Length; i++)
        {
            y[i] = indicator ? weights[i] * (shifted[i] - projected[i]) : projected[i];
            double shift = y[i] - multipliers[i];
            value += (y[i] * (indicator ? z[i] - projected[i] : z[i])) - (shift * shift / (2 * weights[i]));
        }

        return value;
    }

    protected override void Respond()
    {
        Locate();
        Change.Values.CopyTo(Response.Values);
        Outer.Set.Differentiate(Shifted, Projected, Response.Values);
        if (Outer.IsIndicator)
        {
            Vec.Subtract(Change.Values, Response.Values, Response.Values);
        }

        if (IsSoft && Outer.Set is Box or Ball or BallGroups)
        {
            Vec.Combine(1 - Softness, Response.Values, Softness, Change.Values, Response.Values);
        }

        Vec.Multiply(Weights, Response.Values, Response.Values);
    }

    protected override void OuterDiagonal(Span<double> diagonal)
    {
        if (Outer.Set is Box)
        {
            base.OuterDiagonal(diagonal);
            return;
        }

        // The mean eigenvalue of the projection's derivative, from one probe, stands in for each diagonal entry.
        Vec.Scatter(Change.Values, 1);
        Respond();
        diagonal.Fill(Math.Max(0, Vec.Dot(Change.Values, Response.Values) / Vec.Dot(Change.Values, Change.Values)));
    }

    /// <summary><see cref="Locate"/> and <see cref="EvaluateOuter"/> for a range of a box's rows.</summary>
    private sealed unsafe class BoxPass(Envelope envelope, Box box) : RowPass(envelope.Z, envelope.Slope)
    {
        private readonly double[] _shifted = envelope.Shifted,
            _projected = envelope.Projected;

        public override double Run(int start, int end) =>
            Hot.Wide ? Run<WidePack>(start, end) : Run<PortablePack>(start, end);

        [MethodImpl(Hot.Loop)]
        private double Run<T>(int start, int end)
            where T : unmanaged, IPack<T>
        {
            bool isIndicator = envelope.Outer.IsIndicator;
            T sum = default;
            fixed (
                double* multipliers = envelope.Multipliers,
                    weights = envelope.Weights
            )
            fixed (
                double* lower = box.Lower,
                    upper = box.Upper,
                    allShifted = _shifted,
                    allProjected = _projected
            )
            {
                for (int i = start, count = end - start; count > 0; i += T.Width, count -= T.Width)
                {
                    T z = PackMath<T>.Load(Input.Pointer + i, count);
                    T multiplier = PackMath<T>.Load(multipliers + i, count);
                    T weight = PackMath<T>.Load(weights + i, count);
                    T shifted = isIndicator ? z + (multiplier / weight) : multiplier + (weight * z);
                    T projected = PackMath<T>.Below(
                        PackMath<T>.Above(shifted, PackMath<T>.Load(lower + i, count)),
                        PackMath<T>.Load(upper + i, count)
                    );
                    T y = isIndicator ? weight * (shifted - projected) : projected;
                    T shift = y - multiplier;
                    PackMath<T>.Store(shifted, allShifted + i, count);
                    PackMath<T>.Store(projected, allProjected + i, count);
                    PackMath<T>.Store(y, Output.Pointer + i, count);
                    sum = PackMath<T>.Accumulate(
                        sum,
                        (y * (isIndicator ? z - projected : z)) - (shift * shift / (weight + weight)),
                        count
                    );
                }
            }

            return T.Sum(sum);
        }
    }
}
