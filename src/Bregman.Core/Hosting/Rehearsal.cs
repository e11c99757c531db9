using Bregman.Core.Catalog;
using Bregman.Core.Driving;
using Bregman.Core.MethodParts;
using Bregman.Core.Solving;

namespace Bregman.Core;

/// <summary>Tiny fits on the common routes, so that the runtime has compiled those before a real problem needs them.</summary>
internal static class Rehearsal
{
    private const int Rows = 200;

    public static void OfSmallFits(CancellationToken cancellation) => Solve(9, isKinked: true, cancellation);

    public static void OfLargeFits(CancellationToken cancellation)
    {
        Solve(64, isKinked: false, cancellation);
        Solve(64, isKinked: true, cancellation);
    }

    /// <summary>Least squares with an l1 penalty on all but the first unknown, or with bounds.</summary>
    private static Problem Fit(int columns, bool isKinked)
    {
        DenseMatrix matrix = new(Rows, columns);
        DenseMatrix offsets = new(Rows, 1);
        Vec.Scatter(matrix.Values, 1);
        Vec.Scatter(offsets.Values, 2);
        matrix.Range();
        Penalty r = new([new Block(0, columns, null)]);
        if (isKinked)
        {
            double[] ones = Vec.Filled(columns - 1, 1);
            r.TryAddKinks(
                r.Blocks[0],
                SparseAlgebra.Sequence(1, columns - 1),
                ones,
                new double[columns - 1],
                Vec.Filled(columns - 1, -1),
                ones
            );
        }
        else
        {
            r.TryConfine(r.Blocks[0], 0, double.PositiveInfinity, isOpen: false);
        }

        SeparableTerm loss = new(new AffineMapping(new DenseMap(matrix), offsets), new Squares())
        {
            IsQuadratic = true,
            Floor = 0,
        };
        return new Problem(new SumTerm(columns, [loss]), r, [], new double[columns]) { IsConvex = true };
    }

    private static void Solve(int columns, bool isKinked, CancellationToken cancellation)
    {
        if (cancellation.IsCancellationRequested)
        {
            return;
        }

        Problem problem = Fit(columns, isKinked);
        Budget budget = new(1e-6, 100, double.PositiveInfinity, cancellation);
        DualRoutes.Choose(problem, budget);
        new StartSearch(problem, _ => true).Place(problem.Penalty.Blocks, [], () => { });
        new Driver(budget, null).Run(
            new Automatic(problem, budget).Choose(Composite.Euclidean(problem, problem.Smooth))
        );
    }

    /// <summary>φ(z) = z²/2.</summary>
    private sealed class Squares : EntryFunction
    {
        public override RowPass Values(DenseMatrix input, DenseMatrix output) =>
            new Pass(input, output, z => z * z / 2);

        public override RowPass BareSlopes(DenseMatrix input, DenseMatrix output) => new Pass(input, output, z => z);

        public override RowPass Slopes(DenseMatrix input, DenseMatrix output) => BareSlopes(input, output);

        public override RowPass Curvatures(DenseMatrix input, DenseMatrix output) => new Pass(input, output, _ => 1);
    }

    private sealed class Pass(DenseMatrix input, DenseMatrix output, Func<double, double> function)
        : RowPass(input, output)
    {
        public override double Run(int start, int end) =>
            RunOn(start, Input.Values[start..end], Output.Values[start..end]);

        public override double RunOn(int start, ReadOnlySpan<double> from, Span<double> to)
        {
            double sum = Vec.Dot(from, from) / 2;
            for (int i = 0; i < from.Length; i++)
            {
                to[i] = function(from[i]);
            }

            return sum;
        }
    }
}
