using Bregman.Core.Cones;

namespace Bregman.Core.Conic;

// From the presolved program to the rows of the standard form, and their scales.
internal sealed partial class StandardForm
{
    private void Assemble(SparseMatrix jacobian)
    {
        ConicProgram program = _presolve.Program;
        List<(double Lower, double Upper)> bounds = [];
        for (int v = 0; v < program.Variables; v++)
        {
            _columnOf[v] = program.Lower[v] == program.Upper[v] ? -1 : bounds.Count;
            if (_columnOf[v] >= 0)
            {
                bounds.Add((program.Lower[v], program.Upper[v]));
            }
        }

        List<double> sides = [];
        RowBuilder linear = new(0, program.Rows.Count + (2 * program.Rows.Rows) + (2 * bounds.Count));
        WriteLinearRows(linear, sides, bounds);
        WriteBounds(linear, sides, bounds);
        CurvedRows = sides.Count..(sides.Count + _curved.Rows);
        sides.AddRange(_curved.Sides);
        RowBuilder conic = new(0, program.ConeRows.Count);
        for (int i = 0; i < program.ConeRows.Rows; i++)
        {
            sides.Add(program.ConeOffsets[i] - Copy(program.ConeRows, i, -1, conic));
            conic.EndRow();
        }

        Columns = linear.Columns = conic.Columns = bounds.Count;
        _linear = linear.Build();
        _conic = conic.Build();
        Sides = [.. sides];
        Orthant = new Orthant(CurvedRows.End.Value - Equalities) { Offset = Equalities };
        Cones = program.Cones;
        Array.ForEach(Cones, cone => cone.Offset += CurvedRows.End.Value);
        _cost = new double[Columns];
        for (int v = 0; v < program.Variables; v++)
        {
            if (_columnOf[v] >= 0)
            {
                _cost[_columnOf[v]] = program.Cost[v];
            }
        }

        Equilibrate(jacobian);
    }

    /// <summary>
    /// Copies the live entries of a row, times a sign. Returns the value of the others, times that sign.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private double Copy(SparseMatrix source, int row, int sign, RowBuilder target)
    {
        double constant = 0;
        for (int p = source.Starts[row]; p < source.Starts[row + 1]; p++)
        {
            int v = source.Indices[p];
            if (_columnOf[v] < 0)
            {
                constant += source.Values[p] * _presolve.Program.Lower[v];
            }
            else if (source.Values[p] != 0)
            {
                target.Add(_columnOf[v], sign * source.Values[p]);
            }
        }

        return sign * constant;
    }

    /// <summary>
    /// A row with two sides becomes an equality with a new bounded variable, so that it is listed only once.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private void WriteLinearRows(RowBuilder rows, List<double> sides, List<(double Lower, double Upper)> bounds)
    {
        ConicProgram program = _presolve.Program;
        foreach (bool asEquality in (ReadOnlySpan<bool>)[true, false])
        {
            Equalities = sides.Count;
            for (int i = 0; i < program.Rows.Rows; i++)
            {
                double lower = program.RowLower[i];
                double upper = program.RowUpper[i];
                if (!_presolve.HasRow[i] || double.IsFinite(upper - lower) != asEquality)
                {
                    continue;
                }

                int sign = double.IsFinite(upper) ? 1 : -1;
                double constant = Copy(program.Rows, i, sign, rows);
                bool isRange = asEquality && lower < upper;
                if (isRange)
                {
                    rows.Add(bounds.Count, -1);
                    bounds.Add((lower, upper));
                }

                rows.EndRow();
                sides.Add(
                    (
                        isRange ? 0
                        : sign > 0 ? upper
                        : -lower
                    ) - constant
                );
                _origins.Add((i, sign));
            }
        }
    }

    [MethodImpl(Hot.Loop)]
    private void WriteBounds(RowBuilder rows, List<double> sides, List<(double Lower, double Upper)> bounds)
    {
        int first = sides.Count;
        for (int j = 0; j < bounds.Count; j++)
        {
            for (int sign = -1; sign <= 1; sign += 2)
            {
                double end = sign < 0 ? bounds[j].Lower : bounds[j].Upper;
                if (double.IsFinite(end))
                {
                    rows.Add(j, sign);
                    rows.EndRow();
                    sides.Add(sign * end);
                }
            }
        }

        Bounds = first..sides.Count;
    }

    private SparseMatrix Expansion(double[] scales)
    {
        RowBuilder rows = new(Columns, _unknowns.Length);
        foreach (int variable in _formulation.VariableOf)
        {
            if (_columnOf[variable] is >= 0 and var column)
            {
                rows.Add(column, scales[column]);
            }

            rows.EndRow();
        }

        return rows.Build();
    }

