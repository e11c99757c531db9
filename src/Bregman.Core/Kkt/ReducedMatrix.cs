using System.Numerics;
using Bregman.Core.Cones;
using Bregman.Core.Sparse;

namespace Bregman.Core.Kkt;

/// <summary>
/// The quasi-definite matrix that is left of a KKT system, and its factor. A row with one entry, such as a bound, joins
/// the diagonal of P. A semidefinite block leaves its Schur complement.
/// </summary>
internal sealed class ReducedMatrix : IBlockWriter
{
    /// <summary>The most numbers in a factor, which then takes 4 GB.</summary>
    private const double MaxEntries = 5e8;

    /// <summary>The least regularisation, as a share of the one asked for.</summary>
    private const double LeastShare = 1e-20;

    private readonly int _n;
    private readonly Cone[] _cones;
    private readonly SchurBlock[] _blocks;

    /// <summary>The node of each unknown and then of each row, or -1 where it is eliminated.</summary>
    private readonly int[] _nodes;

    private readonly int[] _singletons,
        _extraNodes,
        _eliminated;
    private readonly double[] _signs,
        _diagonal,
        _floors,
        _vector,
        _pulls;
    private readonly Analysis? _analysis;
    private readonly double[] _values = [];
    private double[] _weights = [];
    private SparseLdl? _factor;
    private (int[] Rows, int[] Columns)? _listing;
    private (SparseMatrix? Rows, int Start, int End) _written;
    private int _count,
        _cone;

    public ReducedMatrix(SparseMatrix p, SparseMatrix a, int equalities, Cone[] cones, Analyses analyses)
    {
        _n = a.Columns;
        _cones = cones;
        _blocks = SchurBlock.ForAll(p, a, cones);
        _nodes = new int[_n + a.Rows];
        _singletons = FindSingletons(a, equalities);
        List<double> signs = [];
        for (int k = 0; k < _nodes.Length; k++)
        {
            _nodes[k] = _nodes[k] < 0 ? -1 : signs.Count;
            if (_nodes[k] >= 0)
            {
                signs.Add(k < _n ? 1 : -1);
            }
        }

        _extraNodes = new int[cones.Length];
        for (int k = 0; k < cones.Length; k++)
        {
            _extraNodes[k] = signs.Count;
            signs.AddRange(cones[k].ExtraSigns.Select(sign => (double)sign));
        }

        _signs = [.. signs];
        _diagonal = new double[_signs.Length];
        _floors = new double[_signs.Length];
        _vector = new double[_signs.Length];
        _pulls = new double[_signs.Length];
        _eliminated = Array.FindAll(SparseAlgebra.Sequence(0, _nodes.Length), k => _nodes[k] < 0);
        ResidualScales = new double[_nodes.Length];

        if (_blocks.Sum(block => block.Entries) <= SparseAlgebra.MaxEntries)
        {
            _analysis = analyses.Of(ListPattern(p, a), FindWeak(p, a, equalities));
            _values = new double[_analysis.Pattern.Count];
        }
    }

    public double Entries => (_analysis?.Ordering.Entries ?? double.PositiveInfinity) + _values.Length;

    public double Flops =>
        Entries <= MaxEntries ? _analysis!.Ordering.Flops + _blocks.Sum(block => block.Flops) : double.PositiveInfinity;

    /// <summary>
    /// The weights that make the residuals of all equations comparable. Those of eliminated ones are zero.
    /// </summary>
    public double[] ResidualScales { get; }

    /// <summary>The weighted norm of the last right side, once it was reduced.</summary>
    public double RightSideNorm { get; private set; }

    /// <summary>Returns the number of pivots that were replaced.</summary>
    [MethodImpl(Hot.Loop)]
    public int Factor(SparseMatrix p, SparseMatrix a, double[] proximal, double[] weights, double primal, double dual)
    {
        _weights = weights;
        for (int k = 0; k < _nodes.Length; k++)
        {
            if (_nodes[k] >= 0)
            {
                _diagonal[_nodes[k]] = k < _n ? proximal[k] : -weights[k - _n];
            }
        }

        foreach (int i in _singletons)
        {
            for (int q = a.Starts[i]; q < a.Starts[i + 1]; q++)
            {
                _diagonal[_nodes[a.Indices[q]]] += a.Values[q] * a.Values[q] / weights[i];
            }
        }

        WriteEntries(p, a);
        Regularise(primal, dual);
        _factor ??= new SparseLdl(_analysis!.Supernodes);
        return _factor.Factor(_values, _diagonal, _floors);
    }

