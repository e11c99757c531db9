namespace Bregman.Core.Sparse;

/// <summary>
/// A = L D Lᵀ for a sparse quasi-definite matrix, which has such a factor in every order of elimination (Vanderbei,
/// 1995). The method is multifrontal: each supernode gathers its children's updates, is factored as a dense panel, and
/// leaves an update for its parent. Subtrees run in parallel, and no result depends on the number of threads.
/// </summary>
internal sealed unsafe class SparseLdl : IParallelJob
{
    /// <summary>The height up to which a front is handled by scalar loops.</summary>
    private const int Short = 8;

    private readonly Supernodes _plan;
    private readonly DenseMatrix _values,
        _updates,
        _pivots,
        _floors,
        _tiedPivots,
        _permuted,
        _gathered;
    private readonly DenseLdl[] _kernels = [.. Enumerable.Range(0, Supernodes.Tasks + 1).Select(_ => new DenseLdl())];
    private readonly MatrixProduct _product = new();
    private Func<bool>? _hasPassed;
    private int _nextTask;

    public SparseLdl(Supernodes plan)
    {
        _plan = plan;
        int n = plan.Nodes.Length;
        _values = new DenseMatrix(checked(plan.BorderOffset + (plan.Border * plan.Border)), 1);
        _updates = new DenseMatrix(plan.UpdateSpace, 1);
        _pivots = new DenseMatrix(n, 1);
        _floors = new DenseMatrix(n, 1);
        _permuted = new DenseMatrix(n, 1);
        _gathered = new DenseMatrix(n, 1);
        _tiedPivots = new DenseMatrix(plan.Tied, 1);
    }

    /// <summary>Returns the number of pivots that had to be replaced.</summary>
    /// <param name="offDiagonal">The values of the pattern that the supernodes were made for.</param>
    /// <param name="diagonal">The diagonal.</param>
    /// <param name="floors">For each node, the sign of its pivot and the least size that it may have.</param>
    public int Factor(ReadOnlySpan<double> offDiagonal, ReadOnlySpan<double> diagonal, ReadOnlySpan<double> floors)
    {
        Load(offDiagonal, diagonal, floors);
        _nextTask = -1;
        _hasPassed = Deadline.Current;
        Team.Run(this, Math.Min(Supernodes.Tasks, Team.PartsFor((long)_plan.Flops / 8)));
        Deadline.Check();

        DenseLdl kernel = _kernels[^1];
        kernel.Replaced = 0;
        foreach (int s in _plan.Schedule[^1])
        {
            Eliminate(s, kernel);
        }

        if (_plan.Border > 0)
        {
            EliminateBorder(kernel);
        }

        int replaced = 0;
        foreach (DenseLdl each in _kernels)
        {
            replaced += each.Replaced;
        }

        return replaced;
    }

    /// <summary>Overwrites b with A⁻¹b.</summary>
    [MethodImpl(Hot.Loop)]
    public void Solve(Span<double> b)
    {
        int[] nodes = _plan.Nodes;
        double* x = _permuted.Pointer;
        double* pivots = _pivots.Pointer;
        for (int k = 0; k < nodes.Length; k++)
        {
            x[k] = b[nodes[k]];
        }

        SolveLower(x);
        for (int k = 0, sparse = _plan.Sparse; k < sparse; k++)
        {
            x[k] /= pivots[k];
        }

        if (_plan.Border > 0)
        {
            SolveBorder(x);
        }

        SolveUpper(x);
        for (int k = 0; k < nodes.Length; k++)
        {
            b[nodes[k]] = x[k];
        }
    }

    [MethodImpl(Hot.Loop)]
    void IParallelJob.Run(int part, int parts)
    {
        for (int task; (task = Interlocked.Increment(ref _nextTask)) < Supernodes.Tasks;)
        {
            DenseLdl kernel = _kernels[task];
            kernel.IsSerial = true;
            kernel.Replaced = 0;
            foreach (int s in _plan.Schedule[task])
            {
                if (_plan.Fronts[s].Height > 256 && _hasPassed?.Invoke() == true)
                {
                    return;
                }

                Eliminate(s, kernel);
            }
        }
    }

    /// <summary>
    /// Solves with the unit lower triangle of a panel, and subtracts the rest of it from the entries below.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private static void Forward(double* panel, int height, int width, double* x)
    {
        const int Strip = 8;
        for (int first = 0; first < width; first += Strip)
        {
            int end = Math.Min(width, first + Strip);
            for (int j = first; j < end; j++)
            {
                for (int i = j + 1; i < end; i++)
                {
                    x[i] -= panel[((nint)j * height) + i] * x[j];
                }
            }

            DenseLdl.Subtract(
                panel + ((nint)first * height) + end,
                height,
                x + first,
                end - first,
                x + end,
                height - end
            );
        }
    }

