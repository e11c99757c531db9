using System.Collections.Concurrent;

namespace Bregman.Core.MethodParts;

/// <summary>
/// A Bregman step on one factor of a product while the other is fixed. Its rows are then independent, so each has its
/// own kernel and constant, and shortens its own step until it descends.
/// </summary>
internal sealed class FactorStep(ProductTerm term, Factor own, Factor other, EntryLoops loss, EntryTerms terms)
{
    private const int MaxHalvings = 12;

    private readonly int _rank = own.Rank,
        _width = other.Count;
    private readonly double[] _own = new double[own.Count * own.Rank];
    private readonly double[] _other = new double[other.Count * other.Rank],
        _transposedOther = new double[other.Count * other.Rank];
    private readonly RowHessians _hessians = new(other.Count, other.Rank);
    private readonly ConcurrentBag<Tile> _spare = [];
    private RowRule _rule;
    private bool _needsValue;

    /// <summary>Whether a row had to shorten its last step.</summary>
    public bool WasShortened { get; private set; }

    /// <summary>Moves the factor within x. If asked, it returns the loss plus this factor's entry terms at the new point.</summary>
    public double Take(double[] x, RowRule rule, bool needsValue)
    {
        _rule = rule;
        _needsValue = needsValue;
        WasShortened = false;
        own.Read(x, _own, transposed: false);
        other.Read(x, _other, transposed: false);
        other.Read(x, _transposedOther, transposed: true);
        double[] curvature = [0];
        loss.Curvatures(0, curvature, curvature);
        _hessians.Prepare(_other, term.HasUniformCurvature ? Math.Abs(curvature[0]) : null);
        double value = new Sweeper(own.Count, (8 * _width) + (16 * _rank * _rank), 1, StepRows).Run()[0];
        x.AsSpan(own.Range).Clear();
        own.Add(_own, transposed: false, x);
        return value;
    }

    private void StepRows(int start, int end, Span<double> sums)
    {
        int rows = ProductTerm.TileRows(_width);
        Tile tile = _spare.TryTake(out Tile? kept) ? kept : new Tile(own, terms, _hessians, rows, _width);
        for (int top = start; top < end; top += rows)
        {
            int height = Math.Min(rows, end - top);
            Propose(tile, top, height);
            if (_rule.IsTrusted && !_needsValue)
            {
                tile.Trials.AsSpan(0, height * _rank).CopyTo(_own.AsSpan(top * _rank));
            }
            else
            {
                sums[0] += Accept(tile, top, height);
            }
        }

        _spare.Add(tile);
    }

    private Span<double> Multiply(Tile tile, ReadOnlySpan<double> rows, int height, DenseMatrix target)
    {
        Span<double> z = target.Values[..(height * _width)];
        z.Clear();
        tile.Product.Add(rows, false, _transposedOther, z, height, _rank, _width);
        return z;
    }

    /// <summary>A loss that is not convex steps with the size of its curvature.</summary>
    [MethodImpl(Hot.Loop)]
    private void Propose(Tile tile, int top, int height)
    {
        Span<double> z = Multiply(tile, _own.AsSpan(top * _rank), height, tile.Z);
        Span<double> curvatures = tile.Curvatures.Values[..z.Length];
        if (!term.HasUniformCurvature)
        {
            loss.Curvatures(top * _width, z, curvatures);
            Vec.Abs(curvatures);
            tile.Hessians.Begin(curvatures);
        }

        for (int i = 0; i < height; i++)
        {
            Span<double> row = z.Slice(i * _width, _width);
            if (_rule.IsTrusted && !term.HasQuadraticLoss)
            {
                loss.BareSlopes((top + i) * _width, row, row);
                tile.Losses[i] = double.PositiveInfinity;
            }
            else
            {
                tile.Losses[i] = loss.Slopes((top + i) * _width, row, row);
            }
        }

        Array.Clear(tile.Gradients);
        tile.Product.Add(z, false, _other, tile.Gradients, height, _width, _rank);
        for (int first = 0; first < height; first += RowDescent.Lanes)
        {
            Solve(tile, top, first..Math.Min(height, first + RowDescent.Lanes), curvatures);
        }
    }

