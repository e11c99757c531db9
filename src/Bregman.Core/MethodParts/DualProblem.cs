using Bregman.Core.Sets;
using Bregman.Core.Solving;

namespace Bregman.Core.MethodParts;

/// <summary>
/// The dual of a separable form, as a smooth function plus a polyhedral penalty that are minimised over λ = -y:
/// φ*(Kᵀλ - b) + ⟨c, λ⟩ + g*(-λ). Its unknowns are those of the couplings, then of the soft terms, then one for the sum
/// of each simplex.
/// </summary>
internal sealed class DualProblem
{
    private readonly Problem _primal;

    /// <summary>The multiplier of each simplex that puts the point near its centre.</summary>
    private readonly double[] _levels;

    /// <summary>The unknowns of each coupling, soft term and simplex.</summary>
    private readonly List<Range> _statements = [];

    public DualProblem(SeparableForm form)
    {
        _primal = form.Problem;
        int count = (int)form.Rows;
        Block[] simplices = Array.FindAll(_primal.Penalty.Blocks, block => block.IsSimplex);
        AffineMapping[] mappings =
        [
            .. _primal.Couplings.Select(coupling => (AffineMapping)coupling.Mapping),
            .. form.SoftTerms.Select(term => (AffineMapping)term.Mapping),
            .. simplices.Select(SumOf),
        ];
        _levels = Array.ConvertAll(simplices, simplex => LevelOf(simplex, form));
        Penalty = new Penalty([new Block(0, count, null)]) { Left = new double[count], Right = new double[count] };
        double[] linear = new double[count];
        List<SmoothTerm> soft = [];
        for (int k = 0, first = 0; k < mappings.Length; first += mappings[k++].Rows)
        {
            _statements.Add(first..(first + mappings[k].Rows));
            mappings[k].WriteOffset(linear.AsSpan(_statements[k]));
            if (k < _primal.Couplings.Length)
            {
                AddConjugate(_primal.Couplings[k].Outer, first, linear);
            }
            else if (k - _primal.Couplings.Length < form.SoftTerms.Length)
            {
                soft.Add(ConjugateOf(form.SoftTerms[k - _primal.Couplings.Length], first, count));
            }
        }

        DenseMatrix? offset = null;
        if (_primal.Smooth.LinearSlope() is { } slope)
        {
            offset = new DenseMatrix(slope.Length, 1);
            Vec.Scale(-1, slope.Values, offset.Values);
        }

        Kernels = new ConjugateTerm(
            new AffineMapping(Adjoint(Array.ConvertAll(mappings, mapping => mapping.Jacobian)), offset),
            [
                .. form.Kernels.Zip(_primal.Penalty.Blocks, (term, block) =>
                    new EntryConjugate(term!, _primal.Penalty, block)
                ),
            ]
        );
        Smooth = new SumTerm(count, [Kernels, new LinearTerm(DenseMatrix.Column(linear), 0), .. soft]);
    }

    public SumTerm Smooth { get; }

    public Penalty Penalty { get; }

    /// <summary>The conjugate of the kernels. Its outer slope is the primal point.</summary>
    public ConjugateTerm Kernels { get; }

    /// <summary>The multipliers of the couplings at a dual point.</summary>
    public double[][] MultipliersAt(double[] point)
    {
        double[][] multipliers = Array.ConvertAll(_primal.Couplings, coupling => new double[coupling.Mapping.Rows]);
        for (int k = 0; k < multipliers.Length; k++)
        {
            Vec.Subtract(multipliers[k], point.AsSpan(_statements[k]), multipliers[k]);
        }

        return multipliers;
    }

    /// <summary>
    /// Zero, unless that is outside the domain, as it is under Burg's kernel. Then the multipliers of one statement, or
    /// of all, take one value, which suits rows that sum the unknowns.
    /// </summary>
    public double[] FindStart()
    {
        double[] start = new double[Penalty.Dimension];
        double[] guesses = [-1, 1, -1e4, 1e4, -1e-4, 1e-4];
        IEnumerable<(Range, double)> trials = guesses.SelectMany(guess =>
            _statements.Append(..).Select(rows => (rows, guess))
        );
        foreach ((Range rows, double guess) in trials.Prepend((.., 0)))
        {
            Array.Clear(start);
            start.AsSpan(rows).Fill(guess);
            Vec.Add(1, _levels, start.AsSpan(^_levels.Length));
            Penalty.Clamp(start);
            if (double.IsFinite(Smooth.At(start)))
            {
                break;
            }
        }

        return start;
    }

