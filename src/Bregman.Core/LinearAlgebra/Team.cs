using System.Collections.Concurrent;
using System.Diagnostics;

namespace Bregman.Core.LinearAlgebra;

/// <summary>
/// Work that splits into parts. The split depends on the count of parts alone, so results repeat bit for bit.
/// </summary>
internal interface IParallelJob
{
    void Run(int part, int parts);
}

/// <summary>
/// The worker threads of one solve. Workers spin briefly between jobs and then sleep. The caller takes over any part
/// whose worker is late, so a busy machine costs speed and never changes a result.
/// </summary>
internal sealed class Team : IDisposable
{
    public const int MaxThreads = 256;

    /// <summary>The multiplications below which a part is not worth handing to another core.</summary>
    private const long Grain = 24_000;

    private static readonly long SpinTicks = Stopwatch.Frequency / 4000;
    private static readonly ConcurrentBag<Worker> Idle = [];

    [ThreadStatic]
    private static Team? _current;

    private readonly Team? _outer = _current;
    private readonly Worker?[] _workers;

    private Team(int threads) => _workers = new Worker?[Math.Clamp(threads, 1, MaxThreads) - 1];

    /// <summary>
    /// Lets this thread's jobs use up to <paramref name="threads"/> threads until the team is disposed.
    /// </summary>
    public static Team Enter(int threads) => _current = new Team(threads);

    public static int PartsFor(long work) => (int)Math.Clamp(work / Grain, 1, (_current?._workers.Length ?? 0) + 1);

    /// <summary>The start of a part of [0, length), on a multiple of the padding.</summary>
    public static int Split(int length, int part, int parts) =>
        Math.Min(length, Hot.Padded((int)((long)length * part / parts)));

    [MethodImpl(Hot.Loop)]
    public static void Run(IParallelJob job, int parts)
    {
        for (int part = 1; part < parts; part++)
        {
            (_current!._workers[part - 1] ??= Hire()).Offer(job, part, parts);
        }

        job.Run(0, parts);
        for (int part = 1; part < parts; part++)
        {
            _current!._workers[part - 1]!.Finish();
        }
    }

    public void Dispose()
    {
        foreach (Worker? worker in _workers)
        {
            if (worker is not null)
            {
                Idle.Add(worker);
            }
        }

        _current = _outer;
    }

    private static Worker Hire()
    {
        if (Idle.TryTake(out Worker? worker))
        {
            return worker;
        }

        worker = new Worker();
        new Thread(worker.Serve) { IsBackground = true, Name = "Bregman worker" }.Start();
        return worker;
    }

    private sealed class Worker
    {
        private const int Free = 0,
            Offered = 1,
            Taken = 2;
        private readonly object _gate = new();
        private IParallelJob? _job;
        private int _part,
            _parts,
            _state,
            _asleep;

        [MethodImpl(Hot.Loop)]
        public void Offer(IParallelJob job, int part, int parts)
        {
            _job = job;
            _part = part;
            _parts = parts;
            Interlocked.Exchange(ref _state, Offered);
            if (Volatile.Read(ref _asleep) == 0)
            {
                return;
            }

            lock (_gate)
            {
                Monitor.Pulse(_gate);
            }
        }

        [MethodImpl(Hot.Loop)]
        public void Finish()
        {
            TryRun();
            for (int spins = 0; Volatile.Read(ref _state) != Free; spins++)
            {
                if (spins < 4000)
                {
                    Thread.SpinWait(1);
                }
                else
                {
                    Thread.Yield();
                }
            }
        }

        [MethodImpl(Hot.Loop)]
        public void Serve()
        {
            while (true)
            {
                long deadline = Stopwatch.GetTimestamp() + SpinTicks;
                while (Volatile.Read(ref _state) != Offered && Stopwatch.GetTimestamp() < deadline)
                {
                    Thread.SpinWait(1);
                }

                if (!TryRun() && Stopwatch.GetTimestamp() >= deadline)
                {
                    Sleep();
                }
            }
        }

        private void Sleep()
        {
            lock (_gate)
            {
                Interlocked.Exchange(ref _asleep, 1);
                if (Volatile.Read(ref _state) != Offered)
                {
                    Monitor.Wait(_gate);
                }

                Volatile.Write(ref _asleep, 0);
            }
        }

        [MethodImpl(Hot.Loop)]
        private bool TryRun()
        {
            if (Interlocked.CompareExchange(ref _state, Taken, Offered) != Offered)
            {
                return false;
            }

            _job!.Run(_part, _parts);
            _job = null;
            Volatile.Write(ref _state, Free);
            return true;
        }
    }
}
