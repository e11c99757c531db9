namespace Bregman.Core.Operators;

/// <summary>One map after another.</summary>
internal sealed class ChainMap(LinearMap outer, LinearMap inner) : LinearMap(outer.Rows, inner.Columns)
{
    // A slice is read in place, so it needs no buffers.
    private readonly SliceMap? _slice = inner as SliceMap;
    private double[]? _forward,
        _backward;

    public override long Cost => outer.Cost + inner.Cost;

    public override long Entries =>
        (long)
            Math.Min(
                (double)Rows * Columns,
                outer.Entries * Math.Max(1, (double)inner.Entries / Math.Max(1, inner.Rows))
            );

    public override bool IsStencil { get; } = inner is SliceMap && outer.IsStencil;

    public override bool HasCheapColumns =>
        outer is ScaleMap ? inner.HasCheapColumns : outer.HasCheapColumns && inner.Cost <= 4L * Columns;

    /// <summary>The columns of the inner map, as rows.</summary>
    private SparseMatrix? InnerColumns => field ??= inner.ToSparse()?.Transposed();

    public override void AddColumns(ColumnRequest request)
    {
        if (outer is ScaleMap scaling && request.Scaling is null)
        {
            inner.AddColumns(request with { Scaling = scaling });
            return;
        }

        if (InnerColumns is not { } columns)
        {
            base.AddColumns(request);
            return;
        }

        List<WantedColumn> combined = [];
        foreach (WantedColumn wanted in request.Columns)
        {
            for (int p = columns.Starts[wanted.Column]; p < columns.Starts[wanted.Column + 1]; p++)
            {
                combined.Add(new(columns.Indices[p], wanted.Row, wanted.Factor * columns.Values[p]));
            }
        }

        outer.AddColumns(request with { Columns = [.. combined] });
    }

    public override LinearMap Keeping(ReadOnlySpan<bool> kept) =>
        _slice is not null ? new ChainMap(outer.Keeping(kept.Slice(_slice.Offset, _slice.Rows)), inner)
        : inner is ScaleMap ? new ChainMap(outer.Keeping(kept), inner)
        : new ChainMap(outer, inner.Keeping(kept));

    public override Marginal? AsMarginal() =>
        outer is ScaleMap factors && inner is MarginalMap sums ? new Marginal(sums, factors) : null;

    public override void Add(ReadOnlySpan<double> x, Span<double> result) => outer.Add(Inner(x), result);

    public override void AddStretch(ReadOnlySpan<double> v, int start, Span<double> result, bool transposed)
    {
        int first = transposed ? Stretches.Narrow(start, ref result, _slice!.Offset, _slice.Rows) : start;
        outer.AddStretch(transposed ? v : Inner(v), first, result, transposed);
    }

    public override void AddTranspose(ReadOnlySpan<double> y, Span<double> result)
    {
        outer.AddTranspose(y, Target(result));
        if (_slice is null)
        {
            inner.AddTranspose(_backward, result);
        }
    }

    public override double Sweep(ReadOnlySpan<double> x, RowPass pass, Span<double> result)
    {
        double sum = outer.Sweep(Inner(x), pass, Target(result));
        if (_slice is null)
        {
            inner.AddTranspose(_backward, result);
        }

        return sum;
    }

    public override LinearMap? Magnitude(int power) =>
        outer.Magnitude(power) is { } first && inner.Magnitude(power) is { } second
            ? new ChainMap(first, second)
            : null;

    public override bool TryAddRow(int row, double scale, Span<double> result)
    {
        if (outer is ScaleMap scaling)
        {
            return inner.TryAddRow(row, scale * scaling.FactorAt(row), result);
        }

        if (inner.Cost > 4L * Columns || !outer.TryAddRow(row, scale, Target(result)))
        {
            return false;
        }

        if (_slice is null)
        {
            inner.AddTranspose(_backward, result);
        }

        return true;
    }

    public override SparseMatrix? ToSparse() =>
        outer is ScaleMap { IsRegular: true } scaling ? scaling.Before(inner.ToSparse())
        : outer.ToSparse() is { } left ? inner.After(left)
        : null;

    public override SparseMatrix? After(SparseMatrix left) =>
        outer.After(left) is { } middle ? inner.After(middle) : null;

    private ReadOnlySpan<double> Inner(ReadOnlySpan<double> x)
    {
        if (_slice is not null)
        {
            return x.Slice(_slice.Offset, _slice.Rows);
        }

        inner.Apply(x, _forward ??= new double[inner.Rows]);
        return _forward;
    }

    private Span<double> Target(Span<double> result)
    {
        if (_slice is not null)
        {
            return result.Slice(_slice.Offset, _slice.Rows);
        }

        Array.Clear(_backward ??= new double[inner.Rows]);
        return _backward;
    }
}

/// <summary>A sum of maps. The costliest keeps its one-pass sweep, as X does in X w + c.</summary>
internal sealed class SumMap(LinearMap[] maps) : LinearMap(maps[0].Rows, maps[0].Columns)
{
    private readonly LinearMap[] _maps = [.. maps.OrderBy(map => map.Cost)];

    public override long Cost { get; } = maps.Sum(map => map.Cost);

    public override long Entries => maps.Sum(map => map.Entries);

    public override void Add(ReadOnlySpan<double> x, Span<double> result)
    {
        foreach (LinearMap map in _maps)
        {
            map.Add(x, result);
        }
    }

