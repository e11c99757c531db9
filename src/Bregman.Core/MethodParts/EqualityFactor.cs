using Bregman.Core.Solving;
using Bregman.Core.Sparse;

namespace Bregman.Core.MethodParts;

/// <summary>
/// The factor of a quadratic program's Hessian with its equalities, [H Eᵀ; E 0], and its response to each inequality that has been
/// active. None of that depends on the sides or the linear terms, so it lasts while only those change. So do the last point and
/// multipliers.
/// </summary>
internal sealed class EqualityFactor
{
    /// <summary>The most inequalities whose responses are kept. With more, an interior method is the faster.</summary>
    private const int Capacity = 600;

    /// <summary>The share of its curvature that is added for each unknown and equality. Refinement takes it out again.</summary>
    private const double Proximity = 1e-10;

    /// <summary>The share of a typical curvature that an unknown with none gets.</summary>
    private const double FlatProximity = 1e-7;

    /// <summary>The operations of a factorisation that take about a tenth of a second.</summary>
    private const double MaxFlops = 2e9;

    private readonly SparseLdl? _factor;
    private readonly double[] _signature;
    private readonly int[] _unknowns;
    private readonly bool[] _isKept;
    private DenseMatrix _responses = new(0, 0);

    /// <summary>f must have been evaluated.</summary>
    public EqualityFactor(Problem problem, LinearRows rows)
    {
        _signature = Signature(problem);
        _unknowns = rows.Unknowns;
        Equalities = [.. Enumerable.Range(0, rows.Offsets.Length).Where(rows.IsEquality)];
        Point = new double[problem.Dimension];
        Multipliers = new double[rows.Offsets.Length];
        Work = new double[problem.Dimension + Equalities.Length];
        _isKept = new bool[Multipliers.Length];
        SparseMatrix? matrix = rows.Matrix();
        Matrix = matrix ?? SparseAlgebra.Empty(0, 0);
        _factor =
            matrix is not null && SparseHessian.Assemble(problem.Smooth, problem.Dimension) is { } hessian
                ? Factor(hessian)
                : null;
        IsUseless = _factor is null;
    }

    /// <summary>Whether there is no factor, or the method has failed with it too often.</summary>
    public bool IsUseless { get; set; }

    /// <summary>The solves in a row that have not ended in a certificate.</summary>
    public int Failures { get; set; }

    public SparseMatrix Matrix { get; }

    public int[] Equalities { get; }

    public double[] Point { get; set; }

    /// <summary>For every row.</summary>
    public double[] Multipliers { get; }

    /// <summary>Room for the unknowns and then the equalities.</summary>
    public double[] Work { get; }

    /// <summary>The dual program in the inequalities that are kept.</summary>
    public KinkedProgram Dual { get; } = new();

    /// <summary>Whether a problem has the same matrices and the same kinds of rows.</summary>
    public bool Fits(Problem problem, LinearRows rows)
    {
        int equalities = 0;
        bool fits = rows.Offsets.Length == Multipliers.Length && rows.Unknowns.AsSpan().SequenceEqual(_unknowns);
        for (int i = 0; i < Multipliers.Length && fits; i++)
        {
            fits = !rows.IsEquality(i) || (equalities < Equalities.Length && Equalities[equalities++] == i);
        }

        return fits && equalities == Equalities.Length && Vec.Same(_signature, Signature(problem));
    }

    public bool IsKept(int row) => _isKept[row];

    public void Solve(Span<double> b) => _factor!.Solve(b);

    /// <summary>How the unknowns and the equalities' multipliers fall for each unit of a kept row's multiplier.</summary>
    public ReadOnlySpan<double> Response(int slot) => _responses.Row(slot);

    /// <summary>Keeps more rows, in place of those that fail a test if there is no room. False if there is none even so.</summary>
    public bool TryAdmit(ReadOnlySpan<int> rows, Func<int, bool> isNeeded)
    {
        if (Dual.Count + rows.Length > Capacity)
        {
            Keep([.. Enumerable.Range(0, Dual.Count).Where(slot => isNeeded(Dual.Unknowns[slot]))]);
        }

        int first = Dual.Count;
        if (first + rows.Length > Capacity)
        {
            return false;
        }

        Dual.Add(rows);
        _responses =
            Dual.Count > _responses.Rows ? _responses.Grown(Dual.Hessian.Rows, Work.Length, first) : _responses;
        for (int slot = first; slot < Dual.Count; slot++)
        {
            WriteResponse(slot);
        }

        Dual.Mirror(first);
        return true;
    }