    /// <summary>Finds the steps of some rows of a tile. Those without a closed form share one coordinate descent.</summary>
    [MethodImpl(Hot.Loop)]
    private void Solve(Tile tile, int top, Range rows, ReadOnlySpan<double> curvatures)
    {
        Span<int> waiting = stackalloc int[RowDescent.Lanes];
        int count = 0;
        for (int i = rows.Start.Value; i < rows.End.Value; i++)
        {
            ReadOnlySpan<double> q = tile.Hessians.Of(i, curvatures);
            if (
                tile.Model.TryStep(
                    top + i,
                    RowOf(_own, top + i),
                    RowOf(tile.Gradients, i),
                    q,
                    _rule,
                    RowOf(tile.Trials, i)
                ) is
                { } change
            )
            {
                tile.Changes[i] = change;
                continue;
            }

            tile.Descent.SetHessian(count, q);
            tile.Descent.SetRow(count, top + i, RowOf(_own, top + i), RowOf(tile.Gradients, i), _rule.Keep);
            waiting[count++] = i;
        }

        if (count > 0)
        {
            tile.Descent.Run();
        }

        for (int lane = 0; lane < count; lane++)
        {
            int i = waiting[lane];
            tile.Changes[i] = tile.Descent.Read(
                lane,
                RowOf(_own, top + i),
                RowOf(tile.Gradients, i),
                RowOf(tile.Trials, i)
            );
        }
    }

    private Span<double> RowOf(double[] rows, int i) => rows.AsSpan(i * _rank, _rank);

    /// <summary>
    /// Returns the sum of the rows' values. The model of a quadratic loss is exact, and a trusted row starts from an
    /// infinite value.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private double Accept(Tile tile, int top, int height)
    {
        Span<double> z = term.HasQuadraticLoss ? default : Multiply(tile, tile.Trials, height, tile.Z);
        double sum = 0;
        for (int i = 0; i < height; i++)
        {
            Span<double> row = RowOf(_own, top + i);
            Span<double> trial = RowOf(tile.Trials, i);
            double before = tile.Losses[i] + tile.Model.Value(top + i, row);
            double after = z.IsEmpty
                ? tile.Losses[i] + tile.Changes[i] + tile.Model.Value(top + i, trial)
                : ValueOf(tile, top + i, trial, z.Slice(i * _width, _width));
            double blur = 16 * ScalarMath.Epsilon * Math.Abs(tile.Losses[i]);
            for (
                int halving = 0;
                halving < MaxHalvings && !(after <= before + blur) && double.IsFinite(before);
                halving++
            )
            {
                WasShortened = true;
                Vec.Combine(0.5, row, 0.5, trial, trial);
                after = ValueOf(tile, top + i, trial, Multiply(tile, trial, 1, tile.Curvatures));
            }

            bool descends = after <= before + blur;
            (descends ? trial : row).CopyTo(row);
            sum += descends ? after : before;
        }

        return sum;
    }

    private double ValueOf(Tile tile, int i, ReadOnlySpan<double> row, Span<double> z) =>
        loss.Values(i * _width, z, z) + tile.Model.Value(i, row);

    /// <summary>One thread's scratch space.</summary>
    private sealed class Tile(Factor factor, EntryTerms terms, RowHessians hessians, int rows, int width)
    {
        public RowModel Model { get; } = new(factor, terms);

        public RowDescent Descent { get; } = new(factor, terms);

        public RowHessians.Reader Hessians { get; } = new(hessians, rows, width, factor.Rank);

        public MatrixProduct Product { get; } = new() { IsSerial = true };

        public DenseMatrix Z { get; } = new(rows, width);

        public DenseMatrix Curvatures { get; } = new(rows, width);

        public double[] Gradients { get; } = new double[rows * factor.Rank];

        public double[] Trials { get; } = new double[rows * factor.Rank];

        public double[] Losses { get; } = new double[rows];

        public double[] Changes { get; } = new double[rows];
    }
}