    public override void AddTranspose(ReadOnlySpan<double> y, Span<double> result)
    {
        foreach (LinearMap map in _maps)
        {
            map.AddTranspose(y, result);
        }
    }

    public override double Sweep(ReadOnlySpan<double> x, RowPass pass, Span<double> result)
    {
        for (int k = 0; k < _maps.Length - 1; k++)
        {
            _maps[k].Add(x, pass.Input.Values);
        }

        double sum = _maps[^1].Sweep(x, pass, result);
        for (int k = 0; k < _maps.Length - 1; k++)
        {
            _maps[k].AddTranspose(pass.Output.Values, result);
        }

        return sum;
    }

    public override bool TryAddRow(int row, double scale, Span<double> result)
    {
        foreach (LinearMap map in _maps)
        {
            if (!map.TryAddRow(row, scale, result))
            {
                return false;
            }
        }

        return true;
    }

    public override LinearMap? Magnitude(int power)
    {
        LinearMap[] parts = [.. _maps.Select(map => map.Magnitude(power)).OfType<LinearMap>()];
        return parts.Length == _maps.Length ? new SumMap(parts) : null;
    }

    public override bool HasCheapColumns => Array.TrueForAll(_maps, map => map.HasCheapColumns);

    public override void AddColumns(ColumnRequest request) => Array.ForEach(_maps, map => map.AddColumns(request));

    public override LinearMap Keeping(ReadOnlySpan<bool> kept)
    {
        bool[] shared = kept.ToArray();
        return new SumMap(Array.ConvertAll(_maps, map => map.Keeping(shared)));
    }

    public override SparseMatrix? ToSparse() => SparseAlgebra.Sum(Array.ConvertAll(_maps, map => map.ToSparse()));

    public override SparseMatrix? After(SparseMatrix left) =>
        SparseAlgebra.Sum(Array.ConvertAll(_maps, map => map.After(left)));
}

/// <summary>The results of several maps, end to end.</summary>
internal sealed class StackMap(LinearMap[] maps) : LinearMap(maps.Sum(map => map.Rows), maps[0].Columns)
{
    public override long Cost { get; } = maps.Sum(map => map.Cost);

    public override long Entries => maps.Sum(map => map.Entries);

    public override bool IsStencil { get; } = Array.TrueForAll(maps, map => map.IsStencil);

    [MethodImpl(Hot.Loop)]
    public override void AddStretch(ReadOnlySpan<double> v, int start, Span<double> result, bool transposed)
    {
        int offset = 0;
        foreach (LinearMap map in maps)
        {
            Span<double> part = result;
            int first = transposed ? start : Stretches.Narrow(start, ref part, offset, map.Rows);
            map.AddStretch(transposed ? v.Slice(offset, map.Rows) : v, first, part, transposed);
            offset += map.Rows;
        }
    }

    public override void Add(ReadOnlySpan<double> x, Span<double> result)
    {
        foreach (LinearMap map in maps)
        {
            map.Add(x, result[..map.Rows]);
            result = result[map.Rows..];
        }
    }

    public override void AddTranspose(ReadOnlySpan<double> y, Span<double> result)
    {
        foreach (LinearMap map in maps)
        {
            map.AddTranspose(y[..map.Rows], result);
            y = y[map.Rows..];
        }
    }

    public override LinearMap? Magnitude(int power)
    {
        LinearMap[] parts = [.. maps.Select(map => map.Magnitude(power)).OfType<LinearMap>()];
        return parts.Length == maps.Length ? new StackMap(parts) : null;
    }

    public override SparseMatrix? ToSparse() =>
        SparseAlgebra.Stack(Array.ConvertAll(maps, map => map.ToSparse()), Columns);
}

/// <summary>The map to zero, which stands for a constant part of an affine expression.</summary>
internal sealed class ZeroMap(int rows, int columns) : LinearMap(rows, columns)
{
    public override long Cost => 0;

    public override void Add(ReadOnlySpan<double> x, Span<double> result) { }

    public override void AddTranspose(ReadOnlySpan<double> y, Span<double> result) { }

    public override LinearMap Magnitude(int power) => this;

    public override SparseMatrix ToSparse() => SparseAlgebra.Empty(Rows, Columns);
}

/// <summary>One map applied to each row of a matrix: X ↦ X Kᵀ.</summary>
internal sealed class RowwiseMap(LinearMap map, int count) : LinearMap(count * map.Rows, count * map.Columns)
{
    public override long Cost => count * map.Cost;

    public override void Add(ReadOnlySpan<double> x, Span<double> result)
    {
        for (int i = 0; i < count; i++)
        {
            map.Add(x.Slice(i * map.Columns, map.Columns), result.Slice(i * map.Rows, map.Rows));
        }
    }

    public override void AddTranspose(ReadOnlySpan<double> y, Span<double> result)
    {
        for (int i = 0; i < count; i++)
        {
            map.AddTranspose(y.Slice(i * map.Rows, map.Rows), result.Slice(i * map.Columns, map.Columns));
        }
    }

    public override LinearMap? Magnitude(int power) =>
        map.Magnitude(power) is { } each ? new RowwiseMap(each, count) : null;

    public override SparseMatrix? ToSparse() => SparseAlgebra.WithIdentity(map.ToSparse(), count, identityFirst: true);
}
