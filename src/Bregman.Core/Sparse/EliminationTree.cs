namespace Bregman.Core.Sparse;

/// <summary>
/// The tree in which the parent of a column of L is the first row below its diagonal. A root has the parent -1.
/// </summary>
internal static class EliminationTree
{
    /// <summary>Liu's algorithm, with path compression.</summary>
    [MethodImpl(Hot.Loop)]
    public static int[] Parents(Graph graph)
    {
        int[] parents = new int[graph.Order];
        int[] ancestors = new int[graph.Order];
        for (int k = 0; k < graph.Order; k++)
        {
            parents[k] = ancestors[k] = -1;
            foreach (int neighbour in graph.Around(k))
            {
                for (int i = neighbour, next; i >= 0 && i < k; i = next)
                {
                    next = ancestors[i];
                    ancestors[i] = k;
                    parents[i] = next < 0 ? k : parents[i];
                }
            }
        }

        return parents;
    }

    /// <summary>
    /// The nodes with each subtree in one run that ends at its root. The largest child comes last, where it can join
    /// its parent's supernode.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public static int[] Postorder(int[] parents)
    {
        int n = parents.Length;
        int[] sizes = new int[n];
        int[] largest = new int[n];
        Array.Fill(largest, -1);
        for (int k = 0; k < n; k++)
        {
            sizes[k]++;
            if (parents[k] is >= 0 and var parent)
            {
                sizes[parent] += sizes[k];
                largest[parent] = largest[parent] < 0 || sizes[k] >= sizes[largest[parent]] ? k : largest[parent];
            }
        }

        // A parent is placed before its children, which then fill its run from the end.
        int[] order = new int[n];
        int[] places = new int[n];
        int[] ends = new int[n];
        for (int k = n - 1, rootsEnd = n; k >= 0; k--)
        {
            int parent = parents[k];
            ref int end = ref parent < 0 ? ref rootsEnd : ref ends[parent];
            bool isLargest = parent >= 0 && largest[parent] == k;
            places[k] = (isLargest ? places[parent] : end) - 1;
            end -= isLargest ? 0 : sizes[k];
            ends[k] = places[k] - (largest[k] < 0 ? 0 : sizes[largest[k]]);
            order[places[k]] = k;
        }

        return order;
    }

    /// <summary>
    /// The entries in each column of L, its diagonal included, for nodes in postorder. A column's count is the number
    /// of row subtrees that hold it. Each such subtree adds 1 at its leaves, and takes 1 away where two of them meet
    /// and above its root (Gilbert, Ng and Peyton, 1994).
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public static int[] ColumnCounts(Graph graph, int[] parents)
    {
        int n = graph.Order;
        int[] counts = new int[n];
        int[] sets = SparseAlgebra.Sequence(0, n);
        int[] previous = new int[n];
        Array.Fill(previous, -1);
        for (int j = 0; j < n; j++)
        {
            Visit(j, j);
            foreach (int row in graph.Around(j))
            {
                if (row > j)
                {
                    Visit(row, j);
                }
            }

            if (parents[j] >= 0)
            {
                counts[parents[j]]--;
                sets[j] = parents[j];
            }
        }

        for (int j = 0; j < n; j++)
        {
            if (parents[j] >= 0)
            {
                counts[parents[j]] += counts[j];
            }
        }

        return counts;

        // At a column that is no leaf, the meeting point is that column itself, so the two changes cancel.
        void Visit(int row, int column)
        {
            counts[column]++;
            if (previous[row] >= 0)
            {
                int meeting = previous[row];
                while (sets[meeting] != meeting)
                {
                    meeting = sets[meeting] = sets[sets[meeting]];
                }

                counts[meeting]--;
            }

            previous[row] = column;
        }
    }
}
