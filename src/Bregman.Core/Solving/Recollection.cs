namespace Bregman.Core.Solving;

/// <summary>
/// What methods keep from one solve of a model to the next, when only some of its numbers change. It serves one solve at a
/// time. Nothing in it is trusted: it can make a solve faster, but the verifier never sees it.
/// </summary>
internal sealed class Recollection
{
    private readonly Dictionary<Type, object> _kept = [];

    public T? Find<T>()
        where T : class => _kept.GetValueOrDefault(typeof(T)) as T;

    public T Keep<T>(T state)
        where T : class
    {
        _kept[typeof(T)] = state;
        return state;
    }
}
