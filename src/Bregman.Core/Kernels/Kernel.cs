namespace Bregman.Core.Kernels;

/// <summary>
/// A point with its image ∇h(x). Steps are taken on the image, which stays finite where x underflows.
/// </summary>
internal sealed class MirroredPoint(int dimension)
{
    public double[] X { get; } = new double[dimension];

    public double[] Image { get; } = new double[dimension];

    public void CopyFrom(MirroredPoint other)
    {
        other.X.CopyTo(X, 0);
        other.Image.CopyTo(Image, 0);
    }
}

/// <summary>A Legendre function h on one block of the unknowns, together with that block's share of r.</summary>
internal abstract class Kernel(Penalty penalty, Block block)
{
    public Penalty Penalty { get; } = penalty;

    public Block Block { get; } = block;

    /// <summary>Whether the step has been worked out for the block's set or norm.</summary>
    public abstract bool FitsBlock { get; }

    /// <summary>Writes ∇h(x), which is not finite outside the interior of the domain.</summary>
    public abstract void Mirror(ReadOnlySpan<double> x, Span<double> image);

    /// <summary>
    /// u = argmin h(u) - ⟨y, u⟩ + t r(u) + ridge ‖u‖²/2. On entry <paramref name="image"/> holds y and u a point of the
    /// domain; on return they hold ∇h(u) and u, which is not finite if there is no minimiser. Only the
    /// energy and the separable and radial kernels are given a ridge.
    /// </summary>
    public abstract void Step(Span<double> image, double t, double ridge, Span<double> u);

    /// <summary>D_h(u, x), without cancellation.</summary>
    public abstract double Distance(
        ReadOnlySpan<double> u,
        ReadOnlySpan<double> uImage,
        ReadOnlySpan<double> x,
        ReadOnlySpan<double> xImage
    );

    /// <summary>
    /// D_h from the values of h, or, where their difference is lost in round-off, from the gradients alone.
    /// </summary>
    protected static double Distance(
        double atU,
        double atX,
        ReadOnlySpan<double> u,
        ReadOnlySpan<double> uImage,
        ReadOnlySpan<double> x,
        ReadOnlySpan<double> xImage
    )
    {
        double direct = atU - atX,
            symmetric = 0;
        for (int i = 0; i < u.Length; i++)
        {
            direct -= xImage[i] * (u[i] - x[i]);
            symmetric += (uImage[i] - xImage[i]) * (u[i] - x[i]);
        }

        return direct > 1e-11 * (Math.Abs(atU) + Math.Abs(atX)) && direct < symmetric ? direct : symmetric / 2;
    }
}
