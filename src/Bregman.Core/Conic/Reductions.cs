namespace Bregman.Core.Conic;

/// <summary>A row that presolve has removed.</summary>
internal interface IReduction
{
    /// <summary>Gives the row that was removed its multiplier.</summary>
    void Undo(Duals duals);
}

/// <summary>The multipliers of the rows, with the reduced costs that they leave.</summary>
internal sealed record Duals(SparseMatrix Rows, double[] Multipliers, double[] ReducedCosts)
{
    public void Assign(int row, double multiplier)
    {
        Multipliers[row] = multiplier;
        for (int p = Rows.Starts[row]; p < Rows.Starts[row + 1]; p++)
        {
            ReducedCosts[Rows.Indices[p]] += multiplier * Rows.Values[p];
        }
    }
}

/// <summary>The multiplier goes to the row that supplied the active side.</summary>
internal sealed record RepeatedRow(int Row, int Kept, double Ratio, (bool Lower, bool Upper) Supplied) : IReduction
{
    public void Undo(Duals duals)
    {
        if (duals.Multipliers[Kept] > 0 ? Supplied.Upper : Supplied.Lower)
        {
            duals.Multipliers[Row] = duals.Multipliers[Kept] / Ratio;
            duals.Multipliers[Kept] = 0;
        }
    }
}

/// <summary>
/// The row takes over the reduced cost of its variable, if it supplied the bound that the cost presses on.
/// </summary>
internal sealed record BoundRow(int Row, int Variable, double Coefficient, (bool Lower, bool Upper) Supplied)
    : IReduction
{
    public void Undo(Duals duals)
    {
        if (duals.ReducedCosts[Variable] > 0 ? Supplied.Lower : Supplied.Upper)
        {
            duals.Assign(Row, -duals.ReducedCosts[Variable] / Coefficient);
        }
    }
}

/// <summary>
/// The least multiplier that makes every reduced cost press on the bound that its variable was forced to.
/// </summary>
internal sealed record ForcingRow(int Row, int Sense, (int Variable, double Coefficient)[] Forced) : IReduction
{
    public void Undo(Duals duals) =>
        duals.Assign(
            Row,
            Sense
                * Forced
                    .Select(each => -Sense * duals.ReducedCosts[each.Variable] / each.Coefficient)
                    .Append(0)
                    .Max()
        );
}
