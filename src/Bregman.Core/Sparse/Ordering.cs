using CSparse;
using CSparse.Ordering;
using CSparse.Storage;

namespace Bregman.Core.Sparse;

/// <summary>
/// An order of elimination that keeps the fill low, with the cost of the factor. The sparse nodes come first, by
/// approximate minimum degree. The nodes that touch a large share of them form a dense border at the end.
/// </summary>
internal sealed class Ordering
{
    /// <summary>
    /// A node is dense if it touches more than one node in this many, and more than <see cref="SparseDegree"/>.
    /// </summary>
    private const int BorderDensity = 16,
        SparseDegree = 40;

    /// <summary>The edges up to which an ordering takes well under a second.</summary>
    private const int QuickEdges = 200_000;

    /// <param name="pattern">The matrix.</param>
    /// <param name="isWeak">The nodes whose diagonal is zero but for the regularisation.</param>
    public Ordering(Pattern pattern, bool[] isWeak)
    {
        Graph whole = Graph.Of(pattern);
        bool[] isDense = FindBorder(whole, isWeak);
        int[] all = SparseAlgebra.Sequence(0, whole.Order);
        int[] sparse = Array.FindAll(all, node => !isDense[node]);
        int[] border = [.. all.Where(node => isDense[node]).OrderBy(node => isWeak[node])];

        sparse = Permuted(sparse, MinimumDegree(whole.Induced(sparse)));
        sparse = WithWeakDelayed(sparse, whole, isWeak, isDense);
        sparse = Permuted(sparse, EliminationTree.Postorder(EliminationTree.Parents(whole.Induced(sparse))));
        Nodes = [.. sparse, .. border];
        Graph = whole.Induced(sparse);
        Parents = EliminationTree.Parents(Graph);
        Counts = EliminationTree.ColumnCounts(Graph, Parents);
        ReachesBorder = new bool[sparse.Length];
        Measure(whole);
    }

    /// <summary>The nodes in the order of elimination.</summary>
    public int[] Nodes { get; }

    /// <summary>The pattern among the sparse nodes, in that order.</summary>
    public Graph Graph { get; }

    public int Border => Nodes.Length - Graph.Order;

    public int[] Parents { get; }

    /// <summary>The entries of each sparse column of L above the border.</summary>
    public int[] Counts { get; }

    /// <summary>Whether a sparse column of L has entries in the border's rows.</summary>
    public bool[] ReachesBorder { get; }

    /// <summary>The entries of L.</summary>
    public double Entries { get; private set; }

    /// <summary>The floating-point operations of a factorisation.</summary>
    public double Flops { get; private set; }

    private static int[] Permuted(int[] items, int[] order) => Array.ConvertAll(order, k => items[k]);

    /// <summary>Takes the nodes by falling degree, as long as their degree among those not yet taken is high.</summary>
    private static bool[] FindBorder(Graph graph, bool[] isWeak)
    {
        int limit = Math.Max(SparseDegree, graph.Order / BorderDensity);
        bool[] isDense = new bool[graph.Order];
        int[] all = SparseAlgebra.Sequence(0, graph.Order);
        int[] degrees = Array.ConvertAll(all, node => graph.Around(node).Length);
        int[] candidates = [.. all.Where(node => degrees[node] > limit).OrderByDescending(node => degrees[node])];
        foreach (int node in candidates)
        {
            isDense[node] = degrees[node] > limit;
            foreach (int other in isDense[node] ? graph.Around(node) : [])
            {
                degrees[other]--;
            }
        }

        // A weak node gets a sound pivot only from its neighbours, so it follows them into the border. More such
        // nodes than the border has would be dependent.
        int[] followers = Array.FindAll(all, node =>
            isWeak[node] && !isDense[node] && degrees[node] == 0 && !graph.Around(node).IsEmpty
        );
        foreach (int node in followers.Take(isDense.Count(dense => dense)))
        {
            isDense[node] = true;
        }

        return isDense;
    }

    /// <summary>
    /// A weak node that went before all its neighbours would add the inverse of its regularisation to them, and their
    /// own entries would be lost in the round-off of that. So it waits for the first of them that is not weak.
    /// </summary>
    private static int[] WithWeakDelayed(int[] order, Graph graph, bool[] isWeak, bool[] isDense)
    {
        int[] places = new int[graph.Order];
        for (int k = 0; k < order.Length; k++)
        {
            places[order[k]] = k;
        }

        long[] keys = new long[order.Length];
        for (int k = 0; k < order.Length; k++)
        {
            int first = int.MaxValue;
            foreach (int other in isWeak[order[k]] ? graph.Around(order[k]) : [])
            {
                first = isWeak[other] || isDense[other] ? first : Math.Min(first, places[other]);
            }

            keys[k] = first > k && first < int.MaxValue ? ((long)first << 32) + k + 1 : (long)k << 32;
        }

        Array.Sort(keys, order);
        return order;
    }

    private static int[] MinimumDegree(Graph graph)
    {
        int n = graph.Order;
        if (graph.Starts[n] == 0)
        {
            return SparseAlgebra.Sequence(0, n);
        }

        int[] Run() =>
            AMD.Generate(
                new SymbolicColumnStorage(n, n, graph.Starts, graph.Neighbours[..graph.Starts[n]], copy: false),
                ColumnOrdering.MinimumDegreeAtPlusA
            )[..n];
        return graph.Starts[n] <= QuickEdges ? Run() : Deadline.Abandonable(Run);
    }

    private void Measure(Graph whole)
    {
        double border = Border;
        Entries = border * border;
        Flops = border * border * border / 3;
        for (int k = 0; k < Graph.Order; k++)
        {
            ReachesBorder[k] |= whole.Around(Nodes[k]).Length > Graph.Around(k).Length;
            if (ReachesBorder[k] && Parents[k] >= 0)
            {
                ReachesBorder[Parents[k]] = true;
            }

            double count = Counts[k] + (ReachesBorder[k] ? border : 0);
            Entries += count;
            Flops += count * count;
        }
    }
}
