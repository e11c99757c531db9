using Bregman.Core;
using Bregman.Dsl;
using Embedding;

// A model with data from the program.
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
Solution solution = problem.Solve(new SolveOptions { Tolerance = 1e-8 });
Console.WriteLine($"{solution.Status}: x = {string.Join(", ", solution.Vector("x").Select(entry => $"{entry:F3}"))}");

// New values, for which nothing is compiled again.
Solution next = await problem.With("b", [3, 1, 2, 5]).SolveAsync();
Console.WriteLine(next);
foreach (Solution point in problem.Sweep("mu", [16, 4, 1, 0.25]))
{
    Console.WriteLine($"{point.Status}, {point.Vector("x").Count(entry => entry != 0)} nonzero");
}

// A method with typed options.
MethodOptions fista = new(SolveMethod.Fista) { Restart = true };
Console.WriteLine(lasso.Bind("A", a).Bind("b", b).WithMethod(fista).Compile().Solve());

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
SolverResult result = own.Solve(new SolverSettings(new(SolveMethod.Bpg)) { Tolerance = 1e-10 });
Console.WriteLine($"{result.Status} at ({result.Point[0]:F3}, {result.Point[1]:F3})");
