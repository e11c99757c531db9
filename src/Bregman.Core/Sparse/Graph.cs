namespace Bregman.Core.Sparse;

/// <summary>The off-diagonal pattern of a symmetric matrix, with each edge listed at both of its ends.</summary>
internal sealed class Graph(int[] starts, int[] neighbours)
{
    public int[] Starts { get; } = starts;

    public int[] Neighbours { get; } = neighbours;

    public int Order => Starts.Length - 1;

    [MethodImpl(Hot.Loop)]
    public static Graph Of(Pattern pattern)
    {
        int[] starts = new int[pattern.Order + 1];
        for (int p = 0; p < pattern.Count; p++)
        {
            starts[pattern.Rows[p] + 1]++;
            starts[pattern.Columns[p] + 1]++;
        }

        for (int i = 0; i < pattern.Order; i++)
        {
            starts[i + 1] += starts[i];
        }

        int[] next = starts[..^1];
        int[] neighbours = GC.AllocateUninitializedArray<int>(starts[^1]);
        for (int p = 0; p < pattern.Count; p++)
        {
            neighbours[next[pattern.Rows[p]]++] = pattern.Columns[p];
            neighbours[next[pattern.Columns[p]]++] = pattern.Rows[p];
        }

        return new Graph(starts, neighbours);
    }

    [MethodImpl(Hot.Inline)]
    public ReadOnlySpan<int> Around(int node) => Neighbours.AsSpan(Starts[node], Starts[node + 1] - Starts[node]);

    /// <summary>The subgraph on some nodes, which are numbered as they are listed.</summary>
    [MethodImpl(Hot.Loop)]
    public Graph Induced(int[] nodes)
    {
        int[] numbers = new int[Order];
        Array.Fill(numbers, -1);
        int most = 0;
        for (int k = 0; k < nodes.Length; k++)
        {
            numbers[nodes[k]] = k;
            most += Around(nodes[k]).Length;
        }

        int[] starts = new int[nodes.Length + 1];
        int[] neighbours = GC.AllocateUninitializedArray<int>(most);
        for (int k = 0, count = 0; k < nodes.Length; k++)
        {
            foreach (int other in Around(nodes[k]))
            {
                if (numbers[other] >= 0)
                {
                    neighbours[count++] = numbers[other];
                }
            }

            starts[k + 1] = count;
        }

        return new Graph(starts, neighbours);
    }
}
