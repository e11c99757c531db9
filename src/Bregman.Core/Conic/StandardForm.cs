using Bregman.Core.Cones;
using Bregman.Core.Solving;

namespace Bregman.Core.Conic;

/// <summary>
/// A presolved and equilibrated problem: minimise f(x) with c(x) + s = 0 and s in a product of cones. The rows are, in
/// order, the equalities, the linear inequalities, the bounds, the curved inequalities and the rows of the other cones.
/// Below them, <see cref="Matrix"/> has the rows K of the terms Σ φ(Kx + c). It maps points and multipliers back.
/// </summary>
internal sealed partial class StandardForm
{
    private readonly Formulation _formulation;
    private readonly Presolve _presolve;
    private readonly CurvedPart _curved;
    private readonly double[] _unknowns,
        _variables;

    /// <summary>The column of each variable of the program, or -1 if it is fixed.</summary>
    private readonly int[] _columnOf;

    /// <summary>The program's row behind each equality and linear inequality, and -1 where that was negated.</summary>
    private readonly List<(int Row, int Sign)> _origins = [];

    private double[] _columnScales = [],
        _rowScales = [],
        _cost = [];
    private SparseMatrix _linear = SparseAlgebra.Empty(0, 0),
        _conic = SparseAlgebra.Empty(0, 0);

    /// <summary>The problem's unknowns are this times x, plus the fixed values.</summary>
    private SparseMatrix _expansion = SparseAlgebra.Empty(0, 0);

    private StandardForm(Formulation formulation, CurvedPart curved, bool[] isCurved)
    {
        _formulation = formulation;
        _curved = curved;
        _presolve = new Presolve(formulation.Program, isCurved, formulation.Problem.LargestSide());
        _unknowns = new double[formulation.VariableOf.Length];
        _variables = new double[isCurved.Length];
        _columnOf = new int[isCurved.Length];
    }

    public Problem Problem => _formulation.Problem;

    public int Columns { get; private set; }

    public int Equalities { get; private set; }

    /// <summary>The rows that are bounds on one unknown.</summary>
    public Range Bounds { get; private set; }

    /// <summary>The rows that are not affine. They end the orthant.</summary>
    public Range CurvedRows { get; private set; }

    /// <summary>The rows that have a slack or are equalities.</summary>
    public int Rows => Sides.Length;

    /// <summary>The linear rows are c(x) = A x - Sides.</summary>
    public double[] Sides { get; private set; } = [];

    public Orthant Orthant { get; private set; } = new(0);

    /// <summary>The cones other than the orthant.</summary>
    public Cone[] Cones { get; private set; } = [];

    /// <summary>The scaled objective is this multiple of the problem's.</summary>
    public double ObjectiveScale { get; private set; } = 1;

    /// <summary>The Jacobian of c, and below it the rows K.</summary>
    public SparseMatrix Matrix { get; private set; } = SparseAlgebra.Empty(0, 0);

    /// <summary>The Hessian of the Lagrangian is this plus Kᵀ diag(<see cref="GramWeights"/>) K.</summary>
    public SparseMatrix Hessian { get; private set; } = SparseAlgebra.Empty(0, 0);

    public double[] GramWeights { get; private set; } = [];

    /// <summary>∇f, at the point of the last call of <see cref="TryMoveTo"/>.</summary>
    public double[] Gradient { get; private set; } = [];

    public bool IsLinear => _curved.IsEmpty;

    public bool IsQuadratic => _curved.IsQuadratic;

    /// <summary>What presolve did, in words.</summary>
    public string Summary =>
        FormattableString.Invariant($"{_formulation.Program.Rows.Rows} rows and {_variables.Length} variables became ")
        + FormattableString.Invariant(
            $"{_origins.Count} rows and {Columns} variables, with {Cones.Length} cones and {Matrix.Count} entries"
        );

    /// <summary>Null if the problem has no conic form, or if its matrices are too large to assemble.</summary>
    public static StandardForm? Of(Problem problem)
    {
        if (!Formulation.Takes(problem) || Formulation.Of(problem) is not { } formulation)
        {
            return null;
        }

        CurvedPart curved = new(problem);
        curved.TryEvaluate(problem.Start);
        HessianParts hessian = curved.Hessian(Vec.Filled(curved.Rows, 1));
        if (hessian is not { P: { } p, K: { } k } || curved.Jacobian() is not { } jacobian)
        {
            return null;
        }

        bool[] isCurved = new bool[formulation.Program.Variables];
        foreach (SparseMatrix part in (SparseMatrix[])[p, k, jacobian])
        {
            foreach (int j in part.Indices.AsSpan(0, part.Count))
            {
                isCurved[formulation.VariableOf[j]] = true;
            }
        }

        for (int j = 0; j < problem.Dimension; j++)
        {
            isCurved[formulation.VariableOf[j]] |= curved.Terms.Gradient[j] != 0;
        }

        StandardForm form = new(formulation, curved, isCurved);
        form.Assemble(jacobian);
        return
            form.TryMoveTo(form.Start()) | form.TryLinearise(Vec.Filled(form.Rows, 1))
            && form.Matrix.Columns == form.Columns
            ? form
            : null;
    }

    /// <summary>The problem's start. The variables that the formulation added are zero.</summary>
    public double[] Start()
    {
        double[] x = new double[Columns];
        for (int j = 0; j < _unknowns.Length; j++)
        {
            if (_columnOf[_formulation.VariableOf[j]] is >= 0 and var column)
            {
                x[column] = Problem.Start[j] / _columnScales[column];
            }
        }

        return x;
    }

