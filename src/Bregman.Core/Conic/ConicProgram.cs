using Bregman.Core.Cones;

namespace Bregman.Core.Conic;

/// <summary>
/// The linear part of a problem: minimise ⟨Cost, v⟩ with Lower ≤ v ≤ Upper, RowLower ≤ Rows·v ≤ RowUpper, and
/// ConeRows·v + ConeOffsets in the cones, one after another.
/// </summary>
internal sealed record ConicProgram(
    double[] Cost,
    double[] Lower,
    double[] Upper,
    SparseMatrix Rows,
    double[] RowLower,
    double[] RowUpper,
    SparseMatrix ConeRows,
    double[] ConeOffsets,
    Cone[] Cones
)
{
    public int Variables => Cost.Length;

    public static double Side(double side) =>
        Math.Abs(side) >= Solving.Problem.Infinity ? Math.CopySign(double.PositiveInfinity, side) : side;
}

/// <summary>A point of a conic program with its multipliers. That of a row is positive at its upper side.</summary>
internal sealed record ConicPoint(double[] Variables, double[] RowMultipliers, double[] ConeMultipliers);
