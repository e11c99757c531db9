namespace Bregman.Core.MethodParts;

/// <summary>
/// The terms of a factorisation that take each unknown by itself: a penalty, and b·x + μ·x²/2.
/// </summary>
internal sealed record EntryTerms(Penalty Penalty, double[] Slopes, double[] Curvatures)
{
    [MethodImpl(Hot.Inline)]
    public double Value(int j, double x) => (x * (Slopes[j] + (Curvatures[j] * x / 2))) + Penalty.Kink(j, x);
}

/// <summary>How the rows of a factor step.</summary>
/// <param name="IsMultiplicative">Whether under Burg's kernel, and otherwise under that of the row's Hessian.</param>
/// <param name="Keep">The share of its distance to its lower bound that an entry keeps in one step.</param>
/// <param name="IsTrusted">Whether every row takes its whole step, without a look at its value.</param>
internal readonly record struct RowRule(bool IsMultiplicative, double Keep, bool IsTrusted);

/// <summary>The Bregman step of one row of a factor, from the loss's gradient g and Hessian Q in that row.</summary>
internal sealed class RowModel(Factor factor, EntryTerms terms)
{
    private readonly int _rank = factor.Rank;
    private readonly double[] _slope = new double[factor.Rank];
    private readonly double[] _factored = new double[factor.Rank * factor.Rank];

    /// <summary>Whether the factor has neither bounds nor kinks, so that a row's step is a linear solve.</summary>
    private readonly bool _isUnbounded =
        !terms.Penalty.HasKinks(factor.Range)
        && Vec.Range(terms.Penalty.Lower.AsSpan(factor.Range)).Max == double.NegativeInfinity
        && Vec.Range(terms.Penalty.Upper.AsSpan(factor.Range)).Min == double.PositiveInfinity;

    /// <summary>The value of the entry terms in a row.</summary>
    [MethodImpl(Hot.Loop)]
    public double Value(int i, ReadOnlySpan<double> row)
    {
        double sum = 0;
        for (int k = 0; k < row.Length; k++)
        {
            sum += terms.Value(factor.PlaceOf(i, k), row[k]);
        }

        return sum;
    }

    /// <summary>
    /// Writes the end of the step from a row, and returns the change in the loss's quadratic model. Null if the step
    /// has no closed form.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public double? TryStep(
        int i,
        ReadOnlySpan<double> row,
        ReadOnlySpan<double> g,
        ReadOnlySpan<double> q,
        RowRule rule,
        Span<double> end
    )
    {
        row.CopyTo(end);
        if (rule.IsMultiplicative)
        {
            StepUnderBurg(i, row, g, q, end);
        }
        else if (!_isUnbounded || !TrySolve(i, g, q, end))
        {
            return null;
        }

        Vec.Subtract(end, row, _slope);
        double change = 0;
        for (int k = 0; k < _rank; k++)
        {
            change += _slope[k] * (g[k] + (Vec.Dot(q.Slice(k * _rank, _rank), _slope) / 2));
        }

        return change;
    }

    /// <summary>
    /// By Jensen's inequality Q is at most diag((Q a)_k / a_k), the Hessian at a of Burg's kernel with the constants
    /// a_k (Q a)_k. For a relative entropy this step is the multiplicative update of Lee and Seung.
    /// </summary>
    private void StepUnderBurg(
        int i,
        ReadOnlySpan<double> row,
        ReadOnlySpan<double> g,
        ReadOnlySpan<double> q,
        Span<double> end
    )
    {
        Penalty r = terms.Penalty;
        for (int k = 0; k < _rank; k++)
        {
            int j = factor.PlaceOf(i, k);
            double constant = Vec.Dot(q.Slice(k * _rank, _rank), row) + (terms.Curvatures[j] * row[k]);
            double slope =
                g[k]
                + terms.Slopes[j]
                + (terms.Curvatures[j] * row[k])
                + (row[k] > r.Center[j] ? r.Right[j] : r.Left[j]);

            // Where the step has no minimiser, the entry doubles.
            double ratio =
                constant + slope > 0 ? constant / (constant + slope)
                : slope < 0 ? 2
                : 1;
            end[k] = Math.Clamp(row[k] * ratio, r.Lower[j], r.Upper[j]);
        }
    }

    private bool TrySolve(int i, ReadOnlySpan<double> g, ReadOnlySpan<double> q, Span<double> end)
    {
        q.CopyTo(_factored);
        for (int k = 0; k < _rank; k++)
        {
            int j = factor.PlaceOf(i, k);
            _factored[k * (_rank + 1)] = (q[k * (_rank + 1)] * (1 + 1e-10)) + terms.Curvatures[j];
            _slope[k] = g[k] + terms.Slopes[j] + (terms.Curvatures[j] * end[k]);
        }

        if (!Cholesky.Factor(_factored, _rank))
        {
            return false;
        }

        Cholesky.Solve(_factored, _rank, _slope);
        Vec.Subtract(end, _slope, end);
        return true;
    }
}
