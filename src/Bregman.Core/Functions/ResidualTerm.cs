namespace Bregman.Core.Functions;

/// <summary>Σ φ(r_i(x)) for residuals r that are not affine: a sum of squares, or a robust loss.</summary>
internal sealed class ResidualTerm : ComposedTerm
{
    private readonly EntryFunction _loss;
    private readonly RowPass _slopes,
        _curvatures;

    public ResidualTerm(Mapping residuals, EntryFunction loss)
        : base(residuals)
    {
        _loss = loss;
        _slopes = loss.Slopes(Z, Slope);
        _curvatures = loss.Curvatures(Z, new DenseMatrix(Z.Length, 1));
    }

    protected override bool IsSeparable => true;

    public override SmoothTerm Fork() => new ResidualTerm(Mapping.Fork(), _loss) { Floor = Floor };

    protected override double EvaluateOuter()
    {
        _curvatures.RunAll();
        foreach (ref double curvature in _curvatures.Output.Values)
        {
            curvature = double.IsFinite(curvature) ? curvature : 0;
        }

        return _slopes.RunAll();
    }

    protected override void Respond() => Vec.Multiply(_curvatures.Output.Values, Change.Values, Response.Values);
}
