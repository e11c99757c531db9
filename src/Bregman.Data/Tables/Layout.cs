namespace Bregman.Data.Tables;

/// <summary>Where a table's body starts, how wide its rows are, and what its columns are called.</summary>
internal sealed record Layout(long FirstLine, int Width, string[]? Names)
{
    /// <summary>For each column, whether its first cells are mostly numbers. Empty if that is not known.</summary>
    public bool[] Numeric { get; init; } = [];

    public bool IsNumeric(int column) => column < Numeric.Length && Numeric[column];

    /// <summary>Whether a column holds row labels. R and pandas give those no name, and pandas later calls them unnamed.</summary>
    public bool IsIndex(int column) =>
        Width > 1
        && Names?[column] is { } name
        && (
            name.StartsWith("__index_level_", StringComparison.Ordinal)
            || name.StartsWith("Unnamed: 0", StringComparison.Ordinal)
            || (name.Length == 0 && column == 0)
        );

    /// <summary>What a message calls a column.</summary>
    public string Place(int column) =>
        $"column {column + 1}{(Names is null ? "" : $" ('{Cell.Shorten(Names[column])}')")}";
}
