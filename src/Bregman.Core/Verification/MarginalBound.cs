using Bregman.Core.Solving;

namespace Bregman.Core.Verification;

/// <summary>
/// The lower bound of <see cref="Minorant"/> for one nonnegative matrix, whose terms and constraints take its entries
/// or its sums. It reads the matrix a row at a time and holds nothing of that size.
/// </summary>
/// <remarks>
/// Each term lies above its tangent at its own anchor, and each coupling above ⟨y, z⟩ - g*(y). If the sum of these has
/// no negative slope, its least value on the orthant is its value at zero.
/// </remarks>
internal sealed class MarginalBound
{
    private readonly Problem _problem;
    private readonly DualPoint _dual;
    private readonly int _width;

    /// <summary>The slope that the sums give to entry (i, j) is that of row i, plus that of column j.</summary>
    private readonly double[] _rowSlopes,
        _columnSlopes;

    private double _value;

    public MarginalBound(Problem problem, DualPoint dual)
    {
        _problem = problem;
        _dual = dual;
        _width = problem.Penalty.Blocks[0].Columns;
        _rowSlopes = new double[problem.Dimension / _width];
        _columnSlopes = new double[_width];
        Multipliers = Array.ConvertAll(dual.Multipliers, y => y.ToArray());
        bool isSound = Suits(problem) && AddCouplings() && AddTermsOfSums() && AddEntries();
        Value = isSound && double.IsFinite(_value) ? _value - (RoundOff.Charge * Size) : double.NegativeInfinity;
    }

    /// <summary>The bound, less its round-off; -∞ if there is none.</summary>
    public double Value { get; }

    /// <inheritdoc cref="Minorant.Size"/>
    public double Size { get; private set; }

    /// <inheritdoc cref="Minorant.CouplingSize"/>
    public double CouplingSize { get; private set; }

    /// <inheritdoc cref="Minorant.Multipliers"/>
    public double[][] Multipliers { get; }

    public static bool Suits(Problem problem)
    {
        Penalty r = problem.Penalty;
        bool TakesSums(Mapping mapping) =>
            mapping is AffineMapping
            && mapping.Jacobian.AsMarginal()?.Sums is { } sums
            && (
                sums.Margin == Margin.Total
                || r.Blocks[0].Columns == (sums.Margin == Margin.Rows ? sums.Summands : sums.Rows)
            );
        bool Fits(SmoothTerm term) =>
            term is LinearTerm
            || (term is SeparableTerm own && r.Blocks[0].Range.Equals(own.Unknowns))
            || (
                term is SeparableTerm { Mapping: AffineMapping { Offset: null, Jacobian: MarginalMap } mapping }
                && TakesSums(mapping)
            );

        return problem is { IsConvex: true, HasIndefiniteTerms: false }
            && r is { Blocks: [{ Whole: null }], IsKinked: false }
            && r.IsOrthant
            && Array.TrueForAll(problem.Couplings, coupling => TakesSums(coupling.Mapping))
            && Array.TrueForAll(problem.Smooth.Terms, Fits);
    }

    private void Add(double summand)
    {
        _value += summand;
        Size += Math.Abs(summand);
    }

    private void AddSlopes(Marginal marginal, double[] y)
    {
        double[] slopes = marginal.Sums.Margin == Margin.Columns ? _columnSlopes : _rowSlopes;
        for (int i = 0; i < slopes.Length; i++)
        {
            int sum = marginal.Sums.Margin == Margin.Total ? 0 : i;
            slopes[i] += marginal.FactorAt(sum) * y[sum];
        }
    }

    private bool AddCouplings()
    {
        foreach ((Coupling coupling, double[] y) in _problem.Couplings.Zip(Multipliers))
        {
            Add(-coupling.Outer.Conjugate(y));
            DenseMatrix? offsets = ((AffineMapping)coupling.Mapping).Offset;
            Sets.Box? sides = coupling.Outer.IsIndicator ? coupling.Outer.Set as Sets.Box : null;
            for (int i = 0; i < y.Length; i++)
            {
                Add(y[i] * (offsets?[i] ?? 0));
                Size += sides is null || y[i] == 0 ? 0 : Math.Abs(y[i] * (y[i] > 0 ? sides.Upper[i] : sides.Lower[i]));
            }

            AddSlopes(coupling.Mapping.Jacobian.AsMarginal()!, y);
        }

        CouplingSize = Size;
        return double.IsFinite(_value);
    }

