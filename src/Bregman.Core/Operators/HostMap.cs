namespace Bregman.Core.Operators;

/// <summary>The host's own operator.</summary>
internal sealed class HostMap(ILinearOperator host) : LinearMap(host.Rows, host.Columns)
{
    private readonly double[] _image = new double[host.Rows],
        _back = new double[host.Columns];

    public override long Cost => 16L * (Rows + Columns);

    public override void Add(ReadOnlySpan<double> x, Span<double> result)
    {
        host.Apply(x, _image);
        Vec.Add(1, _image, result);
    }

    public override void AddTranspose(ReadOnlySpan<double> y, Span<double> result)
    {
        host.ApplyTranspose(y, _back);
        Vec.Add(1, _back, result);
    }

    public override LinearMap? Magnitude(int power) => null;
}