    /// <summary>Dense rows are copied into Kᵀ, so that a matrix product forms the Hessian.</summary>
    private static LinearMap Adjoint(LinearMap[] maps)
    {
        LinearMap whole = maps.Length == 1 ? maps[0] : new StackMap(maps);
        if (2 * whole.Entries < (long)whole.Rows * whole.Columns || whole.Rows > ReducedNewtonSystem.MaxFactor)
        {
            return whole.Transpose();
        }

        DenseMatrix[] parts = Array.ConvertAll(maps, map => map is DenseMap stored ? stored.Matrix : Entries(map));
        DenseMatrix adjoint = new(whole.Columns, whole.Rows);
        new Sweeper(whole.Columns, 2 * whole.Rows, 0, (start, end, _) => CopyColumns(parts, start, end, adjoint)).Run();
        return new DenseMap(adjoint);
    }

    /// <summary>Makes a range of the columns of some matrices, which lie one above another, rows of the target.</summary>
    [MethodImpl(Hot.Loop)]
    private static unsafe void CopyColumns(DenseMatrix[] parts, int start, int end, DenseMatrix target)
    {
        const int Tile = 64;
        for (int first = start; first < end; first += Tile)
        {
            int count = Math.Min(Tile, end - first);
            double* column = target.Pointer + ((nint)first * target.Columns);
            foreach (DenseMatrix part in parts)
            {
                for (int i = 0; i < part.Rows; i++, column++)
                {
                    double* source = part.Pointer + ((nint)i * part.Columns) + first;
                    for (nint j = 0, pitch = target.Columns; j < count; j++)
                    {
                        column[j * pitch] = source[j];
                    }
                }
            }
        }
    }

    private static DenseMatrix Entries(LinearMap map)
    {
        DenseMatrix entries = new(map.Rows, map.Columns);
        double[] unit = new double[map.Rows];
        for (int i = 0; i < map.Rows; i++)
        {
            if (!map.TryAddRow(i, 1, entries.Row(i)))
            {
                unit[i] = 1;
                map.ApplyTranspose(unit, entries.Row(i));
                unit[i] = 0;
            }
        }

        return entries;
    }

    private static ConjugateTerm ConjugateOf(SeparableTerm term, int first, int count)
    {
        Block all = new(0, term.Mapping.Rows, null);
        LinearMap negated = new ChainMap(
            new ScaleMap(DenseMatrix.Scalar(-1), all.Length),
            new SliceMap(first, all.Length, count)
        );
        return new ConjugateTerm(new AffineMapping(negated, null), [new EntryConjugate(term, new Penalty([all]), all)]);
    }

    /// <summary>The least slope at the centre, at which no entry is larger than there.</summary>
    private double LevelOf(Block simplex, SeparableForm form)
    {
        double[] slopes = new double[simplex.Length];
        simplex.Whole!.Set.Center(slopes);
        form.Kernels[Array.IndexOf(_primal.Penalty.Blocks, simplex)]!.Loops.BareSlopes(0, slopes, slopes);
        if (_primal.Smooth.LinearSlope() is { } linear)
        {
            Vec.Add(1, linear.Values[simplex.Range], slopes);
        }

        return Vec.Range(slopes).Min is var least && double.IsFinite(least) ? least : 0;
    }

    private AffineMapping SumOf(Block simplex) =>
        new(
            new ChainMap(
                new MarginalMap(Margin.Total, 1, simplex.Length),
                new SliceMap(simplex.Offset, simplex.Length, _primal.Dimension)
            ),
            DenseMatrix.Scalar(-((Simplex)simplex.Whole!.Set).Total)
        );

    /// <summary>The conjugate of a hinge is a pair of bounds, and that of a pair of sides is a kink at zero.</summary>
    private void AddConjugate(Nonsmooth outer, int first, double[] linear)
    {
        Box box = (Box)outer.Set;
        for (int i = 0, j = first; i < box.Dimension; i++, j++)
        {
            bool hasLower = box.Lower[i] > -Problem.Infinity;
            bool hasUpper = box.Upper[i] < Problem.Infinity;
            if (!outer.IsIndicator)
            {
                Penalty.Lower[j] = -box.Upper[i];
                Penalty.Upper[j] = -box.Lower[i];
                continue;
            }

            Penalty.Lower[j] = hasUpper ? double.NegativeInfinity : 0;
            Penalty.Upper[j] = hasLower ? double.PositiveInfinity : 0;
            Penalty.Right[j] = hasLower && hasUpper ? box.Upper[i] - box.Lower[i] : 0;
            linear[j] -=
                hasUpper ? box.Upper[i]
                : hasLower ? box.Lower[i]
                : 0;
        }
    }
}
