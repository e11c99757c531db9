using Bregman.Core.Cones;

namespace Bregman.Core.Kkt;

/// <summary>
/// Eliminates a semidefinite block from a KKT system. The rows of a matrix inequality go, and leave ⟨Fᵢ, G⁻¹Fⱼ G⁻¹⟩
/// among its unknowns. Where the block is a matrix of unknowns in fewer rows than it has entries, those unknowns go
/// too, and leave -⟨Fᵢ, G Fⱼ G⟩ among those rows. Each entry is summed by the cheaper of two formulas (Fujisawa, Kojima
/// and Nakata, 1997).
/// </summary>
internal sealed class SchurBlock
{
    /// <summary>How many times faster a multiplication is in a matrix product than in a sparse sum.</summary>
    private const double ProductSpeed = 16;

    private readonly SemidefiniteCone _cone;
    private readonly int _firstRow;

    /// <summary>The matrices Fᵢ as vectors of the cone, one in each row, the sparsest first.</summary>
    private readonly SparseMatrix _matrices;

    /// <summary>For a matrix of unknowns, the unknown in each row of the cone, with its coefficient there.</summary>
    private readonly int[] _unknowns;

    private readonly double[] _coefficients;
    private readonly int[] _rowOf,
        _columnOf;
    private readonly double[] _packed,
        _image,
        _row;
    private readonly MatrixProduct _product = new();

    private SchurBlock(
        SemidefiniteCone cone,
        SparseMatrix a,
        List<(int Node, int Entry, double Value)> entries,
        bool ofUnknowns
    )
    {
        _cone = cone;
        _firstRow = a.Columns + cone.Offset;
        _unknowns = ofUnknowns ? a.Indices[a.Starts[cone.Offset]..a.Starts[cone.Offset + cone.Dimension]] : [];
        _coefficients = ofUnknowns ? a.Values[a.Starts[cone.Offset]..a.Starts[cone.Offset + cone.Dimension]] : [];
        RowBuilder matrices = new(cone.Dimension, entries.Count);
        List<int> neighbours = [];
        foreach (
            IGrouping<int, (int Node, int Entry, double Value)> group in entries
                .GroupBy(e => e.Node)
                .OrderBy(g => g.Count())
        )
        {
            foreach ((_, int entry, double value) in group)
            {
                matrices.Add(entry, ofUnknowns ? value / _coefficients[entry] : value);
            }

            matrices.EndRow();
            neighbours.Add(group.Key);
        }

        _matrices = matrices.Build();
        Neighbours = [.. neighbours];
        _rowOf = [.. Enumerable.Range(0, cone.Order).SelectMany(i => Enumerable.Repeat(i, i + 1))];
        _columnOf = [.. Enumerable.Range(0, cone.Order).SelectMany(i => Enumerable.Range(0, i + 1))];
        _packed = new double[cone.Dimension];
        _image = new double[cone.Dimension];
        _row = new double[Neighbours.Length];
    }

    /// <summary>The unknowns or rows that it leaves a dense block among, as places in the system's vector.</summary>
    public int[] Neighbours { get; }

    public IEnumerable<int> Eliminated => Enumerable.Range(_firstRow, _cone.Dimension).Concat(_unknowns);

    public double Entries => Math.Pow(Neighbours.Length, 2) / 2;

    /// <summary>
    /// Those of the complement, and of the few dozen products and decompositions that an iteration takes.
    /// </summary>
    public double Flops =>
        (150 * Math.Pow(_cone.Order, 3))
        + Enumerable.Range(0, Neighbours.Length).Sum(i => 2 * ProductSpeed * Math.Min(SparseCost(i), DenseCost(i)));

    private bool IsOfUnknowns => _unknowns.Length > 0;

    private double[] Left => field ??= new double[_cone.Order * _cone.Order];

    private double[] Right => field ??= new double[_cone.Order * _cone.Order];

    private double[] Whole => field ??= new double[_cone.Order * _cone.Order];

    private int[] Slots => field ??= new int[_cone.Order];