    [MethodImpl(Hot.Loop)]
    public void Solve(SparseMatrix a, ReadOnlySpan<double> b, Span<double> solution)
    {
        b.CopyTo(solution);
        Span<double> rows = solution[_n..];
        foreach (int i in _singletons)
        {
            if (a.Starts[i] is var q && q < a.Starts[i + 1])
            {
                solution[a.Indices[q]] += a.Values[q] * rows[i] / _weights[i];
            }
        }

        foreach (SchurBlock block in _blocks)
        {
            block.Reduce(solution);
        }

        Array.Clear(_vector);
        int[] nodes = _nodes;
        double squares = 0;
        for (int k = 0; k < nodes.Length; k++)
        {
            if (nodes[k] >= 0)
            {
                _vector[nodes[k]] = solution[k];
                squares += ResidualScales[k] * solution[k] * ResidualScales[k] * solution[k];
            }
        }

        RightSideNorm = Math.Sqrt(squares);

        _factor!.Solve(_vector);
        for (int k = 0; k < nodes.Length; k++)
        {
            if (nodes[k] >= 0)
            {
                solution[k] = _vector[nodes[k]];
            }
        }

        foreach (SchurBlock block in _blocks)
        {
            block.Recover(solution);
        }

        foreach (int i in _singletons)
        {
            int q = a.Starts[i];
            rows[i] = ((q < a.Starts[i + 1] ? a.Values[q] * solution[a.Indices[q]] : 0) - rows[i]) / _weights[i];
        }
    }

    [MethodImpl(Hot.Loop)]
    public void DropEliminated(Span<double> v)
    {
        foreach (int k in _eliminated)
        {
            v[k] = 0;
        }
    }

    void IBlockWriter.Diagonal(int i, double value) => _diagonal[NodeInCone(i)] = value;

    void IBlockWriter.OffDiagonal(int i, int j, double value) => Put(NodeInCone(i), NodeInCone(j), value);

    private int NodeInCone(int i) =>
        i < _cones[_cone].Dimension
            ? _nodes[_n + _cones[_cone].Offset + i]
            : _extraNodes[_cone] + i - _cones[_cone].Dimension;

    /// <summary>Marks what is eliminated, and returns the rows that join the diagonal.</summary>
    private int[] FindSingletons(SparseMatrix a, int equalities)
    {
        bool[] isInCone = new bool[a.Rows];
        foreach (Cone cone in _cones)
        {
            isInCone.AsSpan(cone.Range).Fill(true);
        }

        foreach (int k in _blocks.SelectMany(block => block.Eliminated))
        {
            _nodes[k] = -1;
        }

        bool IsSingleton(int i) =>
            !isInCone[i] && a.IndicesOf(i) is var row && (row.IsEmpty || (row.Length == 1 && _nodes[row[0]] == 0));
        int[] singletons = Array.FindAll(SparseAlgebra.Sequence(equalities, a.Rows - equalities), IsSingleton);
        foreach (int i in singletons)
        {
            _nodes[_n + i] = -1;
        }

        return singletons;
    }

    private bool[] FindWeak(SparseMatrix p, SparseMatrix a, int equalities)
    {
        bool[] isWeak = new bool[_signs.Length];
        for (int k = 0; k < _n + equalities; k++)
        {
            if (_nodes[k] >= 0)
            {
                isWeak[_nodes[k]] = k >= _n || p.IndicesOf(k).IsEmpty;
            }
        }

        foreach (int i in _singletons)
        {
            foreach (int j in a.IndicesOf(i))
            {
                isWeak[_nodes[j]] = false;
            }
        }

        foreach (int k in _blocks.SelectMany(block => block.Neighbours))
        {
            isWeak[_nodes[k]] = false;
        }

        return isWeak;
    }

    /// <summary>The first pass counts the entries, and the second lists their places.</summary>
    private Pattern ListPattern(SparseMatrix p, SparseMatrix a)
    {
        _listing = ([], []);
        WriteEntries(p, a);
        _listing = (GC.AllocateUninitializedArray<int>(_count), GC.AllocateUninitializedArray<int>(_count));
        WriteEntries(p, a);
        Pattern pattern = new(_signs.Length, _listing.Value.Rows, _listing.Value.Columns);
        _listing = null;
        return pattern;
    }

    [MethodImpl(Hot.Inline)]
    private void Put(int row, int column, double value)
    {
        if (_listing is not var (rows, columns))
        {
            _values[_count] = value;
        }
        else if (_count < rows.Length)
        {
            rows[_count] = row;
            columns[_count] = column;
        }

        _count++;
    }

