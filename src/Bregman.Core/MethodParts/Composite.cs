using Bregman.Core.Kernels;
using Bregman.Core.Solving;

namespace Bregman.Core.MethodParts;

/// <summary>
/// f + r with a kernel for each block: what the Bregman methods work on. A block's ridge μ‖x‖²/2 is taken out of f and
/// solved in the step, since under Burg's or Shannon's kernel it is not relatively smooth.
/// </summary>
internal sealed class Composite(Problem problem, SumTerm smooth, Kernel[] kernels, double[] ridges)
{
    public Problem Problem { get; } = problem;

    public SumTerm Smooth { get; } = smooth;

    public Kernel[] Kernels { get; } = kernels;

    public int Dimension => Problem.Dimension;

    public static Composite Euclidean(Problem problem, SumTerm smooth) =>
        new(
            problem,
            smooth,
            Array.ConvertAll(problem.Penalty.Blocks, Kernel (block) => new EnergyKernel(problem.Penalty, block)),
            new double[problem.Penalty.Blocks.Length]
        );

    public Composite With(SumTerm other) => new(Problem, other, Kernels, ridges);

    public MirroredPoint Lift(ReadOnlySpan<double> x)
    {
        MirroredPoint point = new(Dimension);
        x.CopyTo(point.X);
        Mirror(point);
        return point;
    }

    public void Mirror(MirroredPoint point)
    {
        foreach (Kernel kernel in Kernels)
        {
            kernel.Mirror(point.X.AsSpan(kernel.Block.Range), point.Image.AsSpan(kernel.Block.Range));
        }
    }

    /// <summary>f(x), or +∞ outside its domain, and its gradient.</summary>
    public double Evaluate(ReadOnlySpan<double> x, Span<double> gradient)
    {
        double value = Smooth.At(x);
        Smooth.Gradient.CopyTo(gradient);
        for (int k = 0; k < Kernels.Length; k++)
        {
            if (ridges[k] == 0)
            {
                continue;
            }

            ReadOnlySpan<double> part = x[Kernels[k].Block.Range];
            value -= ridges[k] / 2 * Vec.Dot(part, part);
            Vec.Add(-ridges[k], part, gradient[Kernels[k].Block.Range]);
        }

        return value;
    }

    /// <summary>T (4.1): to = argmin ⟨g, u⟩ + r(u) + D_h(u, from)/t. False if there is no minimiser.</summary>
    public bool Step(MirroredPoint from, ReadOnlySpan<double> g, double t, MirroredPoint to)
    {
        Vec.Combine(1, from.Image, -t, g, to.Image);
        from.X.CopyTo(to.X, 0);
        return Resolve(to, t);
    }

    /// <summary>With y in the image and a point of the domain in X, moves to argmin h(u) - ⟨y, u⟩ + t r(u).</summary>
    public bool Resolve(MirroredPoint point, double t)
    {
        if (!Vec.IsFinite(point.Image))
        {
            return false;
        }

        for (int k = 0; k < Kernels.Length; k++)
        {
            Kernels[k]
                .Step(
                    point.Image.AsSpan(Kernels[k].Block.Range),
                    t,
                    t * ridges[k],
                    point.X.AsSpan(Kernels[k].Block.Range)
                );
        }

        return Vec.IsFinite(point.X) && Vec.IsFinite(point.Image);
    }

    public double Distance(MirroredPoint u, MirroredPoint x)
    {
        double sum = 0;
        foreach (Kernel kernel in Kernels)
        {
            Range part = kernel.Block.Range;
            sum += kernel.Distance(u.X.AsSpan(part), u.Image.AsSpan(part), x.X.AsSpan(part), x.Image.AsSpan(part));
        }

        return sum;
    }

    /// <summary>D_f(u, x) from the values, or from the two gradients where round-off would decide a search.</summary>
    [MethodImpl(Hot.Loop)]
    public double Remainder(Sample u, Sample x)
    {
        if (!double.IsFinite(u.Value) || !double.IsFinite(x.Value))
        {
            return double.PositiveInfinity;
        }

        double direct = u.Value - x.Value,
            symmetric = 0;
        for (int j = 0; j < Dimension; j++)
        {
            direct -= x.Gradient[j] * (u.X[j] - x.X[j]);
            symmetric += (u.Gradient[j] - x.Gradient[j]) * (u.X[j] - x.X[j]);
        }

        bool blurred =
            Math.Abs(direct) <= 1e-11 * Smooth.Size || (Problem.IsConvex && (direct < 0 || direct > symmetric));
        return blurred ? symmetric / 2 : direct;
    }

    /// <summary>A first step size of the right scale, for a search to refine.</summary>
    public static double FirstStep(MirroredPoint x, Sample at)
    {
        double slope = Vec.Norm(at.Gradient),
            size = Vec.Norm(x.Image);
        double step =
            size > 0 ? size / slope
            : at.Value != 0 ? Math.Abs(at.Value) / slope / slope
            : 1 / slope;
        return step is > 1e-300 and < 1e300 ? step : 1;
    }
}

/// <summary>A point with f and its gradient there.</summary>
internal sealed class Sample(int dimension)
{
    public double[] X { get; } = new double[dimension];

    public double[] Gradient { get; } = new double[dimension];

    public double Value { get; private set; }

    /// <summary>Evaluates at x, which may be <see cref="X"/> itself. False outside the domain.</summary>
    public bool Take(Composite f, ReadOnlySpan<double> x)
    {
        x.CopyTo(X);
        Value = f.Evaluate(X, Gradient);
        return double.IsFinite(Value);
    }

    public static Sample At(Composite f, ReadOnlySpan<double> x)
    {
        Sample sample = new(x.Length);
        sample.Take(f, x);
        return sample;
    }
}
