namespace Bregman.Core.Functions;

/// <summary>
/// The steps of a tape for the entropy of the symmetric part of a matrix of order n, and for its derivatives. An
/// eigenvalue that is negative beyond round-off makes the result NaN.
/// </summary>
internal sealed class SpectralSteps(DenseMatrix input, DenseMatrix output, int n)
{
    private readonly Spectrum _spectrum = new(n, n, symmetric: true);

    /// <summary>The error in each of the computed eigenvalues of a matrix.</summary>
    public static double RoundOffOf(ReadOnlySpan<double> values) =>
        4 * values.Length * ScalarMath.Epsilon * Vec.MaxAbs(values);

    /// <summary>(log a - log b)/(a - b), or its limit.</summary>
    public static double LogQuotient(double a, double b) =>
        a == b ? 1 / a : ScalarMath.Log1p(Math.Abs(a - b) / Math.Min(a, b)) / Math.Abs(a - b);

    public void Entropy()
    {
        double sum = 0;
        foreach (double value in Decompose(withVectors: false))
        {
            sum -= value == 0 ? 0 : value * Math.Log(value);
        }

        output[0] = sum;
    }

    public void Logarithm()
    {
        foreach (ref double value in Decompose(withVectors: true))
        {
            value = Math.Log(value);
        }

        _spectrum.Compose(_spectrum.Values, output.Values);
    }

    /// <summary>One in each row.</summary>
    public void Eigenvectors()
    {
        Decompose(withVectors: true);
        _spectrum.Vectors.CopyTo(output.Values);
    }

    /// <summary>The quotient for each pair of eigenvalues, in the order of the eigenvectors.</summary>
    public void LogQuotients()
    {
        Span<double> values = Decompose(withVectors: true);
        for (int k = 0; k < output.Length; k++)
        {
            output[k] = LogQuotient(values[k / n], values[k % n]);
        }
    }

    private Span<double> Decompose(bool withVectors)
    {
        _spectrum.Decompose(input.Values, withVectors);
        double roundOff = RoundOffOf(_spectrum.Values);
        foreach (ref double value in _spectrum.Values.AsSpan())
        {
            value = value < 0 && value >= -roundOff ? 0 : value;
        }

        return _spectrum.Values;
    }
}
