using Bregman.Core.Kernels;
using Bregman.Core.Sets;

namespace Bregman.Core;

/// <summary>The host's function. Without its Hessian, products come from differences of the gradient.</summary>
internal sealed class HostTerm(int n, GradientFunction function, HessianFunction? hessian) : SmoothTerm
{
    private readonly double[] _x = new double[n],
        _gradient = new double[n],
        _near = new double[n],
        _product = new double[n];

    public override SmoothTerm Fork() => new HostTerm(n, function, hessian);

    /// <summary>Its summands are unknown, so only the gradient itself counts.</summary>
    public override void AddMagnitude(Span<double> sizes)
    {
        for (int j = 0; j < n; j++)
        {
            sizes[j] += Math.Abs(_gradient[j]);
        }
    }

    public override double Evaluate(ReadOnlySpan<double> x, Span<double> gradient)
    {
        x.CopyTo(_x);
        double value = function(x, _gradient);
        Vec.Add(1, _gradient, gradient);
        return value;
    }

    public override void AddHessianProduct(ReadOnlySpan<double> v, Span<double> result)
    {
        if (hessian is not null)
        {
            hessian(_x, v, _product);
            Vec.Add(1, _product, result);
            return;
        }

        // Near the edge of the domain, the other side or a shorter step may be inside.
        double step = 1e-7 * (Vec.Norm(_x) is > 0 and var size ? size : 1) / Vec.Norm(v);
        for (int attempt = 0; attempt < 12 && double.IsFinite(step); attempt++, step *= -0.2)
        {
            Vec.Combine(1, _x, step, v, _near);
            if (!double.IsFinite(function(_near, _product)) || !Vec.IsFinite(_product))
            {
                continue;
            }

            Vec.Subtract(_product, _gradient, _product);
            Vec.Add(1 / step, _product, result);
            return;
        }
    }
}

/// <summary>The host's set. An unbounded one has no known support function, and so gives no certificate.</summary>
internal sealed class HostSet(int n, IConvexSet host) : ConvexSet(n)
{
    private readonly double[] _work = new double[n];

    public override bool IsBounded => host.IsBounded;

    public override bool IsCone => false;

    public override void Project(Span<double> x) => host.Project(x);

    public override double Support(ReadOnlySpan<double> y, Span<double> point)
    {
        if (!IsBounded)
        {
            return double.PositiveInfinity;
        }

        host.Maximize(y, _work);
        if (!point.IsEmpty)
        {
            _work.CopyTo(point);
        }

        return Vec.Dot(y, _work);
    }

    public override double Excess(ReadOnlySpan<double> x)
    {
        x.CopyTo(_work);
        host.Project(_work);
        return Math.Sqrt(Vec.SquaredDistance(x, _work));
    }
}

/// <summary>The host's kernel, whose step takes care of the set.</summary>
internal sealed class HostKernel(Penalty penalty, Block block, IKernel host) : Kernel(penalty, block)
{
    private readonly double[] _work = new double[block.Length];

    public override bool FitsBlock => !Penalty.HasKinks(Block.Range);

    public override void Mirror(ReadOnlySpan<double> x, Span<double> image) => host.Evaluate(x, image);

    public override void Step(Span<double> image, double t, double ridge, Span<double> u)
    {
        host.Invert(image, u);
        host.Evaluate(u, _work);

        // Where u has underflowed to the edge of the domain, y still says how far out it is.
        for (int i = 0; i < u.Length; i++)
        {
            image[i] = double.IsFinite(_work[i]) ? _work[i] : image[i];
        }
    }

    public override double Distance(
        ReadOnlySpan<double> u,
        ReadOnlySpan<double> uImage,
        ReadOnlySpan<double> x,
        ReadOnlySpan<double> xImage
    ) => Distance(host.Evaluate(u, _work), host.Evaluate(x, _work), u, uImage, x, xImage);
}
