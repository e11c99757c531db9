using Bregman.Core.Cones;
using Bregman.Core.Verification;

namespace Bregman.Core.Conic;

/// <summary>
/// Removes from a conic program what needs no iteration: repeated rows, rows that are bounds, rows that force their
/// variables, fixed and absent variables, and the slack matrix of a matrix inequality (Andersen and Andersen, 1995). A
/// row that would show the program to be infeasible stays, so that the method finds its certificate.
/// </summary>
internal sealed class Presolve
{
    /// <summary>The share of its summands within which a side counts as met, with room for the map back.</summary>
    private const double Noise = RoundOff.Share / 8;

    private readonly ConicProgram _given;
    private readonly bool[] _isCurved,
        _isProtected;
    private readonly Stack<IReduction> _reductions = [];
    private readonly List<(int Variable, int Row)> _substitutions = [];

    /// <param name="given">The program.</param>
    /// <param name="isCurved">The variables that also occur outside it, in smooth terms or rows.</param>
    /// <param name="largestSide">That of the problem, beside which a side may be round-off.</param>
    public Presolve(ConicProgram given, bool[] isCurved, double largestSide)
    {
        _given = given;
        _isCurved = isCurved;
        _isProtected = new bool[given.Variables];
        Program = given with
        {
            Cost = [.. given.Cost],
            Lower = [.. given.Lower],
            Upper = [.. given.Upper],
            RowLower = [.. given.RowLower],
            RowUpper = [.. given.RowUpper],
        };
        HasRow =
        [
            .. given.RowLower.Zip(given.RowUpper, (lower, upper) => double.IsFinite(lower) || double.IsFinite(upper)),
        ];

        ClearResidues(Program.RowLower, largestSide);
        ClearResidues(Program.RowUpper, largestSide);
        MergeRepeatedRows();
        SubstituteSlackMatrices();
        for (int pass = 0; pass < 20 && ReduceRows(); pass++)
        {
            Deadline.Check();
        }

        FixAbsentVariables();
    }

    /// <summary>The program with the new sides and bounds. A variable whose bounds are equal is gone.</summary>
    public ConicProgram Program { get; private set; }

    /// <summary>The rows that are left.</summary>
    public bool[] HasRow { get; }

    private SparseMatrix Rows => _given.Rows;

    /// <summary>Gives the substituted variables their values.</summary>
    public void RestoreVariables(double[] v)
    {
        foreach ((int variable, int row) in _substitutions)
        {
            double rest = 0;
            for (int p = Rows.Starts[row]; p < Rows.Starts[row + 1]; p++)
            {
                rest += Rows.Indices[p] == variable ? 0 : Rows.Values[p] * v[Rows.Indices[p]];
            }

            v[variable] = (Program.RowUpper[row] - rest) / Coefficient(row, variable);
        }
    }

    /// <summary>Gives the removed rows their multipliers.</summary>
    /// <param name="point">Zero at those rows.</param>
    /// <param name="pull">The gradient of all that is outside the program. It is overwritten.</param>
    public void RestoreMultipliers(ConicPoint point, double[] pull)
    {
        Vec.Add(1, _given.Cost, pull);
        Rows.AddTransposedProduct(1, point.RowMultipliers, pull);
        _given.ConeRows.AddTransposedProduct(-1, point.ConeMultipliers, pull);
        Duals duals = new(Rows, point.RowMultipliers, pull);

        // The later reductions saw the substituted rows inside their cones, so those rows' multipliers come first.
        foreach ((int variable, int row) in _substitutions)
        {
            duals.Assign(row, -pull[variable] / Coefficient(row, variable));
        }

        foreach (IReduction reduction in _reductions)
        {
            reduction.Undo(duals);
        }
    }

    private bool IsFixed(int j) => Program.Lower[j] == Program.Upper[j];

    private double Coefficient(int row, int variable) => Rows.ValuesOf(row)[Rows.IndicesOf(row).BinarySearch(variable)];

