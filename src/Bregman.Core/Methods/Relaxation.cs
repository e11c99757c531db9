using Bregman.Core.MethodParts;
using Bregman.Core.Sets;

namespace Bregman.Core.Methods;

/// <summary>
/// f with a problem's couplings added as terms, and a weighted mean of their slopes, which estimates the multipliers.
/// </summary>
internal sealed class Relaxation
{
    private readonly ComposedTerm[] _terms;
    private readonly double[][] _mean;
    private double _weight;

    private Relaxation(Composite f, ComposedTerm[] terms)
    {
        _terms = terms;
        _mean = Array.ConvertAll(terms, term => new double[term.Z.Length]);
        F = terms.Length == 0 ? f : f.With(new SumTerm(f.Dimension, [f.Smooth, .. terms]));
    }

    public Composite F { get; }

    /// <summary>Each coupling as it is, with a subgradient for its slope.</summary>
    public static Relaxation Exact(Composite f) =>
        new(f, Array.ConvertAll(f.Problem.Couplings, ComposedTerm (coupling) => new SupportTerm(coupling, 0)));

    /// <summary>
    /// Nesterov's smoothing, within ε/2 in all: a softmax for a maximum, and Huber's function for the other norms.
    /// </summary>
    public static Relaxation Smoothed(Composite f, double epsilon) =>
        new(f, Array.ConvertAll(f.Problem.Couplings, ComposedTerm (coupling) =>
            {
                double share = epsilon / (2 * f.Problem.Couplings.Length);
                ConvexSet set = coupling.Outer.Set;
                if (set is Simplex or L1Ball)
                {
                    return new SupportTerm(
                        coupling,
                        share / Math.Log((set is L1Ball ? 2.0 : 1) * Math.Max(2, set.Dimension))
                    );
                }

                Envelope envelope = new(coupling);
                envelope.Weights.Fill(Math.Max(1e-300, set.Reach() * set.Reach() / (2 * share)));
                return envelope;
            }));

    /// <summary>Adds the slopes at the point where <see cref="F"/> was last evaluated.</summary>
    public void Record(double weight)
    {
        _weight += weight;
        for (int k = 0; k < _terms.Length; k++)
        {
            Vec.Combine(1 - (weight / _weight), _mean[k], weight / _weight, _terms[k].Slope.Values, _mean[k]);
        }
    }

    public void Forget() => _weight = 0;

    public bool WriteMultipliers(int coupling, Span<double> multipliers)
    {
        _mean[coupling].CopyTo(multipliers);
        return _weight > 0;
    }
}
