namespace Bregman.Core.Verification;

/// <summary>A lower bound on the optimum, with the sizes and multipliers of the <see cref="Minorant"/> that gave it.</summary>
internal sealed record Bound(double Value, double Size, double CouplingSize, double[][]? Multipliers)
{
    /// <inheritdoc cref="Minorant.Excused"/>
    public Func<(double Seen, double Unseen)> Excused { get; init; } = () => (0, 0);

    public static Bound None { get; } = new(double.NegativeInfinity, 0, 0, null);
}
