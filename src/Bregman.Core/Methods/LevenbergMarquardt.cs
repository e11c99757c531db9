using Bregman.Core.Kkt;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// Levenberg and Marquardt's method for losses of nonlinear residuals within bounds, as a trust-region method (Moré,
/// 1978). A step minimises ⟨g, d⟩ + ‖J d‖²_w/2 subject to ‖D d‖ ≤ Δ, where D holds the column norms, which may fall by
/// only half in a step. It solves the augmented system in J, and so never squares its condition number.
/// </summary>
internal sealed class LevenbergMarquardt(Problem problem, Budget budget) : Method
{
    private const int MaxTrials = 40,
        MaxSolves = 12;

    /// <summary>
    /// The share of a step up to which its second-order correction is trusted, as Transtrum and Sethna propose.
    /// </summary>
    private const double MaxBend = 0.375;

    /// <summary>
    /// The first radius as a share of the start, which keeps the fit in the valley that the start was chosen for.
    /// </summary>
    private const double FirstRadius = 0.1;

    /// <summary>
    /// Each parameter is scaled as if it had at least this share of the effect of the most influential one.
    /// </summary>
    private const double LeastEffect = 0.01;

    private readonly SumTerm _f = problem.Smooth;
    private readonly Penalty _r = problem.Penalty;
    private readonly int _n = problem.Dimension;
    private readonly double[] _norms = new double[problem.Dimension],
        _scales = new double[problem.Dimension];
    private readonly double[] _trial = new double[problem.Dimension];
    private KktSystem? _system;
    private double _radius,
        _lambda;

    public override double[] Point { get; } = [.. problem.Start];

    public override bool HasCostlySteps => true;

    /// <summary>Every term must have rows whose Jacobian can be listed, and r must be bounds alone.</summary>
    public static bool Suits(Problem problem) =>
        !problem.IsConvex
        && problem.Couplings.Length == 0
        && !problem.Penalty.HasKinks(..)
        && problem.Penalty.Blocks.All(block => block.Whole is null)
        && problem.Smooth.Terms.Any(term => term is ResidualTerm)
        && problem.Smooth.Terms.All(term => term is ResidualTerm or SeparableTerm or LinearTerm)
        && problem.Dimension <= ReducedNewtonSystem.MaxFactor
        && (double)problem.Dimension * problem.Smooth.Terms.OfType<ComposedTerm>().Sum(term => term.Z.Length)
            <= SparseAlgebra.MaxEntries / 8;

    public override bool Step()
    {
        double value = _f.At(Point);
        double roundOff = 4 * ScalarMath.Epsilon * _f.Size;
        double[] gradient = _f.Gradient.ToArray();
        if (Linearise(gradient) is not { } model)
        {
            return false;
        }

        for (int trial = 0; trial < MaxTrials && !budget.IsSpent; trial++)
        {
            double[] d = StepWithinRadius(model);
            Vec.Combine(1, Point, 1, d, _trial);
            _r.Clamp(_trial);
            Vec.Subtract(_trial, Point, d);
            double length = ScaledNorm(d);
            double slope = Vec.Dot(gradient, d);
            double promised = -slope - (model.Curvature(d) / 2);
            if (!(length > 0) || (promised > 0 && promised <= roundOff))
            {
                return false;
            }

            double gained = Accelerate(model, d, length) ? value - _f.At(_trial) : 0;
            double agreement = promised > 0 ? gained / promised : -1;
            if (!(agreement > 0.25))
            {
                // The least point of the parabola through both values, within a tenth and a half of the step.
                double share = gained >= 0 || !(slope < 0) ? 0.5 : Math.Clamp(slope / (2 * (slope + gained)), 0.1, 0.5);
                _radius = (double.IsFinite(gained) ? share : 0.1) * Math.Min(_radius, 10 * length);
            }
            else if (agreement >= 0.75 || _lambda == 0)
            {
                _radius = 2 * length;
            }

            if (agreement > 1e-4)
            {
                _trial.CopyTo(Point, 0);
                return true;
            }
        }

        return budget.IsSpent;
    }

    /// <summary>
    /// Bends the trial along the residuals' second derivative in the direction d, which follows a curved valley
    /// (Transtrum and Sethna, 2012). False if that bend is so large that the model cannot be trusted.
    /// </summary>
    private bool Accelerate(Model model, double[] d, double length)
    {
        const double Probe = 0.1;
        double[] near = new double[_n];
        Vec.Combine(1, Point, Probe, d, near);
        _f.At(near);
        double[] rightSide = new double[model.RightSide.Length];
        Span<double> bend = rightSide.AsSpan(_n);
        Vec.Subtract(Residuals(), model.Residuals, bend);
        Vec.Multiply(model.Roots, bend, bend);
        model.Rows.AddProduct(-Probe, d, bend);
        if (Vec.Norm(bend) <= 1e3 * ScalarMath.Epsilon * ScaledNorm(Point))
        {
            return true;
        }

        Vec.Scale(-1 / (Probe * Probe), bend, bend);
        double[] correction = new double[rightSide.Length];
        _system!.Solve(rightSide, correction, 1e-6);
        Vec.AddProduct(model.Units, correction.AsSpan(0, _n), _trial);
        _r.Clamp(_trial);
        return Vec.Norm(correction.AsSpan(0, _n)) <= MaxBend * length;
    }

