using Bregman.Core.Cones;

namespace Bregman.Core.Conic;

/// <summary>
/// Writes a conic program row by row. A row is a combination of variables and of entries z_i of the current source,
/// which is an affine map. Each use of an entry is recorded, so that the rows' multipliers give the source's.
/// </summary>
internal sealed class ProgramWriter(int variables)
{
    private readonly RowBuilder _rows = new(variables),
        _coneRows = new(variables);
    private readonly List<double> _rowLower = [],
        _rowUpper = [],
        _coneOffsets = [];
    private readonly List<Cone> _cones = [];
    private readonly List<(int Entry, double Weight)> _entries = [];
    private readonly List<(int Variable, double Weight)> _variables = [];
    private (int Number, SparseMatrix Map, DenseMatrix? Offset) _source = (-1, SparseAlgebra.Empty(0, 0), null);

    public List<double> Cost { get; } = [.. new double[variables]];

    public List<double> Lower { get; } = [.. Vec.Filled(variables, double.NegativeInfinity)];

    public List<double> Upper { get; } = [.. Vec.Filled(variables, double.PositiveInfinity)];

    /// <summary>The uses of the entries of the numbered sources.</summary>
    public List<Link> Links { get; } = [];

    /// <summary>A source with a negative number needs no multipliers.</summary>
    public void Read(int number, SparseMatrix map, DenseMatrix? offset) => _source = (number, map, offset);

    public int NewVariable(double lower = double.NegativeInfinity)
    {
        Cost.Add(0);
        Lower.Add(lower);
        Upper.Add(double.PositiveInfinity);
        return Cost.Count - 1;
    }

    /// <summary>Adds weight·z_i to the current row.</summary>
    public ProgramWriter Entry(int i, double weight = 1)
    {
        _entries.Add((i, weight));
        return this;
    }

    public ProgramWriter Variable(int j, double weight = 1)
    {
        _variables.Add((j, weight));
        return this;
    }

    /// <summary>Ends the current row as one that lies between two sides.</summary>
    public void Between(double lower, double upper)
    {
        double constant = Flush(_rows, LinkKind.Row);
        _rowLower.Add(ConicProgram.Side(lower) - constant);
        _rowUpper.Add(ConicProgram.Side(upper) - constant);
    }

    public void AtMost(double upper) => Between(double.NegativeInfinity, upper);

    /// <summary>Ends the current row, plus a constant, as the next entry of a cone.</summary>
    public void InCone(double constant = 0) => _coneOffsets.Add(constant + Flush(_coneRows, LinkKind.Cone));

    /// <summary>Names the cone of the rows that come next.</summary>
    public void BeginCone(Cone cone)
    {
        cone.Offset = _coneRows.Rows;
        _cones.Add(cone);
    }

    /// <summary>Ends the current row by adding it to the objective.</summary>
    [MethodImpl(Hot.Loop)]
    public void AddToCost()
    {
        Span<double> cost = System.Runtime.InteropServices.CollectionsMarshal.AsSpan(Cost);
        SparseMatrix map = _source.Map;
        foreach ((int i, double weight) in _entries)
        {
            for (int p = map.Starts[i]; p < map.Starts[i + 1]; p++)
            {
                cost[map.Indices[p]] += weight * map.Values[p];
            }

            Record(LinkKind.Cost, 0, i, weight);
        }

        foreach ((int j, double weight) in _variables)
        {
            cost[j] += weight;
        }

        _entries.Clear();
        _variables.Clear();
    }

    public ConicProgram Build()
    {
        _rows.Columns = _coneRows.Columns = Cost.Count;
        return new(
            [.. Cost],
            [.. Lower],
            [.. Upper],
            _rows.Build(),
            [.. _rowLower],
            [.. _rowUpper],
            _coneRows.Build(),
            [.. _coneOffsets],
            [.. _cones]
        );
    }

    /// <summary>Returns the constant part of the row.</summary>
    [MethodImpl(Hot.Loop)]
    private double Flush(RowBuilder target, LinkKind kind)
    {
        double constant = 0;
        foreach ((int i, double weight) in _entries)
        {
            target.AddRow(_source.Map, i, weight);
            constant += weight * (_source.Offset?[i] ?? 0);
            Record(kind, target.Rows, i, weight);
        }

        foreach ((int j, double weight) in _variables)
        {
            target.Add(j, weight);
        }

        target.EndRow();
        _entries.Clear();
        _variables.Clear();
        return constant;
    }

    private void Record(LinkKind kind, int row, int entry, double weight)
    {
        if (_source.Number >= 0)
        {
            Links.Add(new Link(kind, row, _source.Number, entry, weight));
        }
    }
}

internal enum LinkKind
{
    Row,
    Cone,
    Cost,
}

/// <summary>A row of a conic program, or its objective, holds a multiple of an entry of a source.</summary>
internal readonly record struct Link(LinkKind Kind, int Row, int Source, int Entry, double Weight);