    /// <summary>
    /// Narrows an interval by another, unless that would leave it empty beyond the given round-off. Says which of its
    /// ends were replaced.
    /// </summary>
    private static bool TryNarrow(
        ref double lower,
        ref double upper,
        (double Lower, double Upper) by,
        double noise,
        out (bool Lower, bool Upper) replaced
    )
    {
        replaced = (by.Lower > lower, by.Upper < upper);
        if (
            !(
                by.Lower - upper <= noise + (Noise * FiniteSize(upper))
                && lower - by.Upper <= noise + (Noise * FiniteSize(lower))
            )
        )
        {
            return false;
        }

        lower = Math.Clamp(by.Lower, lower, upper);
        upper = Math.Clamp(by.Upper, lower, upper);
        return true;
    }

    private static (double Lower, double Upper) Divided(double lower, double upper, double by) =>
        by > 0 ? (lower / by, upper / by) : (upper / by, lower / by);

    private static double FiniteSize(double side) => double.IsFinite(side) ? Math.Abs(side) : 0;

    private void ClearResidues(double[] sides, double largestSide)
    {
        for (int i = 0; i < sides.Length; i++)
        {
            bool isTiny = sides[i] != 0 && RoundOff.IsResidue(sides[i], largestSide, largestSide);
            sides[i] = isTiny && RoundOff.IsResidue(sides[i], Vec.MaxAbs(Rows.ValuesOf(i)), largestSide) ? 0 : sides[i];
        }
    }

    /// <summary>
    /// A row that is a multiple of an earlier one narrows its sides. So two inequalities may become an equality.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private void MergeRepeatedRows()
    {
        Dictionary<long, int> firstWith = new(Rows.Rows);
        for (int i = 0; i < Rows.Rows; i++)
        {
            ReadOnlySpan<int> indices = Rows.IndicesOf(i);
            ReadOnlySpan<double> values = Rows.ValuesOf(i);
            if (!HasRow[i] || indices.IsEmpty || values[0] == 0)
            {
                continue;
            }

            long hash = indices.Length;
            double unit = 1 / values[0];
            for (int p = 0; p < indices.Length; p++)
            {
                hash =
                    (hash * 1_000_003)
                    + indices[p]
                    + (BitConverter.SingleToInt32Bits((float)(values[p] * unit)) * 7919L);
            }

            if (!firstWith.TryAdd(hash, i) && firstWith[hash] is var kept && Ratio(i, kept) is { } ratio)
            {
                (double, double) sides = Divided(Program.RowLower[i], Program.RowUpper[i], ratio);
                if (
                    TryNarrow(
                        ref Program.RowLower[kept],
                        ref Program.RowUpper[kept],
                        sides,
                        0,
                        out (bool, bool) replaced
                    )
                )
                {
                    HasRow[i] = false;
                    _reductions.Push(new RepeatedRow(i, kept, ratio, replaced));
                }
            }
        }
    }

    /// <summary>The number that one row is of another, to round-off.</summary>
    private double? Ratio(int row, int other)
    {
        ReadOnlySpan<double> values = Rows.ValuesOf(row),
            others = Rows.ValuesOf(other);
        bool isMultiple = Rows.IndicesOf(row).SequenceEqual(Rows.IndicesOf(other));
        double ratio = values[0] / others[0];
        for (int p = 0; p < values.Length && isMultiple; p++)
        {
            isMultiple = Math.Abs(values[p] - (ratio * others[p])) <= RoundOff.Charge * Math.Abs(values[p]);
        }

        return isMultiple ? ratio : null;
    }

