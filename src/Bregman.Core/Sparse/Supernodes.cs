namespace Bregman.Core.Sparse;

/// <summary>
/// The symbolic part of a multifrontal factorisation: runs of columns that share their rows, and the place of every
/// number. It depends on the pattern alone and never changes, so factorisations may share it.
/// </summary>
internal sealed class Supernodes
{
    /// <summary>The subtrees are shared among this many tasks, whatever the number of threads.</summary>
    public const int Tasks = 8;

    /// <summary>What a front costs apart from its arithmetic, in floating-point operations.</summary>
    private const double FrontOverhead = 1000;

    private readonly Ordering _ordering;

    public Supernodes(Pattern pattern, Ordering ordering)
    {
        _ordering = ordering;
        Fronts = Amalgamate();
        int[] frontOf = new int[Sparse];
        for (int s = 0; s < Fronts.Length; s++)
        {
            frontOf.AsSpan(Fronts[s].First, Fronts[s].Width).Fill(s);
        }

        Rows = new int[Fronts.Sum(front => front.Height)];
        RowsInParent = new int[Rows.Length];
        LinkFronts(frontOf);
        ListRows();
        BorderRows = new int[Sparse];
        PlacePanels();
        Places = PlaceEntries(pattern, frontOf);
        Schedule = Distribute();
        PlaceUpdates();
    }

    public int[] Nodes => _ordering.Nodes;

    public int Sparse => _ordering.Graph.Order;

    public int Border => _ordering.Border;

    /// <summary>In postorder.</summary>
    public Front[] Fronts { get; }

    /// <summary>The rows of each front, in increasing order, beginning with its own columns.</summary>
    public int[] Rows { get; }

    /// <summary>Beside each row below a front's own columns, its place among the rows of the parent.</summary>
    public int[] RowsInParent { get; }

    /// <summary>For each sparse column, its row in the block that ties it to the border; -1 if it has none.</summary>
    public int[] BorderRows { get; }

    /// <summary>The rows of that block.</summary>
    public int Tied { get; private set; }

    /// <summary>
    /// The panels are stored first. The tying block follows from here, and the border's own square after it.
    /// </summary>
    public int TiesOffset { get; private set; }

    public int BorderOffset => TiesOffset + (Tied * Border);

    /// <summary>Where each given off-diagonal entry is stored.</summary>
    public int[] Places { get; }

    /// <summary>The fronts of each task, and last those above all the subtrees.</summary>
    public int[][] Schedule { get; }

    /// <summary>The numbers that the update matrices need at once.</summary>
    public int UpdateSpace { get; private set; }

    public double Flops => _ordering.Flops;

    /// <summary>
    /// Whether a supernode may hold so many zeros. Narrow ones take many, since each front has an overhead.
    /// </summary>
    private static bool IsWorthMerging(int width, double zeroShare) =>
        zeroShare
        <= (
            width <= 4 ? 0.5
            : width <= 16 ? 0.3
            : width <= 48 ? 0.1
            : 0.03
        );

    [MethodImpl(Hot.Loop)]
    private Front[] Amalgamate()
    {
        int[] counts = _ordering.Counts;
        int[] parents = _ordering.Parents;
        List<Front> fronts = [];
        double entries = 0;
        for (int first = 0, end; first < Sparse; first = end)
        {
            double own = counts[first];
            for (end = first + 1; end < Sparse && parents[end - 1] == end && counts[end - 1] == counts[end] + 1; end++)
            {
                own += counts[end];
            }

            Front front = new()
            {
                First = first,
                Width = end - first,
                Height = counts[first],
            };
            if (first > 0 && parents[first - 1] == first && KeepsOffBorder(first - 1, end - 1))
            {
                Front child = fronts[^1];
                Front merged = child with { Width = child.Width + front.Width, Height = child.Width + front.Height };
                double stored = merged.Width * (merged.Height - ((merged.Width - 1) / 2.0));
                if (IsWorthMerging(merged.Width, 1 - ((entries + own) / stored)))
                {
                    fronts[^1] = merged;
                    entries += own;
                    continue;
                }
            }

            fronts.Add(front);
            entries = own;
        }

        return [.. fronts];
    }

