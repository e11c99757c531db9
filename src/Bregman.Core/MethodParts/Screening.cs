namespace Bregman.Core.MethodParts;

/// <summary>
/// Leaves out of f's sparse matrices the columns of unknowns that a bound or kink holds firmly at zero, so that a gradient
/// costs as much as the answer is dense. The whole gradient is looked at now and then, and lets such an unknown back in.
/// </summary>
internal sealed class Screening(SumTerm f, Penalty r)
{
    /// <summary>The cost of a gradient below which a narrower copy saves nothing.</summary>
    private const long LeastCost = 500_000;

    /// <summary>The steps before the first look, and the fewest between two that cost a gradient.</summary>
    private const int Interval = 12;

    /// <summary>The share of the columns in use that a new copy may keep at most. A copy costs about three gradients.</summary>
    private const double Narrower = 0.6;

    /// <summary>An unknown is held firmly if its slope would have to change by this many typical residuals.</summary>
    private const double Firmness = 1.5;

    private SumTerm? _narrowed;
    private bool[] _kept = [];
    private int _count = r.Dimension;
    private int _due = Interval;

    /// <summary>Equals f, and has its gradient in the other unknowns, while those left out are zero.</summary>
    public SumTerm Current => _narrowed ?? f;

    public static bool Suits(SumTerm f, Penalty r) =>
        f.Cost >= LeastCost
        && !r.IsZero
        && Ranks.Current is null
        && Array.TrueForAll(r.Blocks, block => block.Whole is null);

    /// <summary>Looks at the whole gradient if that is due or at hand. True if <see cref="Current"/> has changed.</summary>
    /// <param name="x">The point.</param>
    /// <param name="scales">The reciprocals of the curvatures.</param>
    /// <param name="iteration">The number of the step.</param>
    /// <param name="isStuck">Whether no step descends.</param>
    public bool Update(double[] x, ReadOnlySpan<double> scales, int iteration, bool isStuck)
    {
        bool isDue = iteration >= _due;
        if (!isDue && (Current == f || !(isStuck || f.IsAt(x))))
        {
            return false;
        }

        _due = iteration + (_narrowed is null ? Interval / 2 : Math.Max(Interval, iteration / 2));
        f.At(x);
        bool[] kept = Choose(x, scales, out bool isViolated);
        int count = kept.AsSpan().Count(true);
        if (!isViolated && !(isDue && count <= Narrower * _count))
        {
            return false;
        }

        _kept = kept;
        _count = count <= Narrower * x.Length ? count : x.Length;
        _narrowed = _count == x.Length ? null : Narrowed(x);
        return true;
    }

    [MethodImpl(Hot.Loop)]
    private bool[] Choose(double[] x, ReadOnlySpan<double> scales, out bool isViolated)
    {
        ReadOnlySpan<double> g = f.Gradient;
        double[] holds = new double[x.Length];
        double squares = 0;
        int moving = 0;
        for (int j = 0; j < x.Length; j++)
        {
            // The least slope of f + r in a feasible direction, in the unknown's own scale.
            double up =
                x[j] < r.Upper[j] ? g[j] + (x[j] < r.Center[j] ? r.Left[j] : r.Right[j]) : double.PositiveInfinity;
            double down =
                x[j] > r.Lower[j] ? -g[j] - (x[j] > r.Center[j] ? r.Right[j] : r.Left[j]) : double.PositiveInfinity;
            holds[j] = Math.Min(up, down) * Math.Sqrt(scales[j]);
            squares += holds[j] < 0 ? holds[j] * holds[j] : 0;
            moving += holds[j] < 0 ? 1 : 0;
        }

        double firm = Firmness * Math.Sqrt(squares / Math.Max(1, moving));
        double missed = 0;
        bool[] kept = new bool[x.Length];
        for (int j = 0; j < x.Length; j++)
        {
            kept[j] = x[j] != 0 || !(holds[j] > firm);
            missed += Current != f && !_kept[j] && holds[j] < 0 ? holds[j] * holds[j] : 0;
        }

        // A new copy can wait while the unknowns that were left out make a small part of the residual.
        isViolated = missed > squares / 3;
        return kept;
    }

    /// <summary>A linear term gives the unknowns that are left out a slope that keeps them where they are.</summary>
    private SumTerm Narrowed(double[] x)
    {
        SmoothTerm[] terms = Array.ConvertAll(f.Terms, term =>
            term is SeparableTerm own ? own.Keeping(_kept) : term.Fork()
        );
        DenseMatrix frozen = new(x.Length, 1);
        SumTerm narrowed = new(x.Length, [.. terms, new LinearTerm(frozen, 0)]);
        narrowed.At(x);
        for (int j = 0; j < x.Length; j++)
        {
            frozen[j] = _kept[j] ? 0 : f.Gradient[j] - narrowed.Gradient[j];
        }

        narrowed.Forget();
        return narrowed;
    }
}
