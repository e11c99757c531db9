namespace Bregman.Core.Cones;

/// <summary>
/// Positive semidefinite matrices, with the barrier -log det. A vector holds the lower triangle by rows, with the
/// entries off the diagonal times √2. The scaling is that of Nesterov and Todd: W(V) = G V G with G = R Rᵀ, where R⁻¹S
/// R⁻ᵀ = RᵀZ R = Λ.
/// </summary>
internal sealed class SemidefiniteCone(int order) : Cone(order * (order + 1) / 2)
{
    private static readonly double Root2 = Math.Sqrt(2);

    private readonly MatrixProduct _product = new();

    public int Order { get; } = order;

    public override int Degree => Order;

    /// <summary>G, by rows.</summary>
    public double[] Scaling => field ??= Square();

    /// <summary>G⁻¹, by rows.</summary>
    public double[] InverseScaling => field ??= Square();

    // The arrays are made at their first use, since a cone is also built just to estimate the cost of a route.
    private double[] R => field ??= Square();

    private double[] RInverse => field ??= Square();

    private double[] A => field ??= Square();

    private double[] B => field ??= Square();

    private double[] C => field ??= Square();

    private double[] Half => field ??= Square();

    private double[] Lambda => field ??= new double[Order];

    private double[] Values => field ??= new double[Order];

    private SymmetricEigen Eigen => field ??= new(Order);

    /// <summary>The place of entry (i, j) in a vector, for j ≤ i.</summary>
    public static int Place(int i, int j) => (i * (i + 1) / 2) + j;

    public override void AddCenter(double multiple, Span<double> v)
    {
        for (int i = 0; i < Order; i++)
        {
            v[Place(i, i)] += multiple;
        }
    }

    /// <summary>With V = L Lᵀ, the step is set by the least eigenvalue of L⁻¹ dV L⁻ᵀ.</summary>
    public override double MaxStep(ReadOnlySpan<double> v, ReadOnlySpan<double> dv, bool isDual, double limit)
    {
        if (!TryFactor(v, A))
        {
            return 0;
        }

        InvertLower(A, C);
        Unpack(dv, A);
        Congruence(C, transposed: false, A, B);
        double fall = -LeastEigenvalue(B);
        return fall * limit <= 1 ? limit
            : fall > 0 ? 1 / fall
            : 0;
    }

    public override double Margin(ReadOnlySpan<double> v, bool isDual)
    {
        Unpack(v, B);
        return LeastEigenvalue(B);
    }

    /// <summary>With S = L Lᵀ and LᵀZ L = Q Λ² Qᵀ, the factor is R = L Q Λ^(-1/2).</summary>
    public override bool Scale(ReadOnlySpan<double> s, ReadOnlySpan<double> z)
    {
        if (!TryFactor(s, A) || !TryFactor(z, B))
        {
            return false;
        }

        Multiply(B, transposedA: true, A, transposedB: false, C);
        double size = Vec.MaxAbs(C);
        Vec.Scale(1 / size, C, C);
        Multiply(C, transposedA: true, C, transposedB: false, Half);
        Eigen.Decompose(Half, Lambda, B);
        for (int k = 0; k < Order; k++)
        {
            Lambda[k] = size * Math.Sqrt(Lambda[k]);
            Vec.Scale(1 / Math.Sqrt(Lambda[k]), B.AsSpan(k * Order, Order), B.AsSpan(k * Order, Order));
        }

        Multiply(A, transposedA: false, B, transposedB: true, R);
        InvertLower(A, C);
        Multiply(B, transposedA: false, C, transposedB: false, RInverse);
        for (int k = 0; k < Order; k++)
        {
            Vec.Scale(Lambda[k], RInverse.AsSpan(k * Order, Order), RInverse.AsSpan(k * Order, Order));
        }

        Multiply(R, transposedA: false, R, transposedB: true, Scaling);
        Multiply(RInverse, transposedA: true, RInverse, transposedB: false, InverseScaling);
        return Vec.IsFinite(Scaling) && Vec.IsFinite(InverseScaling);
    }

    public override void AddScaled(double factor, ReadOnlySpan<double> v, Span<double> result)
    {
        Unpack(v, A);
        Congruence(R, transposed: true, A, B);
        Congruence(R, transposed: false, B, A);
        AddPacked(factor, A, result);
    }

    /// <summary>result += factor·W⁻¹v.</summary>
    public void AddUnscaled(double factor, ReadOnlySpan<double> v, Span<double> result)
    {
        Unpack(v, A);
        Congruence(RInverse, transposed: false, A, B);
        Congruence(RInverse, transposed: true, B, A);
        AddPacked(factor, A, result);
    }

