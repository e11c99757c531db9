using Bregman.Core.Sets;

namespace Bregman.Core.Kernels;

/// <summary>
/// Σ h_j(x_j). Since h' increases, a kink shrinks the image and a bound clips it; a simplex shifts it by the one
/// number that makes the entries sum to the total.
/// </summary>
internal abstract class SeparableKernel(Penalty penalty, Block block) : Kernel(penalty, block)
{
    private readonly double[] _y = new double[block.Length],
        _shifted = new double[block.Length],
        _u = new double[block.Length];
    private readonly double[] _guess = new double[block.Length];
    private Marks? _marks;
    private double _ridge;

    public override bool FitsBlock => Block.Whole is null || Block.IsSimplex;

    [MethodImpl(Hot.Loop)]
    public sealed override void Step(Span<double> image, double t, double ridge, Span<double> u)
    {
        Marks marks = _marks ??= new Marks(this, u);
        if (Block.IsSimplex)
        {
            ShiftToSimplex(image, ridge, u, ((Simplex)Block.Whole!.Set).Total);
        }

        for (int i = 0, j = Block.Offset; i < u.Length; i++, j++)
        {
            double kink = marks.Center[i] + (ridge * Penalty.Center[j]);
            _y[i] = Math.Max(image[i] - (t * Penalty.Right[j]), Math.Min(kink, image[i] - (t * Penalty.Left[j])));
        }

        Unmirror(_y, ridge, u);
        for (int i = 0, j = Block.Offset; i < u.Length; i++, j++)
        {
            double y = _y[i],
                lower = Penalty.Lower[j],
                upper = Penalty.Upper[j];
            (u[i], image[i]) =
                y <= marks.Lower[i] + (ridge * lower) ? (lower, marks.Lower[i])
                : y >= marks.Upper[i] + (ridge * upper) ? (upper, marks.Upper[i])
                : y == marks.Center[i] + (ridge * Penalty.Center[j]) ? (Penalty.Center[j], marks.Center[i])
                : (Math.Clamp(u[i], lower, upper), ridge > 0 ? y - (ridge * u[i]) : y);
        }

        if (Block.IsSimplex)
        {
            Vec.Scale(((Simplex)Block.Whole!.Set).Total / Vec.Sum(u), u, u);
        }
    }

    /// <summary>Solves h'(u) + ridge·u = y, giving ±∞ where y is out of reach. On entry u is in the domain.</summary>
    protected abstract void Unmirror(ReadOnlySpan<double> y, double ridge, Span<double> u);

    /// <summary>
    /// Subtracts from y the number that makes the solutions of <see cref="Unmirror"/> sum to the total.
    /// </summary>
    protected virtual void ShiftToSimplex(Span<double> y, double ridge, ReadOnlySpan<double> guess, double total)
    {
        // Shifted so that every entry is at most total/n the sum is too small, and the other way too large.
        _ridge = ridge;
        guess.CopyTo(_guess);
        Array.Fill(_u, total / y.Length);
        Mirror(_u, _shifted);
        Vec.Add(ridge, _u, _shifted);
        Vec.Subtract(y, _shifted, _shifted);
        (double low, double high) = Vec.Range(_shifted);
        y.CopyTo(_y);
        double level = Roots.Between(
            static (state, shift) => (state.total / state.kernel.SumAt(shift)) - 1,
            (kernel: this, total),
            low,
            high
        );
        foreach (ref double entry in y)
        {
            entry -= level;
        }
    }

    [MethodImpl(Hot.Loop)]
    private double SumAt(double shift)
    {
        for (int i = 0; i < _y.Length; i++)
        {
            _shifted[i] = _y[i] - shift;
        }

        _guess.CopyTo(_u, 0);
        Unmirror(_shifted, _ridge, _u);
        double sum = 0;
        foreach (double entry in _u)
        {
            sum += Math.Max(entry, 0);
        }

        return sum;
    }

    /// <summary>The images of the bounds and kinks: ∓∞ for those left or right of the interior of the domain.</summary>
    private sealed class Marks(SeparableKernel kernel, ReadOnlySpan<double> inside)
    {
        public double[] Lower { get; } = Images(kernel, kernel.Penalty.Lower, inside);

        public double[] Upper { get; } = Images(kernel, kernel.Penalty.Upper, inside);

        public double[] Center { get; } = Images(kernel, kernel.Penalty.Center, inside);

        private static double[] Images(SeparableKernel kernel, double[] all, ReadOnlySpan<double> inside)
        {
            ReadOnlySpan<double> places = all.AsSpan(kernel.Block.Range);
            double[] images = new double[places.Length];
            kernel.Mirror(places, images);
            for (int i = 0; i < images.Length; i++)
            {
                if (!double.IsFinite(images[i]) || !double.IsFinite(places[i]))
                {
                    images[i] = places[i] < inside[i] ? double.NegativeInfinity : double.PositiveInfinity;
                }
            }

            return images;
        }
    }
}
