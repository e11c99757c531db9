using Bregman.Core.Sets;
using Bregman.Core.Solving;

namespace Bregman.Core.Conic;

/// <summary>
/// A convex problem as a conic program plus what stays smooth: its curved terms, and its inequalities that are not
/// affine. The two halves of a symmetric matrix share their variables.
/// </summary>
internal sealed class Formulation
{
    private readonly List<Link> _links;

    private Formulation(Problem problem, int[] variableOf, ProgramWriter writer)
    {
        Problem = problem;
        VariableOf = variableOf;
        Program = writer.Build();
        _links = writer.Links;
    }

    public Problem Problem { get; }

    public ConicProgram Program { get; }

    /// <summary>The program's variable for each of the problem's unknowns.</summary>
    public int[] VariableOf { get; }

    public static bool Takes(Problem problem) =>
        problem is { IsConvex: true, IsRough: false }
        && problem.Penalty.Blocks.All(block => block.Whole is null || SetWriter.Knows(block.Whole))
        && problem.Couplings.All(coupling =>
            coupling.Mapping is AffineMapping
                ? SetWriter.Knows(coupling.Outer)
                : coupling.Outer is { IsIndicator: true, Set: Box box }
                    && Vec.Range(box.Lower).Max == double.NegativeInfinity
        );

    /// <summary>Null if a map has too many entries to list.</summary>
    public static Formulation? Of(Problem problem)
    {
        int[] variableOf = NumberVariables(problem.Penalty);
        int count = variableOf.Max() + 1;
        SparseMatrix? merge = count < problem.Dimension ? SparseAlgebra.Selection(variableOf, count) : null;
        ProgramWriter writer = new(count);
        WritePenalty(problem.Penalty, variableOf, writer);
        foreach (LinearTerm term in problem.Smooth.Terms.OfType<LinearTerm>())
        {
            for (int j = 0; j < problem.Dimension; j++)
            {
                writer.Cost[variableOf[j]] += term.Slope[j];
            }
        }

        long entries = 0;
        foreach ((int k, Coupling coupling) in problem.Couplings.Index())
        {
            if (coupling.Mapping is AffineMapping affine)
            {
                Deadline.Check();
                SparseMatrix? map = merge is null
                    ? affine.JacobianEntries()
                    : SparseAlgebra.Product(affine.JacobianEntries(), merge);
                if (map is null || (entries += map.Count) > SparseAlgebra.MaxEntries / 2)
                {
                    return null;
                }

                writer.Read(k, map, affine.Offset);
                new SetWriter(writer).Write(coupling.Outer);
            }
        }

        return new Formulation(problem, variableOf, writer);
    }

    /// <summary>The multipliers of the affine couplings. Those of the others are left zero.</summary>
    public double[][] Multipliers(ConicPoint point)
    {
        double[][] multipliers = Array.ConvertAll(Problem.Couplings, coupling => new double[coupling.Mapping.Rows]);
        foreach (Link link in _links)
        {
            multipliers[link.Source][link.Entry] +=
                link.Weight
                * link.Kind switch
                {
                    LinkKind.Row => point.RowMultipliers[link.Row],
                    LinkKind.Cone => -point.ConeMultipliers[link.Row],
                    _ => 1,
                };
        }

        return multipliers;
    }

    private static int[] NumberVariables(Penalty r)
    {
        int[] variableOf = new int[r.Dimension];
        int count = 0;
        foreach (Block block in r.Blocks)
        {
            int order = block.Whole?.Set is SpectralSet { Symmetric: true } set ? set.Rows : 0;
            for (int k = 0; k < block.Length; k++)
            {
                bool isMirrored = order > 0 && k % order < k / order;
                variableOf[block.Offset + k] = isMirrored
                    ? variableOf[block.Offset + (k % order * order) + (k / order)]
                    : count++;
            }
        }

        return variableOf;
    }

    private static void WritePenalty(Penalty r, int[] variableOf, ProgramWriter writer)
    {
        SetWriter sets = new(writer);
        foreach (Block block in r.Blocks)
        {
            writer.Read(-1, SparseAlgebra.Selection(variableOf[block.Range], writer.Cost.Count), null);
            for (int j = block.Offset; j < block.Offset + block.Length; j++)
            {
                writer.Lower[variableOf[j]] = ConicProgram.Side(r.Lower[j]);
                writer.Upper[variableOf[j]] = ConicProgram.Side(r.Upper[j]);
                if (r.Left[j] != 0 || r.Right[j] != 0)
                {
                    sets.ChargeKink(j - block.Offset, r.Center[j], r.Left[j], r.Right[j]);
                }
            }

            if (block.Whole is { } whole)
            {
                sets.Write(whole);
            }
        }
    }
}
