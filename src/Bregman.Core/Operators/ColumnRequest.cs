namespace Bregman.Core.Operators;

/// <summary>A column of a map, times a factor, that is to be added to a row of a matrix.</summary>
internal readonly record struct WantedColumn(int Column, int Row, double Factor);

/// <summary>Some columns of a map, each to be added to a row of the target.</summary>
/// <param name="Columns">Which, and where to.</param>
/// <param name="Target">Its rows are as long as the map's columns, or longer.</param>
/// <param name="Scaling">A factor for each row of the map, if there are any.</param>
internal sealed record ColumnRequest(WantedColumn[] Columns, DenseMatrix Target, ScaleMap? Scaling = null)
{
    public void Add(WantedColumn wanted, ReadOnlySpan<double> column)
    {
        Span<double> target = Target.Row(wanted.Row);
        for (int i = 0; i < column.Length; i++)
        {
            target[i] += wanted.Factor * (Scaling?.FactorAt(i) ?? 1) * column[i];
        }
    }
}
