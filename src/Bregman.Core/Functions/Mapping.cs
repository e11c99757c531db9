namespace Bregman.Core.Functions;

/// <summary>A differentiable map z = G(x) from all the unknowns. Derivatives are at the point last evaluated.</summary>
internal abstract class Mapping
{
    public abstract LinearMap Jacobian { get; }

    public int Rows => Jacobian.Rows;

    /// <inheritdoc cref="SmoothTerm.DroppedCurvature"/>
    public bool DroppedCurvature { get; protected set; }

    /// <summary>The same mapping with a workspace of its own.</summary>
    public abstract Mapping Fork();

    /// <summary>The Jacobian, in a pattern that is the same at every point; null if it has too many entries.</summary>
    public abstract SparseMatrix? JacobianEntries();

    /// <summary>Assembles Σ y_i ∇²G_i.</summary>
    public abstract void AddHessian(ReadOnlySpan<double> y, HessianParts hessian);

    /// <summary>Adds |J| v or |J|ᵀv, with every summand of the Jacobian J taken by its size.</summary>
    public abstract void AddSizes(ReadOnlySpan<double> v, Span<double> result, bool transposed);

    /// <summary>The unknowns that it depends on, in order.</summary>
    public int[] Unknowns()
    {
        int[] all = SparseAlgebra.Sequence(0, Jacobian.Columns);
        if (this is not AffineMapping || Jacobian.Magnitude(1) is not { } sizes)
        {
            return all;
        }

        double[] sums = new double[all.Length];
        sizes.AddTranspose(Vec.Filled(Rows, 1), sums);
        return Array.FindAll(all, j => sums[j] > 0);
    }

    public abstract void Evaluate(ReadOnlySpan<double> x, Span<double> z);

    /// <summary>result += Σ y_i ∇²G_i v.</summary>
    public abstract void AddHessianProduct(ReadOnlySpan<double> y, ReadOnlySpan<double> v, Span<double> result);
}

/// <summary>z = K x + c.</summary>
internal sealed class AffineMapping(LinearMap map, DenseMatrix? offset) : Mapping
{
    private readonly Lazy<SparseMatrix?> _entries = new(map.ToSparse, LazyThreadSafetyMode.PublicationOnly);
    private readonly Lazy<LinearMap?> _sizes = new(() => map.Magnitude(1));

    public override LinearMap Jacobian { get; } = map;

    /// <summary>Null for zeros.</summary>
    public DenseMatrix? Offset { get; } = offset;

    public void WriteOffset(Span<double> z)
    {
        if (Offset is null)
        {
            z.Clear();
        }
        else
        {
            Offset.Values.CopyTo(z);
        }
    }

    public override void Evaluate(ReadOnlySpan<double> x, Span<double> z)
    {
        WriteOffset(z);
        Jacobian.Add(x, z);
    }

    public override void AddHessianProduct(ReadOnlySpan<double> y, ReadOnlySpan<double> v, Span<double> result) { }

    /// <summary>It keeps nothing from one call to the next.</summary>
    public override Mapping Fork() => this;

    public override SparseMatrix? JacobianEntries() => _entries.Value;

    public override void AddHessian(ReadOnlySpan<double> y, HessianParts hessian) { }

    public override void AddSizes(ReadOnlySpan<double> v, Span<double> result, bool transposed)
    {
        if (_sizes.Value is { } sizes)
        {
            (transposed ? sizes.Transpose() : sizes).Add(v, result);
        }
        else
        {
            Jacobian.AddSizes(v, result, transposed);
        }
    }
}
