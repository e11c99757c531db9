namespace Bregman.Core.MethodParts;

/// <summary>
/// Anderson's acceleration of a fixed-point iteration x ← x + ρ(x), in the form of Walker and Ni (2011). It works on
/// differences alone, so the caller may keep x in any form.
/// </summary>
/// <param name="length">The entries of x.</param>
/// <param name="memory">The steps that it remembers.</param>
/// <param name="reach">The most by which an entry may go beyond the plain step. It doubles while that is too little.</param>
internal sealed class Anderson(int length, int memory, double reach)
{
    /// <summary>The share of its diagonal that is added to the Gram matrix of the residuals.</summary>
    private const double Regularisation = 1e-10;

    /// <summary>The growth of the error, over the least since the last reset, at which a step is taken back.</summary>
    private const double Growth = 2;

    private readonly DenseMatrix _residualChanges = new(memory, length),
        _imageChanges = new(memory, length);
    private readonly double[] _gram = new double[memory * memory],
        _factor = new double[memory * memory],
        _mix = new double[memory];
    private readonly double[] _weighted = new double[length],
        _lastWeighted = new double[length];

    /// <summary>By how much the last step went beyond the plain one.</summary>
    private readonly double[] _beyond = new double[length];

    private double _leastError = double.PositiveInfinity;
    private double _stretch = 1;
    private int _seen;

    /// <summary>To be called when the iteration has changed.</summary>
    public void Reset()
    {
        _seen = 0;
        _stretch = 1;
        _leastError = double.PositiveInfinity;
    }

    /// <summary>Overwrites the residual ρ with the step to take.</summary>
    /// <param name="residual">The plain step from the current point.</param>
    /// <param name="weights">The weights of its entries in the least-squares problem.</param>
    /// <param name="error">A norm of the residual.</param>
    [MethodImpl(Hot.Loop)]
    public void Accelerate(Span<double> residual, ReadOnlySpan<double> weights, double error)
    {
        if (_seen > 1 && !(error <= Growth * _leastError))
        {
            Vec.Scale(-1, _beyond, residual);
            Reset();
            return;
        }

        _leastError = Math.Min(_leastError, error);
        Vec.Multiply(residual, weights, _weighted);
        int count = Math.Min(_seen, memory);
        if (_seen > 0)
        {
            Remember((_seen - 1) % memory, count, residual);
        }

        _seen++;
        _weighted.CopyTo(_lastWeighted, 0);
        Array.Clear(_beyond);
        if (TryMix(count))
        {
            for (int k = 0; k < count; k++)
            {
                Vec.Add(-_mix[k], _imageChanges.Row(k), _beyond);
            }

            double share = _stretch * reach / Vec.MaxAbs(_beyond);
            Vec.Scale(Math.Min(1, share), _beyond, _beyond);
            _stretch = share < 1 ? Math.Min(1e9, 2 * _stretch) : _stretch;
        }

        Vec.Add(1, _beyond, residual);
    }

    private void Remember(int slot, int count, ReadOnlySpan<double> residual)
    {
        Vec.Subtract(_weighted, _lastWeighted, _residualChanges.Row(slot));
        Vec.Combine(1, _beyond, 1, residual, _imageChanges.Row(slot));
        for (int k = 0; k < count; k++)
        {
            _gram[(slot * memory) + k] = _gram[(k * memory) + slot] = Vec.Dot(
                _residualChanges.Row(slot),
                _residualChanges.Row(k)
            );
        }
    }

    /// <summary>Finds the mix of the residuals' changes that is nearest to the residual.</summary>
    private bool TryMix(int count)
    {
        for (int k = 0; k < count; k++)
        {
            _gram.AsSpan(k * memory, count).CopyTo(_factor.AsSpan(k * count));
            _factor[k * (count + 1)] = (_factor[k * (count + 1)] * (1 + Regularisation)) + 1e-300;
            _mix[k] = Vec.Dot(_residualChanges.Row(k), _weighted);
        }

        if (count == 0 || !Cholesky.Factor(_factor, count))
        {
            return false;
        }

        Cholesky.Solve(_factor, count, _mix);
        return Vec.IsFinite(_mix.AsSpan(0, count));
    }
}
