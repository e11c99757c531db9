namespace Bregman.Data;

/// <summary>A file that cannot be read or written. The message names the file, the place in it and the cause.</summary>
internal sealed class DataFileException(string message, string? remedy = null) : Exception(message)
{
    public string? Remedy { get; } = remedy;

    /// <summary>Whether the file has none of the columns that the options name.</summary>
    public bool LacksColumns { get; init; }
}
