using Bregman.Core.Cones;
using Bregman.Core.Sparse;

namespace Bregman.Core.Kkt;

/// <summary>
/// Solves [P Aᵀ; A -W](x, z) = b. The unknowns and the rows share one vector. W is diagonal, and zero for an equality,
/// except on the rows of cones. The factor is regularised, and a Krylov iteration on the true matrix makes up for that.
/// </summary>
internal sealed class KktSystem
{
    /// <summary>The most Krylov steps for one right side.</summary>
    public const int MaxSteps = 12;

    private readonly Cone[] _cones;
    private readonly ReducedMatrix _reduced;
    private readonly List<double[]> _directions = [],
        _images = [];
    private readonly double[] _residual;
    private SparseMatrix _p,
        _a;

    /// <param name="p">Symmetric, with both triangles.</param>
    /// <param name="a">The rows.</param>
    /// <param name="equalities">The number of leading rows that are equalities.</param>
    /// <param name="cones">The cones that scale some runs of rows.</param>
    /// <param name="analyses">Where a symbolic factorisation may be found, and is left.</param>
    public KktSystem(SparseMatrix p, SparseMatrix a, int equalities, Cone[] cones, Analyses analyses)
    {
        _p = p;
        _a = a;
        _cones = cones;
        _residual = new double[a.Columns + a.Rows];
        Weights = new double[a.Rows];
        Proximal = new double[a.Columns];
        _reduced = new ReducedMatrix(p, a, equalities, cones, analyses);
    }

    /// <summary>The diagonal of W, outside the cones.</summary>
    public double[] Weights { get; }

    /// <summary>A diagonal that is added to P.</summary>
    public double[] Proximal { get; }

    /// <summary>The floating-point operations of a factorisation; infinite if it does not fit in memory.</summary>
    public double Flops => _reduced.Flops;

    /// <summary>The numbers that a solve reads.</summary>
    public double Entries => _reduced.Entries;

    /// <summary>The pivots that the last factorisation replaced.</summary>
    public int Replaced { get; private set; }

    /// <summary>Takes new values. False if their pattern differs.</summary>
    public bool TryUpdate(SparseMatrix p, SparseMatrix a)
    {
        if (!(p == _p || p.HasPatternOf(_p)) || !(a == _a || a.HasPatternOf(_a)))
        {
            return false;
        }

        _p = p;
        _a = a;
        return true;
    }

    /// <param name="primal">The regularisation of an unknown whose rows have entries near 1.</param>
    /// <param name="dual">Likewise, of a row.</param>
    public void Factor(double primal, double dual) =>
        Replaced = _reduced.Factor(_p, _a, Proximal, Weights, primal, dual);

    /// <summary>
    /// The method of generalised conjugate residuals, with the factor as preconditioner. Returns the residual that is
    /// left, relative to the right side.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public double Solve(ReadOnlySpan<double> b, Span<double> solution, double accuracy)
    {
        double[] scales = _reduced.ResidualScales;
        _reduced.Solve(_a, b, solution);
        double size = _reduced.RightSideNorm;
        Multiply(solution, Room(_images, 0));
        Vec.Subtract(b, _images[0], _residual);
        Vec.Multiply(scales, _residual, _residual);
        double left = Vec.Norm(_residual);
        for (int k = 0, slow = 0; k < MaxSteps && left > accuracy * size && slow < 2; k++)
        {
            double[] direction = Room(_directions, k);
            double[] image = Room(_images, k);
            for (int i = 0; i < image.Length; i++)
            {
                image[i] = scales[i] > 0 ? _residual[i] / scales[i] : 0;
            }

            _reduced.Solve(_a, image, direction);
            Multiply(direction, image);
            Vec.Multiply(scales, image, image);
            for (int earlier = 0; earlier < k; earlier++)
            {
                double overlap = Vec.Dot(_images[earlier], image);
                Vec.Add(-overlap, _images[earlier], image);
                Vec.Add(-overlap, _directions[earlier], direction);
            }

            double length = Vec.Norm(image);
            if (!(length > 0 && double.IsFinite(length)))
            {
                break;
            }

            Vec.Scale(1 / length, image, image);
            Vec.Scale(1 / length, direction, direction);
            double step = Vec.Dot(image, _residual);

            // A step that gains next to nothing follows round-off along a null direction of the matrix.
            if (Math.Abs(step) < 0.1 * left)
            {
                break;
            }

            Vec.Add(step, direction, solution);
            Vec.Add(-step, image, _residual);
            double before = left;
            left = Vec.Norm(_residual);
            slow = left > 0.7 * before ? slow + 1 : 0;
        }

        return size > 0 ? left / size : 0;
    }

    private double[] Room(List<double[]> vectors, int k)
    {
        if (k == vectors.Count)
        {
            vectors.Add(new double[_residual.Length]);
        }

        return vectors[k];
    }

    /// <summary>The rows that were eliminated hold by construction, so they are left out.</summary>
    [MethodImpl(Hot.Loop)]
    private void Multiply(ReadOnlySpan<double> v, Span<double> result)
    {
        int n = _a.Columns;
        ReadOnlySpan<double> x = v[..n],
            z = v[n..];
        Span<double> top = result[..n],
            bottom = result[n..];
        Vec.Multiply(Proximal, x, top);
        if (_p.Count > 0)
        {
            _p.AddProduct(1, x, top);
        }

        Vec.Multiply(Weights, z, bottom);
        Vec.Scale(-1, bottom, bottom);
        _a.AddBothProducts(x, bottom, z, top);
        foreach (Cone cone in _cones)
        {
            if (cone is not SemidefiniteCone)
            {
                cone.AddScaled(-1, z[cone.Range], bottom[cone.Range]);
            }
        }

        _reduced.DropEliminated(result);
    }
}
