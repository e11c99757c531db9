namespace Bregman.Data;

/// <summary>What becomes of a column of text.</summary>
internal enum Categories
{
    Refused,
    Index,
    OneHot,
}

/// <summary>What becomes of a missing value.</summary>
internal enum Gaps
{
    Refused,
    Dropped,
    Filled,
    Masked,
}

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

    /// <summary>Whether a row of units follows the header.</summary>
    public bool? Units { get; init; }

    /// <summary>Whether a line that starts with #, % or // is a comment.</summary>
    public bool? Comments { get; init; }

    /// <summary>Whether a row that is labelled as a total is left out.</summary>
    public bool? Totals { get; init; }

    /// <summary>The lines to pass over at the top.</summary>
    public int Skip { get; init; }

    /// <summary>The text that counts as 1. Any other counts as 0.</summary>
    public string? Level { get; init; }

    public Categories Categories { get; init; }

    public Gaps Gaps { get; init; }

    public double Filling { get; init; }

    public bool Colour { get; init; }

    /// <summary>Whether a table is read only as far as its header, which gives the labels of an empty matrix.</summary>
    public bool NamesOnly { get; init; }

    /// <summary>The loads of this file that must keep the same rows. A row with a gap in any of their columns is left out.</summary>
    public LoadOptions[] Aligned { get; private init; } = [];

    /// <summary>Whether the options were written for another file, which this one stands in for.</summary>
    public bool IsInherited { get; private init; }

    /// <summary>If set, a matrix is read only in this rank's share of its rows, where the format allows.</summary>
    public Ranks? Ranks { get; private init; }

    public IEnumerable<string> NamedColumns => [.. Columns ?? [], .. Except ?? []];

    public bool ReadsText => Level is not null || Categories != Categories.Refused;

    public LoadOptions SharedAmong(Ranks? ranks) => this with { Ranks = ranks };

    public LoadOptions Inherited() => this with { IsInherited = true };

    /// <summary>These options, among all the loads of one file in a script.</summary>
    public LoadOptions Among(LoadOptions[] loads) =>
        loads.Append(this).Where(load => load.Name == Name).ToArray() is var same
        && Array.Exists(same, load => load.Gaps == Gaps.Dropped)
            ? this with
            {
                Aligned = same,
            }
            : this;
}