    /// <summary>
    /// A semidefinite matrix of variables costs the square of the number of its rows. With its entries replaced by what
    /// their equalities say, it costs the square of the variables that are left. The cheaper form is taken.
    /// </summary>
    private void SubstituteSlackMatrices()
    {
        SparseMatrix coneRows = _given.ConeRows;
        Cone[] blocks =
        [
            .. _given.Cones.Where(cone =>
                cone is SemidefiniteCone
                && Enumerable.Range(cone.Offset, cone.Dimension).All(i => coneRows.IndicesOf(i).Length == 1)
            ),
        ];
        if (blocks.Length == 0)
        {
            return;
        }

        int[] VariablesOf(Cone cone) =>
            coneRows.Indices[coneRows.Starts[cone.Offset]..coneRows.Starts[cone.Offset + cone.Dimension]];
        SparseMatrix columns = Rows.Transposed();
        SparseMatrix coneColumns = coneRows.Transposed();
        Array.ForEach(blocks, cone => Array.ForEach(VariablesOf(cone), j => _isProtected[j] = true));
        int[] protectedIn =
        [
            .. Enumerable.Range(0, Rows.Rows).Select(i => Rows.IndicesOf(i).ToArray().Count(j => _isProtected[j])),
        ];
        int[] RowsOf(int j) => Array.FindAll(columns.IndicesOf(j).ToArray(), i => HasRow[i]);
        bool IsDefined(int j) =>
            !_isCurved[j]
            && coneColumns.IndicesOf(j).Length == 1
            && RowsOf(j) is [int row]
            && protectedIn[row] == 1
            && Program.RowLower[row] == Program.RowUpper[row]
            && Coefficient(row, j) != 0;

        foreach (int[] variables in blocks.Select(VariablesOf))
        {
            int[] defined = Array.FindAll(variables, IsDefined);
            int rows = variables.SelectMany(RowsOf).Distinct().Count();
            int others =
                defined.SelectMany(j => Rows.IndicesOf(RowsOf(j)[0]).ToArray()).Distinct().Count() - defined.Length;
            if (variables.Length - defined.Length + others < rows)
            {
                _substitutions.AddRange(defined.Select(j => (j, RowsOf(j)[0])));
                Array.ForEach(variables, j => _isProtected[j] = false);
            }
        }

        Substitute();
    }

    private void Substitute()
    {
        Dictionary<int, int> rowOf = _substitutions.ToDictionary(each => each.Variable, each => each.Row);
        RowBuilder coneRows = new(_given.Variables, _given.ConeRows.Count);
        double[] offsets = [.. _given.ConeOffsets];
        for (int i = 0; i < offsets.Length; i++)
        {
            if (_given.ConeRows.IndicesOf(i) is not [int variable] || !rowOf.TryGetValue(variable, out int row))
            {
                coneRows.AddRow(_given.ConeRows, i, 1);
                coneRows.EndRow();
                continue;
            }

            double pivot = Coefficient(row, variable);
            double weight = _given.ConeRows.ValuesOf(i)[0] / pivot;
            for (int p = Rows.Starts[row]; p < Rows.Starts[row + 1]; p++)
            {
                if (Rows.Indices[p] != variable)
                {
                    coneRows.Add(Rows.Indices[p], -weight * Rows.Values[p]);
                    Program.Cost[Rows.Indices[p]] -= _given.Cost[variable] / pivot * Rows.Values[p];
                }
            }

            coneRows.EndRow();
            offsets[i] += weight * Program.RowUpper[row];
            HasRow[row] = false;
            Program.Lower[variable] = Program.Upper[variable] = 0;
        }

        Program = Program with { ConeRows = coneRows.Build(), ConeOffsets = offsets };
    }

