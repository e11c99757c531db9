namespace Bregman.Core.MethodParts;

/// <summary>
/// The Hessians Bᵀ diag(w) B of the rows of one factor, for the other factor B and the curvatures w of a row's entries.
/// </summary>
internal sealed unsafe class RowHessians(int count, int rank)
{
    /// <summary>The rank up to which one product with the table of B's pairs of columns is the faster way.</summary>
    private const int PairedRank = 24;

    /// <summary>The share of curved entries below which it pays to gather their rows of B.</summary>
    private const double SparseShare = 0.05;

    private readonly int _pairs = rank * (rank + 1) / 2;
    private double[] _other = [];
    private double[]? _table,
        _shared;

    /// <param name="other">B.</param>
    /// <param name="uniform">The curvature of every entry, if they all have the same.</param>
    [MethodImpl(Hot.Loop)]
    public void Prepare(double[] other, double? uniform)
    {
        _other = other;
        if (uniform is { } curvature)
        {
            _shared = new double[rank * rank];
            new MatrixProduct().Add(other, true, other, _shared, rank, count, rank);
            Vec.Scale(curvature, _shared, _shared);
            return;
        }

        _table ??= rank <= PairedRank ? new double[count * _pairs] : null;
        for (int j = 0, place = 0; j < count && _table is not null; j++)
        {
            for (int k = 0; k < rank; k++)
            {
                for (int l = 0; l <= k; l++)
                {
                    _table[place++] = other[(j * rank) + k] * other[(j * rank) + l];
                }
            }
        }
    }

    /// <summary>One thread's scratch space, for tiles of up to so many rows.</summary>
    public sealed class Reader(RowHessians owner, int rows, int count, int rank)
    {
        private readonly MatrixProduct _product = new() { IsSerial = true };
        private readonly double[] _hessian = new double[rank * rank];
        private bool _isPaired;

        private double[] Packed => field ??= new double[rows * owner._pairs];

        private DenseMatrix Gathered => field ??= new(count, rank);

        private DenseMatrix Weights => field ??= new(count, 1);

        /// <summary>Takes the curvatures of a tile.</summary>
        public void Begin(ReadOnlySpan<double> curvatures)
        {
            _isPaired = owner._table is not null && curvatures[..count].Count(0.0) <= (1 - SparseShare) * count;
            if (_isPaired)
            {
                Array.Clear(Packed);
                _product.Add(curvatures, false, owner._table, Packed, curvatures.Length / count, count, owner._pairs);
            }
        }

        /// <summary>The Hessian of one row of that tile, valid until the next.</summary>
        [MethodImpl(Hot.Loop)]
        public ReadOnlySpan<double> Of(int row, ReadOnlySpan<double> curvatures)
        {
            if (owner._shared is not null)
            {
                return owner._shared;
            }

            if (!_isPaired)
            {
                Gather(curvatures.Slice(row * count, count));
            }

            ReadOnlySpan<double> packed = _isPaired ? Packed.AsSpan(row * owner._pairs) : default;
            for (int k = 0, place = 0; k < rank; k++)
            {
                for (int l = 0; l <= k; l++, place++)
                {
                    _hessian[(l * rank) + k] = _hessian[(k * rank) + l] = _isPaired
                        ? packed[place]
                        : _hessian[(k * rank) + l];
                }
            }

            return _hessian;
        }

        [MethodImpl(Hot.Loop)]
        private void Gather(ReadOnlySpan<double> curvatures)
        {
            int kept = 0;
            for (int j = curvatures.IndexOfAnyExcept(0.0); j >= 0 && j < count; j++)
            {
                if (curvatures[j] != 0)
                {
                    owner._other.AsSpan(j * rank, rank).CopyTo(Gathered.Row(kept));
                    Weights[kept++] = curvatures[j];
                }
            }

            Array.Clear(_hessian);
            View b = new(Gathered.Pointer, rank, 1);
            fixed (double* hessian = _hessian)
            {
                _product.Add(
                    1,
                    b.Transposed,
                    Weights.Pointer,
                    b,
                    new View(hessian, rank, 1),
                    (rank, kept, rank),
                    Triangle.Lower
                );
            }
        }
    }
}