    /// <summary>The products of the Hessian and the couplings with one vector, which change if any of their entries does.</summary>
    private static double[] Signature(Problem problem)
    {
        int at = problem.Dimension;
        double[] probe = new double[at];
        double[] products = new double[at + problem.Couplings.Sum(coupling => coupling.Mapping.Rows)];
        Vec.Scatter(probe, 0);
        problem.Smooth.AddHessianProduct(probe, products.AsSpan(0, at));
        foreach (Coupling coupling in problem.Couplings)
        {
            coupling.Mapping.Jacobian.Add(probe, products.AsSpan(at, coupling.Mapping.Rows));
            at += coupling.Mapping.Rows;
        }

        return products;
    }

    private void Keep(int[] slots)
    {
        Array.Clear(_isKept);
        for (int a = 0; a < slots.Length; a++)
        {
            _isKept[Dual.Unknowns[slots[a]]] = true;
            _responses.Row(slots[a]).CopyTo(_responses.Row(a));
        }

        Dual.Keep(slots);
    }

    private void WriteResponse(int slot)
    {
        int row = Dual.Unknowns[slot];
        Span<double> response = _responses.Row(slot);
        _isKept[row] = true;
        response.Clear();
        for (int p = Matrix.Starts[row]; p < Matrix.Starts[row + 1]; p++)
        {
            response[Matrix.Indices[p]] = Matrix.Values[p];
        }

        Solve(response);
        for (int other = 0; other <= slot; other++)
        {
            double sum = 0;
            for (int p = Matrix.Starts[Dual.Unknowns[other]]; p < Matrix.Starts[Dual.Unknowns[other] + 1]; p++)
            {
                sum += Matrix.Values[p] * response[Matrix.Indices[p]];
            }

            Dual.Hessian.Row(other)[slot] = sum;
        }
    }

    /// <summary>Null if the Hessian is zero, or the factor too dear.</summary>
    private SparseLdl? Factor(SparseMatrix hessian)
    {
        int n = Point.Length;
        double[] diagonal = new double[Work.Length];
        double[] floors = new double[Work.Length];
        RowBuilder lower = new(Work.Length, hessian.Count);
        for (int i = 0; i < n; i++)
        {
            for (int p = hessian.Starts[i]; p < hessian.Starts[i + 1] && hessian.Indices[p] < i; p++)
            {
                lower.Add(hessian.Indices[p], hessian.Values[p]);
            }

            diagonal[i] = hessian.IndicesOf(i).IndexOf(i) is >= 0 and var place ? hessian.ValuesOf(i)[place] : 0;
            lower.EndRow();
        }

        double[] curved = [.. diagonal.Where(entry => entry > 0).Order()];
        if (curved.Length == 0)
        {
            return null;
        }

        double typical = curved[curved.Length / 2];
        bool[] isWeak = Array.ConvertAll(diagonal, entry => !(entry > 0));
        foreach ((int k, int row) in Equalities.Index())
        {
            lower.AddRow(Matrix, row, 1);
            lower.EndRow();
            for (int p = Matrix.Starts[row]; p < Matrix.Starts[row + 1]; p++)
            {
                floors[n + k] -=
                    Proximity * Matrix.Values[p] * Matrix.Values[p] / Math.Max(typical, diagonal[Matrix.Indices[p]]);
            }

            floors[n + k] = Math.Min(floors[n + k], -1e-200);
        }

        for (int j = 0; j < n; j++)
        {
            floors[j] = isWeak[j] ? FlatProximity * typical : Proximity * diagonal[j];
        }

        Vec.Add(1, floors, diagonal);
        Vec.Scale(0.25, floors, floors);
        SparseMatrix half = lower.Build();
        Analysis analysis = new(Pattern.Of(half), isWeak);
        SparseLdl? factor = analysis.Ordering.Flops <= MaxFlops ? new(analysis.Supernodes) : null;
        factor?.Factor(half.Values.AsSpan(0, half.Count), diagonal, floors);
        return factor;
    }
}