    /// <summary>One pass over the rows. True if it fixed a variable or changed a bound.</summary>
    [MethodImpl(Hot.Loop)]
    private bool ReduceRows()
    {
        bool hasChanged = false;
        double[] lower = Program.Lower,
            upper = Program.Upper;
        for (int i = 0; i < Rows.Rows; i++)
        {
            if (!HasRow[i])
            {
                continue;
            }

            // The least and greatest values of the row, the part of the fixed variables, and the last one that is not
            // fixed.
            double least = 0,
                greatest = 0,
                constant = 0,
                size = 0;
            int live = 0,
                last = -1;
            for (int p = Rows.Starts[i]; p < Rows.Starts[i + 1]; p++)
            {
                int j = Rows.Indices[p];
                double a = Rows.Values[p];
                if (a == 0 || lower[j] == upper[j])
                {
                    constant += a == 0 ? 0 : a * lower[j];
                    size += a == 0 ? 0 : Math.Abs(a * lower[j]);
                    continue;
                }

                least += a * (a > 0 ? lower[j] : upper[j]);
                greatest += a * (a > 0 ? upper[j] : lower[j]);
                live++;
                last = p;
            }

            double low = Program.RowLower[i] - constant,
                high = Program.RowUpper[i] - constant;
            double lowNoise = Noise * (size + FiniteSize(Program.RowLower[i]));
            double highNoise = Noise * (size + FiniteSize(Program.RowUpper[i]));
            if (live == 1 && !_isProtected[Rows.Indices[last]])
            {
                hasChanged |= TryMakeBound(i, Rows.Indices[last], Rows.Values[last], (low, high), Noise * size);
            }
            else if (least >= low - lowNoise && greatest <= high + highNoise)
            {
                HasRow[i] = false;
            }
            else if (Math.Abs(least - high) <= highNoise || Math.Abs(greatest - low) <= lowNoise)
            {
                Force(i, Math.Abs(least - high) <= highNoise ? 1 : -1);
                hasChanged = true;
            }
        }

        return hasChanged;
    }

    private bool TryMakeBound(int row, int j, double a, (double Low, double High) sides, double noise)
    {
        (double, double) bounds = Divided(sides.Low, sides.High, a);
        if (
            !TryNarrow(
                ref Program.Lower[j],
                ref Program.Upper[j],
                bounds,
                noise / Math.Abs(a),
                out (bool Lower, bool Upper) replaced
            )
        )
        {
            return false;
        }

        HasRow[row] = false;
        _reductions.Push(new BoundRow(row, j, a, replaced));
        return replaced.Lower || replaced.Upper;
    }

    /// <summary>
    /// The row can reach its upper side (sense 1) or its lower (sense -1) only with every variable at a bound.
    /// </summary>
    private void Force(int row, int sense)
    {
        List<(int, double)> forced = [];
        for (int p = Rows.Starts[row]; p < Rows.Starts[row + 1]; p++)
        {
            int j = Rows.Indices[p];
            if (Rows.Values[p] != 0 && !IsFixed(j))
            {
                Program.Lower[j] = Program.Upper[j] = sense * Rows.Values[p] > 0 ? Program.Lower[j] : Program.Upper[j];
                forced.Add((j, Rows.Values[p]));
            }
        }

        HasRow[row] = false;
        _reductions.Push(new ForcingRow(row, sense, [.. forced]));
    }

    /// <summary>A variable in no row goes to the bound that its cost prefers, if that is finite.</summary>
    [MethodImpl(Hot.Loop)]
    private void FixAbsentVariables()
    {
        bool[] occurs = [.. _isCurved];
        for (int i = 0; i < Rows.Rows; i++)
        {
            foreach (int j in HasRow[i] ? Rows.IndicesOf(i) : [])
            {
                occurs[j] = true;
            }
        }

        foreach (int j in Program.ConeRows.Indices.AsSpan(0, Program.ConeRows.Count))
        {
            occurs[j] = true;
        }

        for (int j = 0; j < occurs.Length; j++)
        {
            double cost = Program.Cost[j];
            double best =
                cost > 0 ? Program.Lower[j]
                : cost < 0 ? Program.Upper[j]
                : Math.Min(Math.Max(0, Program.Lower[j]), Program.Upper[j]);
            if (!occurs[j] && double.IsFinite(best))
            {
                Program.Lower[j] = Program.Upper[j] = best;
            }
        }
    }
}