    /// <summary>Evaluates the curved terms and rows. False outside their domain.</summary>
    public bool TryMoveTo(ReadOnlySpan<double> x)
    {
        if (IsLinear)
        {
            return true;
        }

        Expand(x, _unknowns);
        bool isInside = _curved.TryEvaluate(_unknowns);
        _cost.CopyTo(Gradient, 0);
        _expansion.AddTransposedProduct(ObjectiveScale, _curved.Terms.Gradient, Gradient);
        return isInside;
    }

    /// <summary>
    /// Assembles the Jacobian and the Hessian at that point. False if they are too large or not finite.
    /// </summary>
    public bool TryLinearise(ReadOnlySpan<double> z)
    {
        HessianParts hessian = _curved.Hessian(CurvedMultipliers(z));
        SparseMatrix? jacobian = SparseAlgebra.Product(
            SparseMatrix.Diagonal(_rowScales[CurvedRows]),
            SparseAlgebra.Product(_curved.Jacobian(), _expansion)
        );
        SparseMatrix? matrix =
            _conic.Rows == 0 && IsLinear
                ? _linear
                : SparseAlgebra.Stack(
                    [_linear, jacobian, _conic, SparseAlgebra.Product(hessian.K, _expansion)],
                    Columns
                );
        SparseMatrix? square = SparseAlgebra.Product(
            _expansion.Transposed(),
            SparseAlgebra.Product(hessian.P, _expansion)
        );
        if (matrix is null || square is null)
        {
            return false;
        }

        Matrix = matrix;
        Hessian = square;
        GramWeights = Array.ConvertAll(hessian.Weights, weight => weight > 0 ? ObjectiveScale * weight : 0);
        Vec.Scale(ObjectiveScale, square.Values.AsSpan(0, square.Count), square.Values.AsSpan(0, square.Count));
        return Vec.IsFinite(jacobian!.Values.AsSpan(0, jacobian.Count));
    }

    /// <summary>
    /// Writes ∇f + Jᵀz and c(x), at the point of the last move. The vectors have a place for every row of the matrix.
    /// </summary>
    public void WriteResiduals(ReadOnlySpan<double> x, ReadOnlySpan<double> z, Span<double> dual, Span<double> primal)
    {
        Gradient.CopyTo(dual);
        primal.Clear();
        Matrix.AddBothProducts(x, primal, z, dual);
        primal[Rows..].Clear();
        Vec.Multiply(_rowScales.AsSpan(CurvedRows), _curved.Values, primal[CurvedRows]);
        Vec.Add(-1, Sides, primal[..Rows]);
    }

    /// <summary>
    /// The gradient of the Lagrangian's curved part at the point of the last move, without assembling anything.
    /// </summary>
    public double[] CurvedSlope(ReadOnlySpan<double> z)
    {
        double[] slope = new double[Columns];
        _expansion.AddTransposedProduct(ObjectiveScale, _curved.Slope(CurvedMultipliers(z), null), slope);
        return slope;
    }

    /// <summary>The sizes of the summands of ∇f, at the point of the last move.</summary>
    public double[] GradientSizes()
    {
        double[] own = new double[_unknowns.Length];
        _curved.Terms.AddMagnitude(own);
        double[] sizes = Array.ConvertAll(_cost, Math.Abs);
        _expansion.AddTransposedProduct(ObjectiveScale, own, sizes);
        return sizes;
    }

    /// <summary>The problem's unknowns for a point, moved within their bounds.</summary>
    [MethodImpl(Hot.Loop)]
    public void Expand(ReadOnlySpan<double> x, double[] unknowns)
    {
        ConicProgram program = _presolve.Program;
        for (int v = 0; v < _variables.Length; v++)
        {
            _variables[v] = _columnOf[v] < 0 ? program.Lower[v] : x[_columnOf[v]] * _columnScales[_columnOf[v]];
        }

        _presolve.RestoreVariables(_variables);
        for (int j = 0; j < unknowns.Length; j++)
        {
            unknowns[j] = _variables[_formulation.VariableOf[j]];
        }
    }

    /// <summary>
    /// The problem's dual point for multipliers and a correction, anchored at the point of the last move.
    /// </summary>
    public DualPoint DualPointOf(double[] anchor, ReadOnlySpan<double> z, double[]? correction)
    {
        ConicProgram program = _presolve.Program;
        ConicPoint point = new(_variables, new double[program.Rows.Rows], new double[program.ConeRows.Rows]);
        for (int i = 0; i < _origins.Count; i++)
        {
            point.RowMultipliers[_origins[i].Row] = _origins[i].Sign * z[i] * _rowScales[i] / ObjectiveScale;
        }

        for (int i = 0, row = CurvedRows.End.Value; row < Rows; i++, row++)
        {
            point.ConeMultipliers[i] = z[row] * _rowScales[row] / ObjectiveScale;
        }

        double[]? step = correction is null || IsLinear ? null : new double[anchor.Length];
        if (step is not null)
        {
            _expansion.AddProduct(1, correction, step);
        }

        double[] y = CurvedMultipliers(z);
        double[] slope = IsLinear ? [] : _curved.Slope(y, step);
        double[] pull = new double[_variables.Length];
        for (int j = 0; j < slope.Length; j++)
        {
            pull[_formulation.VariableOf[j]] += slope[j];
        }

        _presolve.RestoreMultipliers(point, pull);
        double[][] multipliers = _formulation.Multipliers(point);
        _curved.WriteMultipliers(y, multipliers);
        return new DualPoint(anchor, multipliers) { Correction = step };
    }

    private double[] CurvedMultipliers(ReadOnlySpan<double> z)
    {
        double[] y = new double[_curved.Rows];
        Vec.Multiply(z[CurvedRows], _rowScales.AsSpan(CurvedRows), y);
        Vec.Scale(1 / ObjectiveScale, y, y);
        return y;
    }
}
