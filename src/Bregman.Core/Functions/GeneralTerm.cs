namespace Bregman.Core.Functions;

/// <summary>A scalar expression with no special structure. If it is quadratic, its conjugate is known all the same.</summary>
internal sealed class GeneralTerm(Mapping mapping, bool quadratic) : SmoothTerm
{
    private readonly double[] _value = [0], _one = [1];
    private readonly double[] _x = new double[quadratic ? mapping.Jacobian.Columns : 0];
    private readonly double[] _work = new double[quadratic ? mapping.Jacobian.Columns : 0];

    public override bool HasConjugate => quadratic;

    public override bool DroppedCurvature => mapping.DroppedCurvature;

    public override double Evaluate(ReadOnlySpan<double> x, Span<double> gradient)
    {
        if (quadratic)
        {
            x.CopyTo(_x);
        }

        mapping.Evaluate(x, _value);
        mapping.Jacobian.AddTranspose(_one, gradient);
        return _value[0];
    }

    public override void AddCurvature(ReadOnlySpan<double> v, Span<double> result) => mapping.AddCurvature(_one, v, result);

    public override double Slack(ReadOnlySpan<double> d)
    {
        Array.Clear(_work);
        AddCurvature(d, _work);
        return Vec.Dot(d, _work) / 2;
    }

    public override void AddMagnitude(Span<double> sizes)
    {
        if (!quadratic)
        {
            return;
        }

        Array.Clear(_work);
        AddCurvature(_x, _work);
        for (int j = 0; j < sizes.Length; j++)
        {
            sizes[j] += Math.Abs(_work[j]);
        }
    }
}