    /// <summary>Whether merging leaves the columns that have no entry in the border without one.</summary>
    private bool KeepsOffBorder(int child, int parent) =>
        _ordering.ReachesBorder[child] || !_ordering.ReachesBorder[parent];

    [MethodImpl(Hot.Loop)]
    private void LinkFronts(int[] frontOf)
    {
        for (int s = 0, rows = 0; s < Fronts.Length; s++)
        {
            Fronts[s].RowsOffset = rows;
            Fronts[s].Child = -1;
            rows += Fronts[s].Height;
        }

        for (int s = 0; s < Fronts.Length; s++)
        {
            ref Front front = ref Fronts[s];
            int above = _ordering.Parents[front.First + front.Width - 1];
            front.Parent = above < 0 ? -1 : frontOf[above];
            front.Sibling = above < 0 ? -1 : Fronts[front.Parent].Child;
            if (above >= 0)
            {
                Fronts[front.Parent].Child = s;
            }
        }
    }

    /// <summary>A front has the rows of its columns in the matrix, and those of its children's updates.</summary>
    [MethodImpl(Hot.Loop)]
    private void ListRows()
    {
        int[] seenBy = new int[Sparse];
        int[] places = new int[Sparse];
        for (int s = 0; s < Fronts.Length; s++)
        {
            Front front = Fronts[s];
            int count = front.RowsOffset;
            int end = front.First + front.Width;
            for (int j = front.First; j < end; j++)
            {
                Rows[count++] = j;
            }

            for (int j = front.First; j < end; j++)
            {
                Take(_ordering.Graph.Around(j));
            }

            for (int child = front.Child; child >= 0; child = Fronts[child].Sibling)
            {
                Take(Rows.AsSpan(Fronts[child].RowsOffset + Fronts[child].Width, Fronts[child].Below));
            }

            Array.Sort(Rows, front.RowsOffset + front.Width, front.Below);
            for (int k = 0; k < front.Height; k++)
            {
                places[Rows[front.RowsOffset + k]] = k;
            }

            for (int child = front.Child; child >= 0; child = Fronts[child].Sibling)
            {
                for (int k = Fronts[child].Width; k < Fronts[child].Height; k++)
                {
                    RowsInParent[Fronts[child].RowsOffset + k] = places[Rows[Fronts[child].RowsOffset + k]];
                }
            }

            void Take(ReadOnlySpan<int> rows)
            {
                foreach (int row in rows)
                {
                    if (row >= end && seenBy[row] != s + 1)
                    {
                        seenBy[row] = s + 1;
                        Rows[count++] = row;
                    }
                }
            }
        }
    }

    [MethodImpl(Hot.Loop)]
    private void PlacePanels()
    {
        foreach (ref Front front in Fronts.AsSpan())
        {
            front.PanelOffset = TiesOffset;
            TiesOffset = checked(TiesOffset + (front.Width * front.Height));
            bool isTied = _ordering.ReachesBorder[front.First + front.Width - 1];
            for (int j = front.First; j < front.First + front.Width; j++)
            {
                BorderRows[j] = isTied ? Tied++ : -1;
            }
        }
    }

    [MethodImpl(Hot.Loop)]
    private int[] PlaceEntries(Pattern pattern, int[] frontOf)
    {
        int[] positions = new int[Nodes.Length];
        for (int k = 0; k < Nodes.Length; k++)
        {
            positions[Nodes[k]] = k;
        }

        int[] places = GC.AllocateUninitializedArray<int>(pattern.Count);
        int sparse = Sparse;
        int border = Border;
        for (int p = 0; p < places.Length; p++)
        {
            int row = Math.Max(positions[pattern.Rows[p]], positions[pattern.Columns[p]]);
            int column = Math.Min(positions[pattern.Rows[p]], positions[pattern.Columns[p]]);
            if (row >= sparse)
            {
                int line = column >= sparse ? Tied + column - sparse : BorderRows[column];
                places[p] = TiesOffset + (line * border) + row - sparse;
                continue;
            }

            ref Front front = ref Fronts[frontOf[column]];
            int within = Rows.AsSpan(front.RowsOffset, front.Height).BinarySearch(row);
            places[p] = front.PanelOffset + ((column - front.First) * front.Height) + within;
        }

        return places;
    }