    public static SchurBlock[] ForAll(SparseMatrix p, SparseMatrix a, Cone[] cones)
    {
        SemidefiniteCone[] blocks = [.. cones.OfType<SemidefiniteCone>()];
        if (blocks.Length == 0)
        {
            return [];
        }

        SparseMatrix columns = a.Transposed();
        bool[] isInBlock = new bool[a.Rows];
        foreach (SemidefiniteCone cone in blocks)
        {
            isInBlock.AsSpan(cone.Range).Fill(true);
        }

        return Array.ConvertAll(blocks, cone => AsUnknowns(cone, p, a, columns, isInBlock) ?? AsInequality(cone, a));
    }

    /// <summary>Row i of the complement, up to its diagonal.</summary>
    public ReadOnlySpan<double> Row(int i)
    {
        double[] g = IsOfUnknowns ? _cone.Scaling : _cone.InverseScaling;
        Span<double> row = _row.AsSpan(0, i + 1);
        if (i % 64 == 0)
        {
            Deadline.Check();
        }

        if (SparseCost(i) <= DenseCost(i))
        {
            SumSparsely(g, i, row);
        }
        else
        {
            SumDensely(g, i, row);
        }

        Vec.Scale(IsOfUnknowns ? -1 : 1, row, row);
        return row;
    }

    /// <summary>Moves the block's share of a right side to its neighbours.</summary>
    public void Reduce(Span<double> b)
    {
        Span<double> own = b.Slice(_firstRow, _cone.Dimension);
        if (IsOfUnknowns)
        {
            for (int k = 0; k < own.Length; k++)
            {
                _packed[k] = b[_unknowns[k]] / _coefficients[k];
            }

            own.CopyTo(_image);
            _cone.AddScaled(1, _packed, _image);
        }
        else
        {
            Array.Clear(_image);
            _cone.AddUnscaled(-1, own, _image);
        }

        Array.Clear(_row);
        _matrices.AddProduct(1, _image, _row);
        for (int i = 0; i < Neighbours.Length; i++)
        {
            b[Neighbours[i]] -= _row[i];
        }
    }

    /// <summary>
    /// Replaces the block's share of the right side by its share of the solution, given that of its neighbours.
    /// </summary>
    public void Recover(Span<double> v)
    {
        Span<double> own = v.Slice(_firstRow, _cone.Dimension);
        for (int i = 0; i < Neighbours.Length; i++)
        {
            _row[i] = v[Neighbours[i]];
        }

        for (int k = 0; k < own.Length; k++)
        {
            _packed[k] = IsOfUnknowns ? v[_unknowns[k]] / _coefficients[k] : own[k];
        }

        _matrices.AddTransposedProduct(-1, _row, _packed);
        if (!IsOfUnknowns)
        {
            own.Clear();
            _cone.AddUnscaled(-1, _packed, own);
            return;
        }

        _cone.AddScaled(1, _packed, own);
        for (int k = 0; k < own.Length; k++)
        {
            v[_unknowns[k]] = own[k] / _coefficients[k];
            own[k] = _packed[k];
        }
    }

    private static SchurBlock AsInequality(SemidefiniteCone cone, SparseMatrix a)
    {
        List<(int, int, double)> entries = [];
        for (int k = 0; k < cone.Dimension; k++)
        {
            for (int q = a.Starts[cone.Offset + k]; q < a.Starts[cone.Offset + k + 1]; q++)
            {
                entries.Add((a.Indices[q], k, a.Values[q]));
            }
        }

        return new SchurBlock(cone, a, entries, ofUnknowns: false);
    }

