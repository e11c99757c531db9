namespace Bregman.Core.LinearAlgebra;

/// <summary>
/// Handles the entries [start, end) of some vectors, and adds to sums. Disjoint ranges may run at once.
/// </summary>
internal delegate void RangeLoop(int start, int end, Span<double> sums);

/// <summary>
/// A loop over entries that the team shares out, if its cost for each entry makes that pay. Ranges start on a whole
/// pack.
/// </summary>
internal sealed class Sweeper(int length, int cost, int sums, RangeLoop loop) : IParallelJob
{
    /// <summary>The parts' sums lie a cache line apart.</summary>
    private readonly int _pitch = sums + Hot.Padding;
    private double[] _sums = [];

    /// <summary>Returns the sums, which are valid until the next run.</summary>
    [MethodImpl(Hot.Loop)]
    public ReadOnlySpan<double> Run()
    {
        int parts = Team.PartsFor((long)length * cost / 2);
        if (_sums.Length < parts * _pitch)
        {
            _sums = new double[parts * _pitch];
        }

        _sums.AsSpan().Clear();
        Team.Run(this, parts);
        for (int part = 1; part < parts; part++)
        {
            Vec.Add(1, _sums.AsSpan(part * _pitch, sums), _sums.AsSpan(0, sums));
        }

        return _sums.AsSpan(0, sums);
    }

    [MethodImpl(Hot.Loop)]
    void IParallelJob.Run(int part, int parts) =>
        loop(Team.Split(length, part, parts), Team.Split(length, part + 1, parts), _sums.AsSpan(part * _pitch, sums));
}