    /// <summary>Cuts the forest into subtrees that are a small share of the work, and deals them out evenly.</summary>
    [MethodImpl(Hot.Loop)]
    private int[][] Distribute()
    {
        double[] work = new double[Fronts.Length];
        double total = 0;
        for (int s = 0; s < Fronts.Length; s++)
        {
            double own = FrontOverhead + ((Fronts[s].Width + 8.0) * Fronts[s].Height * Fronts[s].Height);
            work[s] += own;
            total += own;
            if (Fronts[s].Parent >= 0)
            {
                work[Fronts[s].Parent] += work[s];
            }
        }

        int[] tasks = new int[Fronts.Length];
        double[] loads = new double[Tasks];
        for (int s = Fronts.Length - 1, lightest = 0; s >= 0; s--)
        {
            int above = Fronts[s].Parent < 0 ? Tasks : tasks[Fronts[s].Parent];
            bool startsSubtree = above == Tasks && work[s] <= total / Tasks;
            if (startsSubtree && loads[lightest] + work[s] > total / Tasks / 2)
            {
                lightest = Array.IndexOf(loads, Vec.Range(loads).Min);
            }

            tasks[s] = startsSubtree ? lightest : above;
            loads[lightest] += startsSubtree ? work[s] : 0;
        }

        int[] all = SparseAlgebra.Sequence(0, Fronts.Length);
        return [.. Enumerable.Range(0, Tasks + 1).Select(task => Array.FindAll(all, s => tasks[s] == task))];
    }

    /// <summary>
    /// Each task has two stacks, for the fronts at even and at odd depths. A front then builds its update on one while
    /// it reads its children's from the other, so no update is ever moved.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private void PlaceUpdates()
    {
        int[] parity = new int[Fronts.Length];
        for (int s = Fronts.Length - 1; s >= 0; s--)
        {
            parity[s] = Fronts[s].Parent < 0 ? 0 : 1 - parity[Fronts[s].Parent];
        }

        int[] taskOf = new int[Fronts.Length];
        for (int task = 0; task <= Tasks; task++)
        {
            int[] tops = [0, 0];
            int[] peaks = [0, 0];
            foreach (int s in Schedule[task])
            {
                taskOf[s] = task;
                Fronts[s].UpdateOffset = tops[parity[s]];
                tops[parity[s]] = checked(tops[parity[s]] + (Fronts[s].Below * Fronts[s].Below));
                peaks[parity[s]] = Math.Max(peaks[parity[s]], tops[parity[s]]);
                for (int child = Fronts[s].Child; child >= 0; child = Fronts[child].Sibling)
                {
                    tops[parity[child]] -= taskOf[child] == task ? Fronts[child].Below * Fronts[child].Below : 0;
                }
            }

            foreach (int s in Schedule[task])
            {
                Fronts[s].UpdateOffset += UpdateSpace + (parity[s] * peaks[0]);
            }

            UpdateSpace = checked(UpdateSpace + peaks[0] + peaks[1]);
        }
    }
}

/// <summary>A supernode. Its panel of L and its update matrix are stored by columns.</summary>
internal struct Front
{
    /// <summary>Its first column, the number of its columns, and the number of its rows.</summary>
    public int First,
        Width,
        Height;

    /// <summary>
    /// Fronts of the assembly tree, or -1. The children are linked from <see cref="Child"/> through their siblings.
    /// </summary>
    public int Parent,
        Child,
        Sibling;

    public int RowsOffset,
        PanelOffset,
        UpdateOffset;

    /// <summary>The order of its update matrix.</summary>
    public readonly int Below => Height - Width;
}
