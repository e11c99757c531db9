using Bregman.Core;

namespace Bregman.Bench;

/// <summary>The value and gradient of a multinomial loss, beside the same in NumPy.</summary>
internal static class SoftmaxBench
{
    private const int Rows = 20000;
    private const int Features = 100;
    private const int Classes = 10;

    public static void Run()
    {
        GradientFunction gradient = Model
            .Parse($"data X[m, n]\nvar W[n, {Classes}], b[{Classes}]\nminimize sum(logsumexp(X*W + b', dim = 2))")
            .Bind("X", Tables.Random(Rows, Features, normal: true, 1).Values, Rows, Features)
            .Compile()
            .Gradient;
        double[] x = Tables.Random(Features + 1, Classes, normal: true, 2).ToArray();
        double[] g = new double[x.Length];
        double ours = Timing.Shortest(() =>
        {
            x[0] += 1e-6;
            gradient(x, g);
        });
        double numpy = Timing.Peer("softmax", Rows, Features, Classes);
        Console.WriteLine(
            $"softmax {Rows} x {Features} x {Classes}: {ours * 1e3:F3} ms; NumPy {numpy * 1e3:F3} ms ({numpy / ours:F2}x ours)"
        );
    }
}
