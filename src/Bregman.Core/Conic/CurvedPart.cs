using Bregman.Core.Sets;
using Bregman.Core.Solving;

namespace Bregman.Core.Conic;

/// <summary>
/// The smooth terms of a problem that are not linear, and its inequalities G(x) ≤ side that are not affine.
/// </summary>
internal sealed class CurvedPart
{
    private readonly Inequalities[] _inequalities;
    private readonly int _n;

    public CurvedPart(Problem problem)
    {
        _n = problem.Dimension;
        Terms = new SumTerm(
            _n,
            [.. problem.Smooth.Terms.Where(term => term is not LinearTerm).Select(term => term.Fork())]
        );
        List<Inequalities> inequalities = [];
        foreach (
            (int k, Coupling coupling) in problem
                .Couplings.Index()
                .Where(each => each.Item.Mapping is not AffineMapping)
        )
        {
            double[] sides = ((Box)coupling.Outer.Set).Upper;
            int[] kept = Array.FindAll(SparseAlgebra.Sequence(0, sides.Length), i => sides[i] < Problem.Infinity);
            inequalities.Add(new(k, coupling.Mapping.Fork(), kept, sides, Rows));
            Rows += kept.Length;
        }

        _inequalities = [.. inequalities];
        Values = new double[Rows];
        Sides = [.. _inequalities.SelectMany(each => each.Kept.Select(i => each.Sides[i]))];
    }

    public SumTerm Terms { get; }

    /// <summary>The number of inequalities.</summary>
    public int Rows { get; }

    /// <summary>G(x), at the point of the last call of <see cref="TryEvaluate"/>.</summary>
    public double[] Values { get; }

    public double[] Sides { get; }

    public bool IsEmpty => Terms.Terms.Length == 0 && Rows == 0;

    /// <summary>Whether the Hessian and the Jacobian are constant.</summary>
    public bool IsQuadratic => Terms.IsQuadratic && Rows == 0;

    /// <summary>False outside the domain.</summary>
    public bool TryEvaluate(double[] x)
    {
        foreach (Inequalities each in _inequalities)
        {
            each.Mapping.Evaluate(x, each.Work);
            for (int i = 0; i < each.Kept.Length; i++)
            {
                Values[each.First + i] = each.Work[each.Kept[i]];
            }
        }

        return double.IsFinite(Terms.At(x)) && Vec.IsFinite(Values);
    }

    /// <summary>Null if it has too many entries.</summary>
    public SparseMatrix? Jacobian() =>
        SparseAlgebra.Stack(
            [
                .. _inequalities.Select(each =>
                    SparseAlgebra.Product(
                        SparseAlgebra.Selection(each.Kept, each.Work.Length),
                        each.Mapping.JacobianEntries()
                    )
                ),
            ],
            _n
        );

    /// <summary>That of the Lagrangian, for multipliers of the inequalities.</summary>
    public HessianParts Hessian(ReadOnlySpan<double> y)
    {
        HessianParts hessian = new(_n);
        Terms.AddHessian(hessian);
        foreach (Inequalities each in _inequalities)
        {
            each.Mapping.AddHessian(each.Spread(y), hessian);
        }

        return hessian;
    }

    /// <summary>The gradient of the Lagrangian, plus its Hessian times a correction if there is one.</summary>
    public double[] Slope(ReadOnlySpan<double> y, double[]? correction)
    {
        double[] slope = Terms.Gradient.ToArray();
        if (correction is not null)
        {
            Terms.AddHessianProduct(correction, slope);
        }

        foreach (Inequalities each in _inequalities)
        {
            each.Mapping.Jacobian.AddTranspose(each.Spread(y), slope);
            if (correction is not null)
            {
                each.Mapping.AddHessianProduct(each.Spread(y), correction, slope);
            }
        }

        return slope;
    }

    /// <summary>Gives the couplings that are not affine their multipliers.</summary>
    public void WriteMultipliers(ReadOnlySpan<double> y, double[][] multipliers)
    {
        foreach (Inequalities each in _inequalities)
        {
            each.Spread(y).CopyTo(multipliers[each.Coupling], 0);
        }
    }

    /// <summary>
    /// The rows of one coupling that have a finite side, which are numbered from <paramref name="First"/> on.
    /// </summary>
    private sealed record Inequalities(int Coupling, Mapping Mapping, int[] Kept, double[] Sides, int First)
    {
        public double[] Work { get; } = new double[Sides.Length];

        public double[] Spread(ReadOnlySpan<double> y)
        {
            Array.Clear(Work);
            for (int i = 0; i < Kept.Length; i++)
            {
                Work[Kept[i]] = y[First + i];
            }

            return Work;
        }
    }
}
