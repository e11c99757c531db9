namespace Bregman.Core.Kernels;

/// <summary>
/// A kernel on some variables that need not be neighbours. Its block reaches from the first to the last, and it leaves
/// the others in between alone.
/// </summary>
/// <param name="penalty">That of all the unknowns.</param>
/// <param name="members">Its variables, in order.</param>
/// <param name="create">Makes the kernel for those variables laid end to end, given their penalty.</param>
internal sealed class PackedKernel(Penalty penalty, Block[] members, Func<Penalty, Kernel> create)
    : Kernel(penalty, new Block(members[0].Offset, members[^1].Range.End.Value - members[0].Offset, null))
{
    private readonly Kernel _inner = create(penalty.On(members));
    private readonly MirroredPoint _u = new(members.Sum(member => member.Length));
    private readonly MirroredPoint _x = new(members.Sum(member => member.Length));

    public override bool FitsBlock => _inner.FitsBlock;

    public override void Mirror(ReadOnlySpan<double> x, Span<double> image)
    {
        _inner.Mirror(Pack(x, _u.X), _u.Image);
        Unpack(_u.Image, image);
    }

    public override void Step(Span<double> image, double t, double ridge, Span<double> u)
    {
        _inner.Step(Pack(image, _u.Image), t, ridge, Pack(u, _u.X));
        Unpack(_u.Image, image);
        Unpack(_u.X, u);
    }

    public override double Distance(
        ReadOnlySpan<double> u,
        ReadOnlySpan<double> uImage,
        ReadOnlySpan<double> x,
        ReadOnlySpan<double> xImage
    ) => _inner.Distance(Pack(u, _u.X), Pack(uImage, _u.Image), Pack(x, _x.X), Pack(xImage, _x.Image));

    private double[] Pack(ReadOnlySpan<double> spread, double[] packed)
    {
        int place = 0;
        foreach (Block member in members)
        {
            spread.Slice(member.Offset - Block.Offset, member.Length).CopyTo(packed.AsSpan(place));
            place += member.Length;
        }

        return packed;
    }

    private void Unpack(double[] packed, Span<double> spread)
    {
        int place = 0;
        foreach (Block member in members)
        {
            packed.AsSpan(place, member.Length).CopyTo(spread[(member.Offset - Block.Offset)..]);
            place += member.Length;
        }
    }
}
