using System.Globalization;
using System.Text.Json;

namespace Bregman.Core;

/// <summary>The methods that can be asked for. The manual says what each suits.</summary>
public enum SolveMethod
{
    /// <summary>Chosen from the structure of the problem.</summary>
    Auto,

    /// <summary>Bregman proximal gradient steps.</summary>
    Bpg,

    /// <summary>Bregman proximal point steps.</summary>
    ProximalPoint,

    /// <summary>Mirror descent.</summary>
    Mirror,

    /// <summary>Dual averaging.</summary>
    DualAveraging,

    /// <summary>Steps on a norm or maximum of linearised functions.</summary>
    ProxLinear,

    /// <summary>Accelerated proximal gradient steps.</summary>
    Fista,

    /// <summary>Accelerated steps that stay inside the set.</summary>
    AuslenderTeboulle,

    /// <summary>Accelerated Bregman proximal gradient steps.</summary>
    Abpg,

    /// <summary>Nesterov's method for unknown smoothness.</summary>
    Universal,

    /// <summary>Accelerated steps on smoothed maxima.</summary>
    Smoothing,

    /// <summary>Conditional gradient steps.</summary>
    FrankWolfe,

    /// <summary>Frank-Wolfe with away steps.</summary>
    AwayStep,

    /// <summary>Frank-Wolfe with pairwise steps.</summary>
    Pairwise,

    /// <summary>Frank-Wolfe that minimises over its atoms.</summary>
    FullyCorrective,

    /// <summary>Frank-Wolfe with a local linear oracle.</summary>
    LocalOracle,

    /// <summary>Conditional gradient sliding.</summary>
    Sliding,

    /// <summary>The accelerated scheme with a linear oracle.</summary>
    AcceleratedFrankWolfe,

    /// <summary>The alternating direction method of multipliers.</summary>
    Admm,

    /// <summary>ADMM with proximal terms.</summary>
    ProximalAdmm,

    /// <summary>Douglas-Rachford splitting.</summary>
    DouglasRachford,

    /// <summary>Primal-dual hybrid gradient steps.</summary>
    ChambollePock,

    /// <summary>The augmented Lagrangian method.</summary>
    Multipliers,

    /// <summary>Damped proximal Newton steps.</summary>
    Newton,

    /// <summary>Projected L-BFGS.</summary>
    QuasiNewton,

    /// <summary>A QR factorisation, for a linear fit.</summary>
    LeastSquares,

    /// <summary>Damped Gauss-Newton steps.</summary>
    LevenbergMarquardt,

    /// <summary>Restarted, preconditioned primal-dual steps.</summary>
    PrimalDual,

    /// <summary>A primal-dual interior-point method.</summary>
    InteriorPoint,

    /// <summary>Scaling of rows and columns.</summary>
    Sinkhorn,

    /// <summary>Newton steps on the dual.</summary>
    DualNewton,

    /// <summary>Coordinate steps on the dual.</summary>
    DualCoordinate,

    /// <summary>Bregman steps in each factor in turn.</summary>
    BlockBregman,

    /// <summary>Projections for a log-determinant, a column at a time.</summary>
    LogdetProjection,

    /// <summary>Newton steps on a few of many nearly dependent columns.</summary>
    WorkingSet,

    /// <summary>Newton steps on the columns that an l1 penalty lets in.</summary>
    SparseNewton,
}

/// <summary>How a method finds the length of its step. Each method takes some of these.</summary>
public enum StepRule
{
    /// <summary>By a search.</summary>
    Backtracking,

    /// <summary>1/L.</summary>
    Fixed,

    /// <summary>Longer than 1/L, by the symmetry of the kernel.</summary>
    Symmetry,

    /// <summary>2/(k + 2), for Frank-Wolfe.</summary>
    Standard,

    /// <summary>The least point on the line, for Frank-Wolfe.</summary>
    Exact,

    /// <summary>From L and the gap, for Frank-Wolfe.</summary>
    Adaptive,
}

/// <summary>The penalty of the method of multipliers.</summary>
public enum MultiplierPenalty
{
    /// <summary>A square, which gives Euclidean steps on the dual.</summary>
    Quadratic,

    /// <summary>An exponential, which gives entropic steps on the dual.</summary>
    Exponential,
}

/// <summary>
/// A method with its options, for a model or for the engine alone. An option that is null keeps its default, and one that the
/// method does not take is an error when it is used.
/// </summary>
/// <param name="method">The method.</param>
public sealed class MethodOptions(SolveMethod method)
{
    /// <summary>The method.</summary>
    public SolveMethod Method { get; } = method;

    /// <summary>The constant, which turns the search for one off.</summary>
    public double? L { get; init; }

    /// <summary>A fixed length of the step. It goes before <see cref="Rule"/>.</summary>
    public double? Step { get; init; }

    /// <summary>How the length of the step is found.</summary>
    public StepRule? Rule { get; init; }

    /// <summary>Whether the momentum is dropped when it points uphill.</summary>
    public bool? Restart { get; init; }

    /// <summary>The modulus of strong convexity.</summary>
    public double? Mu { get; init; }

    /// <summary>The triangle scaling exponent.</summary>
    public double? Gamma { get; init; }

    /// <summary>The accuracy that smoothing or the universal method is set for.</summary>
    public double? Epsilon { get; init; }

    /// <summary>A fixed penalty.</summary>
    public double? Rho { get; init; }

    /// <summary>A fixed primal step.</summary>
    public double? Tau { get; init; }

    /// <summary>A fixed dual step.</summary>
    public double? Sigma { get; init; }

    /// <summary>The extrapolation, from 0 to 1.</summary>
    public double? Theta { get; init; }

    /// <summary>The weight of proximal ADMM's term in x.</summary>
    public double? M1 { get; init; }

    /// <summary>The weight of proximal ADMM's term in z.</summary>
    public double? M2 { get; init; }

    /// <summary>False keeps the first penalty or step, as the published method does.</summary>
    public bool? Adaptive { get; init; }

    /// <summary>The penalty of the method of multipliers.</summary>
    public MultiplierPenalty? Penalty { get; init; }

    internal string Name => Spelt(Method);

    /// <summary>The options that are given, by their names in a script.</summary>
    internal IEnumerable<KeyValuePair<string, object>> Given =>
        new Dictionary<string, object?>
        {
            ["L"] = L,
            ["step"] = (object?)Step ?? (Rule is { } rule ? Spelt(rule) : null),
            ["restart"] = Restart,
            ["mu"] = Mu,
            ["gamma"] = Gamma,
            ["epsilon"] = Epsilon,
            ["rho"] = Rho,
            ["tau"] = Tau,
            ["sigma"] = Sigma,
            ["theta"] = Theta,
            ["m1"] = M1,
            ["m2"] = M2,
            ["adaptive"] = Adaptive,
            ["penalty"] = Penalty is { } penalty ? Spelt(penalty) : null,
        }.Where(option => option.Value is not null)!;

    /// <summary>As it would be written in a script, such as <c>fista(restart = true)</c>.</summary>
    public override string ToString()
    {
        static string Written(object value) =>
            value switch
            {
                double number => double.IsFinite(number) ? number.ToString("R", CultureInfo.InvariantCulture) : "inf",
                bool isOn => isOn ? "true" : "false",
                _ => $"\"{value}\"",
            };
        return Given.Any()
            ? $"{Name}({string.Join(", ", Given.Select(option => $"{option.Key} = {Written(option.Value)}"))})"
            : Name;
    }

    private static string Spelt(Enum value) => JsonNamingPolicy.SnakeCaseLower.ConvertName(value.ToString());
}
