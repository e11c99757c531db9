namespace Bregman.Core.Functions;

/// <summary>
/// A scalar expression with no special structure. If it is quadratic, its conjugate is known all the same.
/// </summary>
internal sealed class GeneralTerm(Mapping mapping, bool quadratic) : SmoothTerm
{
    private readonly double[] _value = [0],
        _one = [1];

    public override bool HasConjugate => quadratic;

    public override bool IsQuadratic => quadratic;

    public override bool DroppedCurvature => mapping.DroppedCurvature;

    public override SmoothTerm Fork() => new GeneralTerm(mapping.Fork(), quadratic) { Floor = Floor };

    public override double Evaluate(ReadOnlySpan<double> x, Span<double> gradient)
    {
        mapping.Evaluate(x, _value);
        mapping.Jacobian.AddTranspose(_one, gradient);
        return _value[0];
    }

    public override void AddHessianProduct(ReadOnlySpan<double> v, Span<double> result) =>
        mapping.AddHessianProduct(_one, v, result);

    public override void AddHessian(HessianParts hessian) => mapping.AddHessian(_one, hessian);

    public override double Slack(ReadOnlySpan<double> d)
    {
        double[] product = new double[d.Length];
        AddHessianProduct(d, product);
        return Math.Abs(Vec.Dot(d, product)) / 2;
    }

    public override void AddMagnitude(Span<double> sizes) => mapping.AddSizes(_one, sizes, transposed: true);
}
