using Bregman.Core.Cones;
using Bregman.Core.Kkt;

namespace Bregman.Core.Conic;

/// <summary>The KKT system of a standard form. Its vectors hold the unknowns, then the rows, then the rows K.</summary>
internal sealed class NewtonSystem
{
    /// <summary>The weight of a row that is to have no effect.</summary>
    public const double Absent = 1e30;

    /// <summary>
    /// The regularisation where slacks and multipliers are of one size. Round-off of about ε over this enters the
    /// factor, so it cannot be much smaller than √ε.
    /// </summary>
    private const double Regularisation = 1e-9;

    private readonly StandardForm _form;

    public NewtonSystem(StandardForm form)
    {
        _form = form;
        Kkt = Create();
    }

    public KktSystem Kkt { get; private set; }

    public int Length => _form.Columns + _form.Matrix.Rows;

    /// <summary>The diagonal of W on the rows of the orthant.</summary>
    public Span<double> OrthantWeights => Kkt.Weights.AsSpan(_form.Orthant.Range);

    /// <summary>Scales all cones at a pair. False unless both are inside.</summary>
    public bool TryScale(ReadOnlySpan<double> s, ReadOnlySpan<double> z)
    {
        if (!Kkt.TryUpdate(_form.Hessian, _form.Matrix))
        {
            Kkt = Create();
        }

        bool isInside = _form.Orthant.Scale(s[_form.Orthant.Range], z[_form.Orthant.Range]);
        _form.Orthant.Weights.CopyTo(OrthantWeights);
        foreach (Cone cone in _form.Cones)
        {
            isInside = isInside && cone.Scale(s[cone.Range], z[cone.Range]);
        }

        return isInside;
    }

    /// <param name="balance">The typical size of a multiplier over that of an unknown.</param>
    /// <param name="boost">A factor on the regularisation.</param>
    public void Factor(double balance, double boost = 1)
    {
        if (!Kkt.TryUpdate(_form.Hessian, _form.Matrix))
        {
            double[] weights = Kkt.Weights;
            Kkt = Create();
            weights.CopyTo(Kkt.Weights, 0);
        }

        for (int i = 0; i < _form.GramWeights.Length; i++)
        {
            Kkt.Weights[_form.Rows + i] = Math.Min(Absent, 1 / _form.GramWeights[i]);
        }

        Kkt.Factor(boost * Regularisation * balance, boost * Regularisation / balance);
    }

    private KktSystem Create() =>
        new(_form.Hessian, _form.Matrix, _form.Equalities, _form.Cones, _form.Problem.Analyses);
}
