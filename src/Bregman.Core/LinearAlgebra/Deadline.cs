namespace Bregman.Core.LinearAlgebra;

/// <summary>
/// Lets long computations on this thread end early. They call <see cref="Check"/> between blocks of work, and whoever
/// set the deadline catches the <see cref="OperationCanceledException"/>.
/// </summary>
internal sealed class Deadline : IDisposable
{
    private static readonly TimeSpan PollingInterval = TimeSpan.FromMilliseconds(50);

    [ThreadStatic]
    private static Deadline? _current;

    private readonly Deadline? _outer = _current;
    private readonly Func<bool>? _hasPassed;

    private Deadline(Func<bool>? hasPassed) => _hasPassed = hasPassed;

    /// <summary>The test in force on this thread, for work that moves to another.</summary>
    public static Func<bool>? Current => _current?._hasPassed;

    /// <summary>Holds until it is disposed. Without a test, it suspends an enclosing deadline.</summary>
    public static Deadline Enter(Func<bool>? hasPassed) => _current = new Deadline(hasPassed);

    public static void Check()
    {
        if (Current?.Invoke() == true)
        {
            throw new OperationCanceledException();
        }
    }

    /// <summary>
    /// Runs a library routine that cannot be interrupted. If the deadline passes, it is left to finish on its own
    /// thread, so it must write only to arrays that are its own.
    /// </summary>
    public static T Abandonable<T>(Func<T> work)
    {
        if (Current is null)
        {
            return work();
        }

        Task<T> task = Task.Factory.StartNew(
            work,
            CancellationToken.None,
            TaskCreationOptions.LongRunning,
            TaskScheduler.Default
        );
        while (Task.WaitAny([task], PollingInterval) < 0)
        {
            Check();
        }

        return task.GetAwaiter().GetResult();
    }

    public void Dispose() => _current = _outer;
}