    /// <summary>
    /// Solves with the transpose, a strip of columns at a time, so that the sums over the rows below do not wait for
    /// each other.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private static void Backward(double* panel, int height, int width, double* x)
    {
        const int Strip = 4;
        for (int end = width; end > 0; end -= Strip)
        {
            int first = Math.Max(0, end - Strip);
            DenseLdl.SubtractTransposed(
                panel + ((nint)first * height) + end,
                height,
                x + end,
                height - end,
                x + first,
                end - first
            );
            for (int j = end - 2; j >= first; j--)
            {
                for (int i = j + 1; i < end; i++)
                {
                    x[j] -= panel[((nint)j * height) + i] * x[i];
                }
            }
        }
    }

    [MethodImpl(Hot.Loop)]
    private void Load(ReadOnlySpan<double> offDiagonal, ReadOnlySpan<double> diagonal, ReadOnlySpan<double> floors)
    {
        _values.Values.Clear();
        double* values = _values.Pointer;
        int[] places = _plan.Places;
        for (int p = 0; p < places.Length; p++)
        {
            values[places[p]] += offDiagonal[p];
        }

        int[] nodes = _plan.Nodes;
        foreach (ref readonly Front front in _plan.Fronts.AsSpan())
        {
            for (int j = 0; j < front.Width; j++)
            {
                values[front.PanelOffset + (j * (front.Height + 1))] = diagonal[nodes[front.First + j]];
            }
        }

        for (int j = 0; j < _plan.Border; j++)
        {
            values[_plan.BorderOffset + (j * (_plan.Border + 1))] = diagonal[nodes[_plan.Sparse + j]];
        }

        Span<double> permuted = _floors.Values;
        for (int k = 0; k < nodes.Length; k++)
        {
            permuted[k] = floors[nodes[k]];
        }
    }

    [MethodImpl(Hot.Loop)]
    private void Eliminate(int s, DenseLdl kernel)
    {
        Front[] fronts = _plan.Fronts;
        ref readonly Front front = ref fronts[s];
        int height = front.Height;
        int width = front.Width;
        int order = front.Below;
        double* panel = _values.Pointer + front.PanelOffset;
        double* update = _updates.Pointer + front.UpdateOffset;
        double* pivots = _pivots.Pointer + front.First;
        double* floors = _floors.Pointer + front.First;
        new Span<double>(update, order * order).Clear();

        fixed (int* rowsInParent = _plan.RowsInParent)
        {
            for (int child = front.Child; child >= 0; child = fronts[child].Sibling)
            {
                int size = fronts[child].Below;
                int* places = rowsInParent + fronts[child].RowsOffset + fronts[child].Width;
                double* source = _updates.Pointer + fronts[child].UpdateOffset;
                for (int j = 0; j < size; j++, source += size)
                {
                    nint column = places[j];
                    double* target =
                        column < width ? panel + (column * height) : update + ((column - width) * order) - width;
                    for (int i = j; i < size; i++)
                    {
                        target[places[i]] += source[i];
                    }
                }
            }
        }

        if (height > Short)
        {
            kernel.Factor(panel, height, width, floors, pivots);
            kernel.Update(panel + width, height, width, pivots, update, order);
            return;
        }

        for (int p = 0; p < width; p++)
        {
            double* column = panel + (p * height);
            double inverse = 1 / (pivots[p] = kernel.Regularised(column[p], floors[p]));
            for (int j = p + 1; j < height; j++)
            {
                double multiplier = column[j] * inverse;
                double* target = j < width ? panel + (j * height) : update + ((j - width) * order) - width;
                for (int i = j; i < height; i++)
                {
                    target[i] -= multiplier * column[i];
                }

                column[j] = multiplier;
            }
        }
    }

