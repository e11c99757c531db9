using Bregman.Core.Solving;

namespace Bregman.Core.MethodParts;

/// <summary>
/// A problem as s(x) + r(x) + g(A x), with s smooth. The methods that solve for x keep all of f in s; with no
/// couplings, A is then the identity and g is the penalty. The linearised ones put into g every term that has a
/// proximal step.
/// </summary>
internal sealed class Splitting
{
    private Splitting(Problem problem, SmoothTerm[] kept, (Mapping, IProximable)[] moved, Penalty r)
    {
        (Problem, Smooth, R) = (problem, new SumTerm(problem.Dimension, kept), r);
        G = new Stack(problem.Couplings, moved);
    }

    public Problem Problem { get; }

    public SumTerm Smooth { get; }

    public Penalty R { get; }

    public Stack G { get; }

    /// <summary>Whether g is the penalty, so that the feasible iterate is z.</summary>
    public bool IsConsensus => R != Problem.Penalty;

    public static Splitting Exact(Problem problem) =>
        problem.Couplings.Length > 0
            ? new(problem, [problem.Smooth], [], problem.Penalty)
            : new(
                problem,
                [problem.Smooth],
                [(new AffineMapping(new SliceMap(0, problem.Dimension, problem.Dimension), null), problem.Penalty)],
                problem.Penalty.OpenBoundsAlone()
            );

    public static Splitting Linearised(Problem problem)
    {
        SumTerm own = problem.Smooth.Fork();
        own.At(problem.Start);
        SmoothTerm[] moved = Array.FindAll(own.Terms, CanMove);
        return new(
            problem,
            [.. own.Terms.Except(moved)],
            Array.ConvertAll(moved, term => (((ComposedTerm)term).Mapping, (IProximable)term)),
            problem.Penalty
        );
    }

    public static bool CanMove(SmoothTerm term) => term is ComposedTerm { Mapping: AffineMapping } and IProximable;

    /// <summary>A first guess at the size of the multipliers over that of A x.</summary>
    public double Ratio()
    {
        double[] z = G.Vector(),
            y = G.Vector(),
            diagonal = new double[Problem.Dimension];
        G.Evaluate(Problem.Start, z);
        for (int k = 0; k < Problem.Couplings.Length; k++)
        {
            if (!Problem.Couplings[k].Outer.IsIndicator)
            {
                Problem.Couplings[k].Outer.Set.Support(G.Part(k, z), G.Part(k, y));
            }
        }

        Problem.Smooth.At(Problem.Start);
        Problem.Smooth.TryAddDiagonal(diagonal);
        double squared = G.SquaredNorm(),
            curved = Math.Abs(Vec.Sum(diagonal)) / diagonal.Length / squared;
        return curved > 0
            ? curved
            : (Vec.Norm(y) + (Vec.Norm(Problem.Smooth.Gradient) / Math.Sqrt(squared))) / Vec.Norm(z);
    }

    /// <summary>A little above the largest curvature of s at the start.</summary>
    public double Curvature()
    {
        Smooth.At(Problem.Start);
        return Math.Max(
            0,
            1.01 * Lanczos.Largest(Problem.Dimension, (v, result) => Smooth.HessianProduct(v, result), 40)
        );
    }
}
