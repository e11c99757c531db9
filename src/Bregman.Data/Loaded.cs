namespace Bregman.Data;

/// <summary>A reading that may be wrong, with the way to settle it.</summary>
internal sealed record Doubt(string Message, string Remedy);

/// <summary>An array from a file, with notes on what was left out of it or changed, and the doubts that remain.</summary>
internal sealed record Loaded(Matrix Matrix, IReadOnlyList<string> Notes, IReadOnlyList<Doubt> Doubts);
