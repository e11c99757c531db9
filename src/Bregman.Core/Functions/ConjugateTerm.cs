namespace Bregman.Core.Functions;

/// <summary>
/// Σ (φ + r)*(s) with s = K λ + c, where φ is strictly convex and r holds the bounds and kinks of each entry. Its outer
/// slope is the point that attains the conjugate.
/// </summary>
internal sealed class ConjugateTerm(AffineMapping mapping, EntryConjugate[] parts) : ComposedTerm(mapping)
{
    private bool _isCurved;

    protected override bool IsSeparable => true;

    private double[] Curvatures => field ??= new double[Z.Length];

    private Inversion Pass => field ??= new(Z, Slope, parts);

    /// <summary>With closed forms a range of entries is inverted as soon as it is known, so K is read once.</summary>
    public override double Evaluate(ReadOnlySpan<double> x, Span<double> gradient)
    {
        if (!Array.TrueForAll(parts, part => part.HasClosedForm))
        {
            return base.Evaluate(x, gradient);
        }

        _isCurved = false;
        ((AffineMapping)Mapping).WriteOffset(Z.Values);
        return Mapping.Jacobian.Sweep(x, Pass, gradient);
    }

    protected override double EvaluateOuter()
    {
        _isCurved = false;
        return Pass.Run(0, Z.Length);
    }

    protected override void Respond() => Vec.Multiply(Curved(), Change.Values, Response.Values);

    protected override void OuterDiagonal(Span<double> diagonal) => Curved().CopyTo(diagonal);

    private double[] Curved()
    {
        for (int k = 0; k < parts.Length && !_isCurved; k++)
        {
            parts[k].WriteCurvatures(Slope.Values[parts[k].Range], Curvatures.AsSpan(parts[k].Range));
        }

        _isCurved = true;
        return Curvatures;
    }

    private sealed class Inversion(DenseMatrix slopes, DenseMatrix point, EntryConjugate[] parts)
        : RowPass(slopes, point)
    {
        [MethodImpl(Hot.Loop)]
        public override double Run(int start, int end)
        {
            const int Tile = 1024;
            double sum = 0;
            foreach (EntryConjugate part in parts)
            {
                int last = Math.Min(end, part.Range.End.Value);
                int length = part.HasClosedForm ? Tile : last;
                for (int first = Math.Max(start, part.Range.Start.Value); first < last; first += length)
                {
                    Range tile = first..Math.Min(last, first + length);
                    sum += part.Evaluate(first, Input.Values[tile], Output.Values[tile]);
                }
            }

            return sum;
        }
    }
}
