using Bregman.Core.Solving;

namespace Bregman.Core.Driving;

/// <summary>
/// A problem's smooth terms plus its couplings, linearised at a method's multipliers. Its Hessian is that of an
/// augmented Lagrangian, so a Newton step on it also says how the multipliers should change. Without couplings it is
/// just f.
/// </summary>
internal sealed class Lagrangian
{
    public Lagrangian(Problem problem, bool isSoft = false)
    {
        Envelopes = Array.ConvertAll(problem.Couplings, coupling => new Envelope(coupling)
        {
            Frozen = true,
            IsSoft = isSoft,
        });
        Sum = Envelopes.Length == 0 ? problem.Smooth : new SumTerm(problem.Dimension, [problem.Smooth, .. Envelopes]);
    }

    public Envelope[] Envelopes { get; }

    public SumTerm Sum { get; }

    /// <summary>Whether its Hessian was made well-conditioned for the sake of rough multipliers.</summary>
    public bool IsSoft => Array.Exists(Envelopes, envelope => envelope.IsSoft);

    public void Adopt(double[][] multipliers, double[][] weights)
    {
        for (int k = 0; k < Envelopes.Length; k++)
        {
            multipliers[k].CopyTo(Envelopes[k].Multipliers);
            weights[k].CopyTo(Envelopes[k].Weights);
            Sum.Forget();
        }
    }
}
