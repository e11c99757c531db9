namespace Bregman.Core.Functions;

/// <summary>
/// What the symbolic layer has derived of a strictly convex entry function φ, which can then serve as a kernel. It only
/// guides methods: no guarantee rests on it.
/// </summary>
/// <param name="Kernel">The name of the kernel that φ is, apart from weights and affine terms.</param>
internal sealed record Conjugacy(string Kernel)
{
    /// <summary>The w for which φ''(z) = w/z in every entry, if there is one.</summary>
    public double? EntropyWeight { get; init; }

    /// <summary>Gives a pass that writes (φ*)', the inverse of φ'; null if that has no closed form.</summary>
    public Func<DenseMatrix, DenseMatrix, RowPass>? Inverse { get; init; }
}