    /// <summary>Convexity is proved for the sums that a nonnegative matrix can have, so the anchors must be such.</summary>
    private bool AddTermsOfSums()
    {
        foreach (
            SeparableTerm term in _problem.Smooth.Terms.OfType<SeparableTerm>().Where(term => term.Unknowns is null)
        )
        {
            Marginal marginal = term.Mapping.Jacobian.AsMarginal()!;
            double[] anchor = _dual.Lift!.Sums[(int)marginal.Sums.Margin];
            double[] slopes = new double[anchor.Length];
            if (anchor.Length != term.Mapping.Rows || !(Vec.Range(anchor).Min > 0))
            {
                return false;
            }

            (double value, double rise) = Tangent(term.Loops, 0, anchor, slopes);
            Add(value);
            Add(-rise);
            AddSlopes(marginal, slopes);
        }

        return true;
    }

    private bool AddEntries()
    {
        EntryLoops[] terms =
        [
            .. _problem
                .Smooth.Terms.OfType<SeparableTerm>()
                .Where(term => term.Unknowns is not null)
                .Select(term => term.Loops),
        ];
        LinearTerm[] linear = [.. _problem.Smooth.Terms.OfType<LinearTerm>()];
        ReadOnlySpan<double> sums = new Sweeper(_rowSlopes.Length, 8 * _width, 3, (top, bottom, own) =>
            AddRows(terms, linear, top, bottom, own)
        ).Run();
        _value += sums[0];
        Size += sums[1];
        Array.ForEach(linear, term => Add(term.Constant));
        return sums[2] == 0;
    }

    /// <summary>Sums the tangents' values at zero, their sizes, and the rows that have a negative slope or anchor.</summary>
    [MethodImpl(Hot.Loop)]
    private void AddRows(EntryLoops[] terms, LinearTerm[] linear, int top, int bottom, Span<double> sums)
    {
        double[] anchor = new double[_width];
        double[] own = new double[_width];
        double[] slopes = new double[_width];
        for (int i = top; i < bottom; i++)
        {
            Vec.Scale(_dual.Lift!.Factor, _dual.Anchor.AsSpan(i * _width, _width), anchor);
            Vec.Shift(AnchorLift.Floor, anchor);
            _columnSlopes.CopyTo(slopes, 0);
            foreach (EntryLoops term in terms)
            {
                (double value, double rise) = Tangent(term, i * _width, anchor, own);
                sums[0] += value - rise;
                sums[1] += Math.Abs(value) + Math.Abs(rise);
                Vec.Add(1, own, slopes);
            }

            foreach (LinearTerm term in linear.AsSpan())
            {
                if (!term.IsConstant)
                {
                    Vec.Add(1, term.Slope.Values.Slice(i * _width, _width), slopes);
                }
            }

            sums[2] += Vec.Range(slopes).Min + _rowSlopes[i] >= 0 && Vec.Range(anchor).Min > 0 ? 0 : 1;
        }
    }

    /// <summary>
    /// Writes the slopes at an anchor, and returns the value there and the slopes times the anchor. An entry that is
    /// undefined at the floor and at 1, as a relative entropy against zero is, can only be zero. It gets its value there and an
    /// infinite slope.
    /// </summary>
    private static (double Value, double Rise) Tangent(EntryLoops term, int start, double[] anchor, double[] slopes)
    {
        double value = term.Slopes(start, anchor, slopes);
        if (value < double.PositiveInfinity)
        {
            return (value, Vec.Dot(slopes, anchor));
        }

        double[] values = new double[anchor.Length];
        double[] atOne = Vec.Filled(anchor.Length, 1);
        term.Values(start, anchor, values);
        term.Values(start, atOne, atOne);
        double[] kept = [.. anchor];
        double rise = 0;
        for (int j = 0; j < anchor.Length; j++)
        {
            bool isPinned =
                anchor[j] <= AnchorLift.Floor
                && !(values[j] < double.PositiveInfinity || atOne[j] < double.PositiveInfinity);
            kept[j] = isPinned ? 0 : anchor[j];
            rise += isPinned ? 0 : slopes[j] * anchor[j];
            slopes[j] = isPinned ? double.PositiveInfinity : slopes[j];
        }

        return (term.Values(start, kept, values), rise);
    }
}