    /// <summary>
    /// The roots of the Hessian's diagonal take part as one more row, so that curvature too sets a column's scale.
    /// </summary>
    private void Equilibrate(SparseMatrix jacobian)
    {
        SparseMatrix unscaled = Expansion(Vec.Filled(Columns, 1));
        double[] diagonal = new double[_unknowns.Length];
        _curved.Terms.TryAddDiagonal(diagonal);
        double[] roots = Array.ConvertAll(diagonal, entry =>
            entry > 0 && double.IsFinite(entry) && IsQuadratic ? Math.Sqrt(entry) : 0
        );
        SparseMatrix? curvature = SparseAlgebra.Product(
            SparseAlgebra.Of(DenseMatrix.Of(1, roots.Length, roots)),
            unscaled
        );
        SparseMatrix all =
            _conic.Rows == 0 && IsLinear
                ? _linear
                : SparseAlgebra.Stack([_linear, SparseAlgebra.Empty(_curved.Rows, Columns), _conic, curvature], Columns)
                    ?? _linear;
        int[] groups = SparseAlgebra.Sequence(0, Math.Max(Rows, all.Rows));
        groups.AsSpan(Bounds).Fill(-1);
        groups.AsSpan(CurvedRows).Fill(-1);
        Array.ForEach(Cones, cone => groups.AsSpan(cone.Range).Fill(cone.Offset));
        (_rowScales, _columnScales) = Equilibration.Of(all, groups);
        for (int i = Bounds.Start.Value; i < Bounds.End.Value; i++)
        {
            _rowScales[i] = 1 / _columnScales[_linear.IndicesOf(i)[0]];
        }

        // The Jacobian at the start may be far from typical, so a curved row takes its scale from it but gives none.
        SparseMatrix slopesOfRows = SparseAlgebra.Product(jacobian, Expansion(_columnScales))!;
        for (int i = 0; i < _curved.Rows; i++)
        {
            double slope = Vec.MaxAbs(slopesOfRows.ValuesOf(i));
            _rowScales[CurvedRows.Start.Value + i] =
                1 / Equilibration.Round(Math.Max(slope, Math.Sqrt(Math.Abs(_curved.Values[i] - _curved.Sides[i]))));
        }

        // One more scale of all the unknowns brings the typical side to 1, and one of the objective its typical slope.
        Vec.Multiply(Sides, _rowScales.AsSpan(0, Rows), Sides);
        double size = Typical(Sides);
        Vec.Scale(1 / size, Sides, Sides);
        Vec.Scale(1 / size, _rowScales, _rowScales);
        Vec.Scale(size, _columnScales, _columnScales);
        Scale(_linear, 0);
        Scale(_conic, CurvedRows.End.Value);
        _expansion = Expansion(_columnScales);
        Vec.Multiply(_cost, _columnScales, _cost);

        double[] slopes = Array.ConvertAll(_cost, Math.Abs);
        double[] curvatures = new double[Columns];
        _expansion.AddTransposedProduct(1, Array.ConvertAll(_curved.Terms.Gradient.ToArray(), Math.Abs), slopes);
        _expansion.AddTransposedProduct(1, Array.ConvertAll(roots, root => root * root), curvatures);
        Vec.AddProduct(curvatures, _columnScales, slopes);
        ObjectiveScale = 1 / Typical(slopes);
        Vec.Scale(ObjectiveScale, _cost, _cost);
        Gradient = [.. _cost];
    }

    /// <summary>The median size of the entries that are not round-off beside the largest, as a power of 2.</summary>
    private static double Typical(double[] entries)
    {
        double negligible = 1e-13 * Vec.MaxAbs(entries);
        double[] sizes =
        [
            .. entries
                .Where(entry => Math.Abs(entry) > negligible)
                .Select(Math.Abs)
                .Where((_, k) => k % (1 + (entries.Length / 4096)) == 0),
        ];
        Array.Sort(sizes);
        return sizes.Length == 0 ? 1 : Equilibration.Round(sizes[sizes.Length / 2]);
    }

    [MethodImpl(Hot.Loop)]
    private void Scale(SparseMatrix rows, int first)
    {
        for (int i = 0; i < rows.Rows; i++)
        {
            for (int p = rows.Starts[i]; p < rows.Starts[i + 1]; p++)
            {
                rows.Values[p] *= _rowScales[first + i] * _columnScales[rows.Indices[p]];
            }
        }
    }
}
