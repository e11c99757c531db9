namespace Bregman.Data;

/// <summary>The arguments of <c>load</c>. What is null is worked out from the file.</summary>
internal sealed record LoadOptions
{
    /// <summary>The columns to keep, in this order.</summary>
    public string[]? Columns { get; init; }

    public string[]? Except { get; init; }

    /// <summary>Which array, in a file that holds several.</summary>
    public string? Name { get; init; }

    public char? Delimiter { get; init; }

    public char? DecimalMark { get; init; }

    public bool? Header { get; init; }

    /// <summary>The lines to pass over at the top.</summary>
    public int Skip { get; init; }

    /// <summary>If set, a matrix is read only in this rank's share of its rows, where the format allows.</summary>
    public Core.LinearAlgebra.Ranks? Ranks { get; private init; }

    public IEnumerable<string> NamedColumns => [.. Columns ?? [], .. Except ?? []];

    public LoadOptions SharedAmong(Core.LinearAlgebra.Ranks? ranks) => this with { Ranks = ranks };
}