    /// <summary>With B the tying block and C the border's square, it forms Y = L⁻¹B and factors C - YᵀD⁻¹Y.</summary>
    [MethodImpl(Hot.Loop)]
    private void EliminateBorder(DenseLdl kernel)
    {
        int border = _plan.Border;
        int[] tiedRows = _plan.BorderRows;
        double* ties = _values.Pointer + _plan.TiesOffset;
        double* square = _values.Pointer + _plan.BorderOffset;
        foreach (ref readonly Front front in _plan.Fronts.AsSpan())
        {
            int first = tiedRows[front.First];
            if (first < 0)
            {
                continue;
            }

            double* panel = _values.Pointer + front.PanelOffset;
            double* weights = _gathered.Pointer;
            for (int j = 0; j < front.Width; j++)
            {
                _tiedPivots[first + j] = 1 / _pivots[front.First + j];
            }

            for (int i = 1; i < front.Height; i++)
            {
                int columns = Math.Min(i, front.Width);
                for (int j = 0; j < columns; j++)
                {
                    weights[j] = panel[((nint)j * front.Height) + i];
                }

                double* target = ties + ((nint)tiedRows[_plan.Rows[front.RowsOffset + i]] * border);
                DenseLdl.Subtract(ties + ((nint)first * border), border, weights, columns, target, border);
            }
        }

        const int Batch = 1 << 12;
        for (int first = 0; first < _plan.Tied; first += Batch)
        {
            Deadline.Check();
            View rows = new(ties + ((nint)first * border), border, 1);
            (int, int, int) size = (border, Math.Min(Batch, _plan.Tied - first), border);
            _product.Add(
                -1,
                rows.Transposed,
                _tiedPivots.Pointer + first,
                rows,
                new View(square, border, 1),
                size,
                Triangle.Upper
            );
        }

        kernel.Factor(square, border, border, _floors.Pointer + _plan.Sparse, _pivots.Pointer + _plan.Sparse);
    }

    [MethodImpl(Hot.Loop)]
    private void SolveLower(double* x)
    {
        double* values = _values.Pointer;
        double* gathered = _gathered.Pointer;
        fixed (int* allRows = _plan.Rows)
        {
            foreach (ref readonly Front front in _plan.Fronts.AsSpan())
            {
                int height = front.Height;
                int* rows = allRows + front.RowsOffset;
                double* panel = values + front.PanelOffset;
                if (front.Width < 3 || height <= Short)
                {
                    for (int j = 0; j < front.Width; j++, panel += height)
                    {
                        double known = x[front.First + j];
                        for (int i = j + 1; i < height; i++)
                        {
                            x[rows[i]] -= panel[i] * known;
                        }
                    }

                    continue;
                }

                for (int i = 0; i < height; i++)
                {
                    gathered[i] = x[rows[i]];
                }

                Forward(panel, height, front.Width, gathered);
                for (int i = 0; i < height; i++)
                {
                    x[rows[i]] = gathered[i];
                }
            }
        }
    }

    [MethodImpl(Hot.Loop)]
    private void SolveUpper(double* x)
    {
        double* values = _values.Pointer;
        double* gathered = _gathered.Pointer;
        Front[] fronts = _plan.Fronts;
        fixed (int* allRows = _plan.Rows)
        {
            for (int s = fronts.Length - 1; s >= 0; s--)
            {
                ref readonly Front front = ref fronts[s];
                int height = front.Height;
                int* rows = allRows + front.RowsOffset;
                double* panel = values + front.PanelOffset;
                if (front.Width < 3 || height <= Short)
                {
                    for (int j = front.Width - 1; j >= 0; j--)
                    {
                        double* column = panel + ((nint)j * height);
                        double sum = 0;
                        for (int i = height - 1; i > j; i--)
                        {
                            sum += column[i] * x[rows[i]];
                        }

                        x[front.First + j] -= sum;
                    }

                    continue;
                }

                for (int i = 0; i < height; i++)
                {
                    gathered[i] = x[rows[i]];
                }

                Backward(panel, height, front.Width, gathered);
                new Span<double>(gathered, front.Width).CopyTo(new Span<double>(x + front.First, front.Width));
            }
        }
    }

    /// <summary>
    /// The sparse entries hold D⁻¹L⁻¹b. This solves for the border's, and takes their part out of the others.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private void SolveBorder(double* x)
    {
        const int Batch = 16;
        int border = _plan.Border;
        int[] tiedRows = _plan.BorderRows;
        double* ties = _values.Pointer + _plan.TiesOffset;
        double* square = _values.Pointer + _plan.BorderOffset;
        double* own = x + _plan.Sparse;
        double* tied = _gathered.Pointer;
        for (int k = 0; k < tiedRows.Length; k++)
        {
            if (tiedRows[k] >= 0)
            {
                tied[tiedRows[k]] = x[k];
            }
        }

        for (int first = 0; first < _plan.Tied; first += Batch)
        {
            DenseLdl.Subtract(
                ties + ((nint)first * border),
                border,
                tied + first,
                Math.Min(Batch, _plan.Tied - first),
                own,
                border
            );
        }

        Forward(square, border, border, own);
        for (int j = 0; j < border; j++)
        {
            own[j] /= _pivots[_plan.Sparse + j];
        }

        Backward(square, border, border, own);
        double* inverses = _tiedPivots.Pointer;
        for (int k = 0; k < tiedRows.Length; k++)
        {
            if (tiedRows[k] is >= 0 and var row)
            {
                x[k] -= inverses[row] * Vec.Dot(new(ties + ((nint)row * border), border), new(own, border));
            }
        }
    }
}
