using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// A linear fit by the QR factorisation of its weighted rows, so that the parameters are as accurate as the data allow,
/// and not only the objective. Each further step is one of iterative refinement.
/// </summary>
internal sealed class LeastSquares(Problem problem) : Method
{
    private const int MaxSteps = 3;

    private readonly SeparableTerm[] _terms = [.. problem.Smooth.Terms.OfType<SeparableTerm>()];
    private HouseholderQr? _factor;
    private int _steps;

    public override double[] Point { get; } = [.. problem.Start];

    public override bool HasCostlySteps => true;

    /// <summary>
    /// The floating-point operations of the factorisation; infinite unless the problem is such a fit.
    /// </summary>
    public static double Flops(Problem problem)
    {
        bool isFit =
            problem is { IsConvex: true, Couplings.Length: 0, Penalty.IsZero: true }
            && problem.Smooth.Terms.All(term => term is LinearTerm or SeparableTerm { IsQuadratic: true });
        double rows = problem.Smooth.Terms.OfType<SeparableTerm>().Sum(term => (double)term.Z.Length);
        bool fits = rows >= problem.Dimension && rows * problem.Dimension <= SparseAlgebra.MaxEntries;
        return isFit && fits ? 2 * rows * problem.Dimension * problem.Dimension : double.PositiveInfinity;
    }

    /// <summary>
    /// A row with the curvature w and the slope s has the residual s/√w. One without curvature is linear.
    /// </summary>
    public override bool Step()
    {
        problem.Smooth.At(Point);
        if (++_steps > MaxSteps || (_factor ??= Factor()) is not { IsFullRank: true })
        {
            return false;
        }

        List<double> residuals = [];
        double[] slope = new double[Point.Length];
        foreach (LinearTerm term in problem.Smooth.Terms.OfType<LinearTerm>())
        {
            Vec.Add(1, term.Slope.Values, slope);
        }

        foreach (SeparableTerm term in _terms)
        {
            double[] weights = term.Curvatures.ToArray();
            residuals.AddRange(weights.Select((weight, i) => weight > 0 ? term.Slope[i] / Math.Sqrt(weight) : 0));
            term.Mapping.Jacobian.AddTranspose(
                [.. weights.Select((weight, i) => weight > 0 ? 0 : term.Slope[i])],
                slope
            );
        }

        Vec.Add(-1, _factor!.Solve(residuals.ToArray(), slope), Point);
        return true;
    }

    private HouseholderQr? Factor()
    {
        double[] roots = [.. _terms.SelectMany(term => term.Curvatures.ToArray()).Select(Math.Sqrt)];
        SparseMatrix? rows = SparseAlgebra.Stack(
            [.. _terms.Select(term => term.Mapping.JacobianEntries())],
            Point.Length
        );
        SparseMatrix? weighted = Vec.IsFinite(roots) ? SparseAlgebra.Product(SparseMatrix.Diagonal(roots), rows) : null;
        return weighted is null ? null : new HouseholderQr(weighted.Transposed().ToDense());
    }
}