    [MethodImpl(Hot.Loop)]
    private void WriteEntries(SparseMatrix p, SparseMatrix a)
    {
        _count = 0;
        int[] nodes = _nodes;
        for (int i = 0; i < _n && p.Count > 0; i++)
        {
            for (int q = p.Starts[i]; q < p.Starts[i + 1] && p.Indices[q] <= i; q++)
            {
                if (p.Indices[q] == i)
                {
                    _diagonal[nodes[i]] += p.Values[q];
                }
                else
                {
                    Put(nodes[i], nodes[p.Indices[q]], p.Values[q]);
                }
            }
        }

        // The rows of a linear problem are one object throughout, and keep their values.
        bool isWritten = _listing is null && a == _written.Rows;
        int start = _count;
        _count = isWritten ? _written.End : _count;
        for (int i = 0; i < a.Rows && !isWritten; i++)
        {
            for (int q = a.Starts[i], row = nodes[_n + i]; row >= 0 && q < a.Starts[i + 1]; q++)
            {
                if (nodes[a.Indices[q]] is >= 0 and var column)
                {
                    Put(row, column, a.Values[q]);
                }
            }
        }

        _written = (_listing is null ? a : null, start, _count);
        for (_cone = 0; _cone < _cones.Length; _cone++)
        {
            _cones[_cone].WriteBlock(this);
        }

        foreach (SchurBlock block in _blocks)
        {
            int[] neighbours = block.Neighbours;
            for (int i = 0; i < neighbours.Length; i++)
            {
                ReadOnlySpan<double> row = _listing is null ? block.Row(i) : default;
                for (int j = 0; j < i; j++)
                {
                    Put(nodes[neighbours[i]], nodes[neighbours[j]], row.IsEmpty ? 0 : row[j]);
                }

                _diagonal[nodes[neighbours[i]]] += row.IsEmpty ? 0 : row[i];
            }
        }
    }

    /// <summary>
    /// A node's pivot is about its diagonal plus the greatest a²/|d| over its neighbours. Where that is below 1, the
    /// regularisation shrinks with it, so that it stays small beside the true pivot.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private void Regularise(double primal, double dual)
    {
        double balance = Math.Sqrt(primal / dual);
        for (int k = 0; k < _signs.Length; k++)
        {
            _floors[k] = 1 / (Math.Abs(_diagonal[k]) + 1e-200);
            _pulls[k] = Math.Abs(_diagonal[k]);
        }

        int[] rows = _analysis!.Pattern.Rows;
        int[] columns = _analysis.Pattern.Columns;
        AddPulls(rows, columns);
        for (int k = 0; k < _nodes.Length; k++)
        {
            if (_nodes[k] is >= 0 and var node)
            {
                double unit = k < _n ? balance : 1 / balance;
                double share = _pulls[node] > 0 ? Math.Clamp(_pulls[node] / unit, LeastShare, 1) : 1;
                double shift = _signs[node] * share * (k < _n ? primal : dual);
                ResidualScales[k] = 1 / Math.Sqrt(Math.Max(unit, Math.Abs(_diagonal[node])));
                _diagonal[node] += shift + (4 * ScalarMath.Epsilon * _diagonal[node]);
                _floors[node] = (shift / 2) + (ScalarMath.Epsilon * _signs[node] * Math.Abs(_diagonal[node]));
            }
        }

        for (int node = _extraNodes.Length == 0 ? _signs.Length : _extraNodes[0]; node < _signs.Length; node++)
        {
            _floors[node] = _signs[node] * ScalarMath.Epsilon;
        }
    }

    /// <summary>
    /// Entries of one row are listed together, so the row's sum stays in a register. Those of A are in order, often in
    /// runs.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private unsafe void AddPulls(int[] rowList, int[] columnList)
    {
        int width = Vector<double>.Count;
        fixed (
            int* rows = rowList,
                columns = columnList
        )
        fixed (
            double* values = _values,
                pulls = _pulls,
                inverses = _floors
        )
        {
            for (int q = 0, count = rowList.Length; q < count;)
            {
                int row = rows[q];
                double inverse = inverses[row];
                double sum = 0;
                int end = q >= _written.Start ? _written.End : 0;
                for (
                    ;
                    q + width <= end && rows[q + width - 1] == row && columns[q + width - 1] - columns[q] == width - 1;
                    q += width
                )
                {
                    Vector<double> squares = Vector.Load(values + q) * Vector.Load(values + q);
                    sum += Vector.Dot(squares, Vector.Load(inverses + columns[q]));
                    (Vector.Load(pulls + columns[q]) + (squares * inverse)).Store(pulls + columns[q]);
                }

                for (; q < count && rows[q] == row; q++)
                {
                    double square = values[q] * values[q];
                    sum += square * inverses[columns[q]];
                    pulls[columns[q]] += square * inverse;
                }

                pulls[row] += sum;
            }
        }
    }
}
