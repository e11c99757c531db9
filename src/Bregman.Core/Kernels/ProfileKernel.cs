namespace Bregman.Core.Kernels;

/// <summary>ψ(‖x‖) for a compiled ψ.</summary>
internal sealed class ProfileKernel(Penalty penalty, Block block, EntryFunction profile) : RadialKernel(penalty, block)
{
    private readonly RowPass _pass = profile.Slopes(new DenseMatrix(1, 1), new DenseMatrix(1, 1));

    public override double Distance(
        ReadOnlySpan<double> u,
        ReadOnlySpan<double> uImage,
        ReadOnlySpan<double> x,
        ReadOnlySpan<double> xImage
    ) => Distance(Value(Vec.Norm(u)), Value(Vec.Norm(x)), u, uImage, x, xImage);

    public override double Slope(double norm)
    {
        Value(norm);
        return double.IsNaN(_pass.Output[0]) ? double.PositiveInfinity : _pass.Output[0];
    }

    private double Value(double norm)
    {
        _pass.Input[0] = norm;
        return _pass.Run(0, 1);
    }
}
