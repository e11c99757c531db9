using Bregman.Core.Driving;
using Bregman.Core.MethodParts;
using Bregman.Core.Solving;

namespace Bregman.Core.Catalog;

/// <summary>An option of a method: what it accepts, as a test and in words.</summary>
internal sealed record MethodOption(string Name, string Wanted, Func<object, bool> Accepts)
{
    public static MethodOption Positive(string name) =>
        new(name, "a positive number", value => value is double and > 0 and < double.PositiveInfinity);

    public static MethodOption Fraction(string name) =>
        new(name, "a number from 0 to 1", value => value is double and >= 0 and <= 1);

    public static MethodOption Flag(string name) => new(name, "true or false", value => value is bool);

    public static MethodOption OneOf(string name, params string[] words) =>
        new(name, string.Join(" or ", words.Select(word => $"\"{word}\"")), value =>
            value is string word && words.Contains(word)
        );

    public MethodOption OrPositive() =>
        new(Name, $"{Wanted} or a positive number", value => Accepts(value) || Positive(Name).Accepts(value));
}

/// <summary>
/// What a method is built from. The constant, an L with the kernel's symmetry, is proved only when asked for.
/// </summary>
internal sealed record Setup(
    Composite F,
    Budget Budget,
    IReadOnlyDictionary<string, object> Options,
    Func<(double L, double Symmetry)> Constant
)
{
    public Problem Problem => F.Problem;

    /// <summary>1/L, if the option L is given.</summary>
    public double? FixedStep => 1 / Number("L");

    public PenaltyRule Penalty => new(Number("rho"), IsAdaptive: Options.GetValueOrDefault("adaptive") is not false);

    public double? Number(string name) => Options.GetValueOrDefault(name) as double?;

    public string? Word(string name) => Options.GetValueOrDefault(name) as string;

    public bool IsOn(string name) => Options.GetValueOrDefault(name) is true;
}

/// <summary>How a method takes the nonsmooth terms.</summary>
internal enum Kinks
{
    /// <summary>Those of one variable by proximal steps, the others as couplings.</summary>
    Split,

    /// <summary>Likewise, but nested ones by subgradients instead of new variables.</summary>
    Subgradients,

    /// <summary>All as couplings.</summary>
    Coupled,
}

/// <summary>One row of the table of methods.</summary>
/// <param name="Name">The name in a script.</param>
/// <param name="Options">What it accepts.</param>
/// <param name="Requirements">What it needs of a problem.</param>
/// <param name="Plan">Gives its route, or null for the reason <see cref="TooLarge"/>.</param>
internal sealed record MethodDescriptor(
    string Name,
    MethodOption[] Options,
    Requirement[] Requirements,
    Func<Setup, Route?> Plan
)
{
    public const string TooLarge = "it needs sets with a conic form, and a factorisation that fits in memory";

    /// <summary>A method that runs on the problem as it is, and returns its last iterate.</summary>
    public MethodDescriptor(string name, MethodOption[] options, Requirement[] demands, Func<Setup, Method> build)
        : this(name, options, demands, setup => new Route(name, setup.Problem, _ => build(setup))
        {
            KeepsLastIterate = true,
        })
    { }

    /// <summary>Otherwise its geometry is Euclidean, or it has none.</summary>
    public bool UsesKernel { get; init; }

    public Kinks Kinks { get; init; }

    /// <summary>Whether, with the given options, it needs a proved L.</summary>
    public static bool NeedsConstant(IReadOnlyDictionary<string, object> options) =>
        options.GetValueOrDefault("step") is "symmetry"
        || (options.GetValueOrDefault("step") is "fixed" or "adaptive" && !options.ContainsKey("L"));

    public Requirement? Misfit(Problem problem) => Array.Find(Requirements, requirement => !requirement.IsMet(problem));

    /// <summary>What is wrong with an option, if anything.</summary>
    public string? Refuse(string option, object value) =>
        Array.Find(Options, known => known.Name == option) switch
        {
            null => $"{Name} has no option '{option}'",
            { } known => known.Accepts(value) ? null : $"the option {option} of {Name} must be {known.Wanted}",
        };
}