    /// <summary>
    /// Null unless each row holds an unknown of its own, which has no curvature and is in no other block.
    /// </summary>
    private static SchurBlock? AsUnknowns(
        SemidefiniteCone cone,
        SparseMatrix p,
        SparseMatrix a,
        SparseMatrix columns,
        bool[] isInBlock
    )
    {
        List<(int Node, int, double)> entries = [];
        for (int k = 0, row = cone.Offset; k < cone.Dimension; k++, row++)
        {
            if (a.IndicesOf(row) is not [int unknown] || !p.IndicesOf(unknown).IsEmpty)
            {
                return null;
            }

            for (int q = columns.Starts[unknown]; q < columns.Starts[unknown + 1]; q++)
            {
                int other = columns.Indices[q];
                if (other != row && isInBlock[other])
                {
                    return null;
                }

                if (other != row)
                {
                    entries.Add((a.Columns + other, k, columns.Values[q]));
                }
            }
        }

        bool isSmaller = entries.DistinctBy(entry => entry.Node).Count() <= cone.Dimension;
        return isSmaller ? new SchurBlock(cone, a, entries, ofUnknowns: true) : null;
    }

    private double SparseCost(int i) => 2.0 * _matrices.IndicesOf(i).Length * _matrices.Starts[i + 1];

    private double DenseCost(int i)
    {
        double n = _cone.Order;
        double entries = _matrices.IndicesOf(i).Length;
        return (n * n * (4 + Math.Min(n, 2 * entries)) / ProductSpeed) + (entries * n / 2) + _matrices.Starts[i + 1];
    }

    /// <summary>The factor that turns entry k of a vector into half the weight of the pair (i, j) and (j, i).</summary>
    [MethodImpl(Hot.Inline)]
    private double Unit(int k) => _rowOf[k] == _columnOf[k] ? 0.5 : Math.Sqrt(0.5);

    [MethodImpl(Hot.Loop)]
    private void SumSparsely(double[] g, int i, Span<double> row)
    {
        int n = _cone.Order;
        row.Clear();
        for (int p = _matrices.Starts[i]; p < _matrices.Starts[i + 1]; p++)
        {
            int entry = _matrices.Indices[p];
            ReadOnlySpan<double> first = g.AsSpan(_rowOf[entry] * n, n),
                second = g.AsSpan(_columnOf[entry] * n, n);
            double weight = 2 * Unit(entry) * _matrices.Values[p];
            for (int j = 0, q = 0; j <= i; j++)
            {
                double sum = 0;
                for (; q < _matrices.Starts[j + 1]; q++)
                {
                    int k = _matrices.Indices[q];
                    sum +=
                        Unit(k)
                        * _matrices.Values[q]
                        * ((first[_rowOf[k]] * second[_columnOf[k]]) + (first[_columnOf[k]] * second[_rowOf[k]]));
                }

                row[j] += weight * sum;
            }
        }
    }

    /// <summary>Forms G Fᵢ G from the rows of Fᵢ that are not zero.</summary>
    [MethodImpl(Hot.Loop)]
    private void SumDensely(double[] g, int i, Span<double> row)
    {
        int n = _cone.Order;
        int used = 0;
        Array.Fill(Slots, -1);
        for (int p = _matrices.Starts[i]; p < _matrices.Starts[i + 1]; p++)
        {
            int entry = _matrices.Indices[p];
            Add(_rowOf[entry], _columnOf[entry], Unit(entry) * _matrices.Values[p]);
            Add(_columnOf[entry], _rowOf[entry], Unit(entry) * _matrices.Values[p]);
        }

        double[] whole = Whole;
        Array.Clear(whole);
        _product.Add(Left, transposed: true, Right, whole, n, used, n);
        for (int j = 0, q = 0; j <= i; j++)
        {
            double sum = 0;
            for (; q < _matrices.Starts[j + 1]; q++)
            {
                int k = _matrices.Indices[q];
                sum += Unit(k) * _matrices.Values[q] * whole[(_rowOf[k] * n) + _columnOf[k]];
            }

            row[j] = 2 * sum;
        }

        void Add(int target, int source, double value)
        {
            if (Slots[target] < 0)
            {
                g.AsSpan(target * n, n).CopyTo(Left.AsSpan(used * n));
                Right.AsSpan(used * n, n).Clear();
                Slots[target] = used++;
            }

            Vec.Add(value, g.AsSpan(source * n, n), Right.AsSpan(Slots[target] * n, n));
        }
    }
}
