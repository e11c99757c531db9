namespace Bregman.Core.Functions;

/// <summary>
/// The loops of an entry function on any memory, so that a caller can work a tile at a time. The first entry of a span
/// takes the data of entry <c>start</c>. The result may overwrite the argument, and threads may share the loops.
/// </summary>
internal sealed class EntryLoops(EntryFunction function)
{
    private readonly RowPass _values = function.Values(new(1, 1), new(1, 1));
    private readonly RowPass _slopes = function.Slopes(new(1, 1), new(1, 1));
    private readonly RowPass _bareSlopes = function.BareSlopes(new(1, 1), new(1, 1));
    private readonly RowPass _curvatures = function.Curvatures(new(1, 1), new(1, 1));

    /// <inheritdoc cref="EntryFunction.Values"/>
    public double Values(int start, ReadOnlySpan<double> z, Span<double> result) => _values.RunOn(start, z, result);

    /// <inheritdoc cref="EntryFunction.Slopes"/>
    public double Slopes(int start, ReadOnlySpan<double> z, Span<double> result) => _slopes.RunOn(start, z, result);

    /// <inheritdoc cref="EntryFunction.BareSlopes"/>
    public void BareSlopes(int start, ReadOnlySpan<double> z, Span<double> result) =>
        _bareSlopes.RunOn(start, z, result);

    /// <inheritdoc cref="EntryFunction.Curvatures"/>
    public void Curvatures(int start, ReadOnlySpan<double> z, Span<double> result) =>
        _curvatures.RunOn(start, z, result);
}