    /// <summary>
    /// In scaled terms the condition is Λ∘(dS + dZ) = μI - Λ² - dS∘dZ, with ∘ the symmetrised product.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public override void WriteCentring(
        ReadOnlySpan<double> s,
        ReadOnlySpan<double> z,
        double mu,
        ReadOnlySpan<double> ds,
        ReadOnlySpan<double> dz,
        Span<double> result
    )
    {
        Array.Clear(A);
        if (!ds.IsEmpty)
        {
            Unpack(ds, A);
            Congruence(RInverse, transposed: false, A, B);
            Unpack(dz, A);
            Congruence(R, transposed: true, A, C);
            Multiply(B, transposedA: false, C, transposedB: false, A);
        }

        for (int i = 0, n = Order; i < n; i++)
        {
            for (int j = 0; j <= i; j++)
            {
                double wanted = (i == j ? 2 * mu : 0) - A[(i * n) + j] - A[(j * n) + i];
                B[(i * n) + j] = B[(j * n) + i] = wanted / (Lambda[i] + Lambda[j]);
            }
        }

        Congruence(R, transposed: false, B, A);
        Vec.Scale(-1, s, result);
        AddPacked(1, A, result);
    }

    /// <summary>W is dense, so a KKT system eliminates these rows and never lists it.</summary>
    public override void WriteBlock(IBlockWriter block) { }

    private double[] Square() => new double[Order * Order];

    [MethodImpl(Hot.Loop)]
    private void Unpack(ReadOnlySpan<double> v, double[] matrix)
    {
        for (int i = 0, k = 0, n = Order; i < n; i++)
        {
            for (int j = 0; j <= i; j++, k++)
            {
                matrix[(i * n) + j] = matrix[(j * n) + i] = i == j ? v[k] : v[k] / Root2;
            }
        }
    }

    [MethodImpl(Hot.Loop)]
    private void AddPacked(double factor, double[] matrix, Span<double> v)
    {
        for (int i = 0, k = 0, n = Order; i < n; i++)
        {
            for (int j = 0; j <= i; j++, k++)
            {
                v[k] += factor * (i == j ? matrix[(i * n) + j] : (matrix[(i * n) + j] + matrix[(j * n) + i]) / Root2);
            }
        }
    }

    private bool TryFactor(ReadOnlySpan<double> v, double[] lower)
    {
        Unpack(v, lower);
        bool isDefinite = Cholesky.Factor(lower, Order);
        for (int i = 0; i < Order; i++)
        {
            lower.AsSpan((i * Order) + i + 1, Order - i - 1).Clear();
        }

        return isDefinite;
    }

    [MethodImpl(Hot.Loop)]
    private void InvertLower(double[] lower, double[] inverse)
    {
        Array.Clear(inverse);
        for (int i = 0, n = Order; i < n; i++)
        {
            Span<double> row = inverse.AsSpan(i * n, i + 1);
            row[i] = 1;
            for (int k = 0; k < i; k++)
            {
                Vec.Add(-lower[(i * n) + k], inverse.AsSpan(k * n, k + 1), row[..(k + 1)]);
            }

            Vec.Scale(1 / lower[(i * n) + i], row, row);
        }
    }

    private double LeastEigenvalue(double[] matrix)
    {
        double size = Vec.MaxAbs(matrix);
        Vec.Scale(size > 0 ? 1 / size : 0, matrix, matrix);
        Eigen.Decompose(matrix, Values, default);
        return size * Vec.Range(Values).Min;
    }

    /// <summary>result = T V Tᵀ, or TᵀV T if transposed.</summary>
    private void Congruence(double[] t, bool transposed, double[] v, double[] result)
    {
        Multiply(t, transposed, v, transposedB: false, Half);
        Multiply(Half, transposedA: false, t, !transposed, result);
    }

    private unsafe void Multiply(double[] a, bool transposedA, double[] b, bool transposedB, double[] result)
    {
        Array.Clear(result);
        if (Order > 100)
        {
            Deadline.Check();
        }

        fixed (
            double* left = a,
                right = b,
                target = result
        )
        {
            View first = transposedA ? new(left, 1, Order) : new(left, Order, 1);
            View second = transposedB ? new(right, 1, Order) : new(right, Order, 1);
            _product.Add(1, first, null, second, new View(target, Order, 1), (Order, Order, Order), Triangle.Both);
        }
    }
}
