using Bregman.Core;
using Bregman.Dsl;
using Embedding;

// A regularisation path: each solve starts from the last, and nothing is compiled again.
double[,] a = { { 1, 0, 1 }, { 0, 1, 1 }, { 1, 1, 0 }, { 2, 0, 0 } };
double[] b = [3, 1, 2, 4];
Model lasso = Model.Parse(
    """
    data A[m, n]
    data b[m]
    param mu: nonneg = 1
    var x[n]
    minimize sumsq(A*x - b)/2 + mu*norm1(x)
    """
);
CompiledModel problem = lasso.Bind("A", a).Bind("b", b).Compile();
Solution? last = null;
foreach (double mu in (double[])[16, 4, 1, 0.25])
{
    last = problem.With("mu", mu).Solve(new SolveOptions { Tolerance = 1e-8, WarmStart = last });
    Console.WriteLine($"mu {mu}: {last.Status}, {last.Vector("x").Count(entry => entry != 0)} nonzero");
}

// An LC constant, with no data.
LcReport report = Model
    .Parse(
        """
        data A[m, n]: nonneg
        data b[m]: nonneg
        var x[n]: nonneg
        minimize kl(b, A*x)
        kernel burg
        """
    )
    .CheckLc();
Console.WriteLine($"{report.Verdict}: L = {report.Formula}");

// The engine alone: the user's own function and kernel.
static double Distance(ReadOnlySpan<double> x, Span<double> gradient)
{
    gradient[0] = Math.Sinh(x[0] - 1);
    gradient[1] = Math.Sinh(x[1] + 2);
    return Math.Cosh(x[0] - 1) + Math.Cosh(x[1] + 2);
}

CompositeProblem own = new(Distance, [5, 5]) { IsConvex = true, Kernel = new CoshKernel() };
SolverResult result = own.Solve(new SolverSettings { Method = "bpg", Tolerance = 1e-10 });
Console.WriteLine($"{result.Status} at ({result.Point[0]:F3}, {result.Point[1]:F3})");