    private double[] Residuals() => [.. _f.Terms.OfType<ComposedTerm>().SelectMany(term => term.Z.ToArray())];

    /// <summary>
    /// The weight of a row is φ''. Where a robust loss is flat or concave, it is φ'(r)/r, as in reweighted least
    /// squares.
    /// </summary>
    private static IEnumerable<double> Weights(ComposedTerm term) =>
        term.RowWeights()
            .ToArray()
            .Select(
                (curvature, i) =>
                    Math.Max(
                        Math.Max(curvature, 0),
                        term is ResidualTerm
                        && term.Slope[i] / term.Z[i] is > 0 and < double.PositiveInfinity and var secant
                            ? secant
                            : 0
                    )
            );

    /// <summary>
    /// The model in the scaled unknowns D d, without the entries that their bounds hold; null if J is not finite.
    /// </summary>
    private Model? Linearise(double[] gradient)
    {
        ComposedTerm[] terms = [.. _f.Terms.OfType<ComposedTerm>()];
        double[] roots = [.. terms.SelectMany(Weights).Select(Math.Sqrt)];
        SparseMatrix? stacked = SparseAlgebra.Stack([.. terms.Select(term => term.Mapping.JacobianEntries())], _n);
        if (
            SparseAlgebra.Product(SparseMatrix.Diagonal(roots), stacked) is not { } rows
            || !Vec.IsFinite(rows.Values.AsSpan(0, rows.Count))
        )
        {
            return null;
        }

        double[] squares = new double[_n];
        for (int p = 0; p < rows.Count; p++)
        {
            squares[rows.Indices[p]] += rows.Values[p] * rows.Values[p];
        }

        // A parameter with next to no effect would take a huge step to where it has none, so its scale has a floor.
        double effect = squares.Select((square, j) => Math.Sqrt(square) * Math.Abs(Point[j])).Max();
        double[] units = new double[_n];
        for (int j = 0; j < _n; j++)
        {
            _norms[j] = Math.Max(_norms[j] / 2, Math.Sqrt(squares[j]));
            _scales[j] = Math.Max(
                _norms[j],
                Point[j] == 0 ? 0 : Math.Min(LeastEffect * effect / Math.Abs(Point[j]), 1e8 * _norms[j])
            );
            bool isHeld = (Point[j] <= _r.Lower[j] && gradient[j] > 0) || (Point[j] >= _r.Upper[j] && gradient[j] < 0);
            units[j] = isHeld || _scales[j] == 0 ? 0 : 1 / _scales[j];
        }

        _radius =
            _radius > 0 ? _radius
            : ScaledNorm(Point) is > 0 and var size ? FirstRadius * size
            : Math.Sqrt(_f.Size);
        SparseMatrix scaled = SparseAlgebra.Product(rows, SparseMatrix.Diagonal(units))!;
        SparseMatrix none = SparseAlgebra.Empty(_n, _n);
        _system =
            _system?.TryUpdate(none, scaled) == true ? _system : new KktSystem(none, scaled, 0, [], problem.Analyses);
        Array.Fill(_system.Weights, 1);
        double[] rightSide = new double[_n + rows.Rows];
        Vec.Multiply(units, gradient, rightSide.AsSpan(0, _n));
        Vec.Scale(-1, rightSide, rightSide);
        return double.IsFinite(_system.Flops) ? new Model(Residuals(), roots, rows, units, rightSide) : null;
    }

    private double ScaledNorm(double[] v) => Vec.Norm([.. v.Zip(_scales, (entry, scale) => entry * scale)]);

    /// <summary>
    /// Finds the damping λ at which the step is within a tenth of the radius, by Newton's method on 1/‖D d‖.
    /// </summary>
    private double[] StepWithinRadius(Model model)
    {
        double[] solution = new double[model.RightSide.Length];
        double[] image = new double[solution.Length];
        double[] again = new double[solution.Length];
        double low = 0;
        double high = Vec.Norm(model.RightSide) / _radius;
        double lambda = 0;
        for (int solve = 0; solve < MaxSolves; solve++)
        {
            Array.Fill(_system!.Proximal, _lambda = lambda);
            _system.Factor(1e-14, 1e-14);
            _system.Solve(model.RightSide, solution, 1e-12);
            double length = Vec.Norm(solution.AsSpan(0, _n));
            if (length <= 1.1 * _radius && (lambda == 0 || length >= 0.9 * _radius))
            {
                break;
            }

            (low, high) = length < _radius ? (low, lambda) : (lambda, high);
            solution.AsSpan(0, _n).CopyTo(again);
            _system.Solve(again, image, 1e-3);
            lambda += (length - _radius) / _radius * length * length / Vec.Dot(again, image);
            lambda = lambda > low && lambda < high ? lambda : Math.Max(1e-3 * high, Math.Sqrt(low * high));
        }

        double[] d = new double[_n];
        Vec.Multiply(model.Units, solution.AsSpan(0, _n), d);
        return d;
    }

    /// <summary>
    /// The residuals, the roots of their weights, the weighted Jacobian, the unit of each unknown, and minus the
    /// gradient in those units.
    /// </summary>
    private sealed record Model(
        double[] Residuals,
        double[] Roots,
        SparseMatrix Rows,
        double[] Units,
        double[] RightSide
    )
    {
        public double Curvature(double[] d)
        {
            double[] image = new double[Rows.Rows];
            Rows.AddProduct(1, d, image);
            return Vec.Dot(image, image);
        }
    }
}
