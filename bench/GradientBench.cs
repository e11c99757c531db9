using Bregman.Core;

namespace Bregman.Bench;

/// <summary>The value and gradient of kl(b, A x), beside NumPy's gradient alone and beside one reading of A.</summary>
internal static class GradientBench
{
    public static void Run()
    {
        foreach ((int m, int n) in ((int, int)[])[(2000, 1000), (20000, 2000)])
        {
            DenseMatrix a = Tables.Random(m, n, normal: false, 1);
            GradientFunction gradient = Model
                .Parse("data A[m, n]: nonneg\ndata b[m]: nonneg = rand(m)\nvar x[n]: nonneg\nminimize kl(b, A*x)")
                .Bind("A", a.Values, m, n)
                .Compile()
                .Gradient;
            double[] x = Vec.Filled(n, 1),
                g = new double[n];
            double ours = Timing.Shortest(() =>
            {
                x[0] += 1e-6;
                gradient(x, g);
            });
            Reading reading = new(a);
            double read = Timing.Shortest(reading.Once),
                numpy = Timing.Peer("gradient", m, n);
            Console.WriteLine(
                $"gradient {m} x {n}: {ours * 1e3:F3} ms; NumPy {numpy * 1e3:F3} ms ({numpy / ours:F2}x ours); one read {read * 1e3:F3} ms (ours {ours / read:F2}x that)"
            );
        }
    }

    /// <summary>
    /// Sums a matrix on all processors, in four streams each, which is as fast as memory delivers it.
    /// </summary>
    private sealed unsafe class Reading(DenseMatrix a) : IParallelJob
    {
        private readonly double[] _sums = new double[Environment.ProcessorCount];

        public void Once()
        {
            using Team team = Team.Enter(_sums.Length);
            Team.Run(this, _sums.Length);
        }

        public void Run(int part, int parts) =>
            _sums[part] = Hot.Wide ? Sum<WidePack>(part, parts) : Sum<PortablePack>(part, parts);

        [System.Runtime.CompilerServices.MethodImpl(Hot.Loop)]
        private double Sum<T>(int part, int parts)
            where T : unmanaged, IPack<T>
        {
            nint quarter = a.Length / parts / 32 * 8;
            T s0 = default,
                s1 = default,
                s2 = default,
                s3 = default;
            for (double* p = a.Pointer + (4 * quarter * part), stop = p + quarter; p < stop; p += T.Width)
            {
                s0 = s0 + T.Load(p);
                s1 = s1 + T.Load(p + quarter);
                s2 = s2 + T.Load(p + (2 * quarter));
                s3 = s3 + T.Load(p + (3 * quarter));
            }

            return T.Sum(s0 + s1 + s2 + s3);
        }
    }
}
