namespace Bregman.Core.Sparse;

/// <summary>The symbolic part of a factorisation. Its cost is known before its storage is laid out.</summary>
internal sealed class Analysis
{
    private readonly Lazy<Supernodes> _supernodes;

    public Analysis(Pattern pattern, bool[] isWeak)
    {
        Pattern = pattern;
        Ordering = new Ordering(pattern, isWeak);
        _supernodes = new(() => new Supernodes(pattern, Ordering));
    }

    public Pattern Pattern { get; }

    public Ordering Ordering { get; }

    public Supernodes Supernodes => _supernodes.Value;
}

/// <summary>
/// The latest analyses of a model, which serve again when only its numbers change. Threads may share it.
/// </summary>
internal sealed class Analyses
{
    /// <summary>A solve may factor the model, its constraints alone, and a Hessian.</summary>
    private const int Kept = 3;

    private volatile Analysis[] _known = [];

    public Analysis Of(Pattern pattern, bool[] isWeak)
    {
        if (Array.Find(_known, known => known.Pattern.IsSameAs(pattern)) is { } found)
        {
            return found;
        }

        Analysis analysis = new(pattern, isWeak);
        _known = [analysis, .. _known.Take(Kept - 1)];
        return analysis;
    }
}
