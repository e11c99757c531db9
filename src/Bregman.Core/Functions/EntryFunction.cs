namespace Bregman.Core.Functions;

/// <summary>A function φ of one number, applied to every entry of a vector, each entry with data of its own.</summary>
internal abstract class EntryFunction
{
    /// <summary>A pass that writes φ', or NaN where φ is not finite, and returns Σ φ.</summary>
    public abstract RowPass Slopes(DenseMatrix input, DenseMatrix output);

    /// <summary>A pass that writes φ' and nothing more, so that a sweep does not wait for the value.</summary>
    public abstract RowPass BareSlopes(DenseMatrix input, DenseMatrix output);

    /// <summary>A pass that writes φ and returns its sum.</summary>
    public abstract RowPass Values(DenseMatrix input, DenseMatrix output);

    /// <summary>A pass that writes φ''.</summary>
    public abstract RowPass Curvatures(DenseMatrix input, DenseMatrix output);
}
