using System.Runtime.InteropServices;

namespace Bregman.Core.MethodParts;

/// <summary>
/// A dense convex quadratic plus the kinks and bounds of a penalty, over a set of its unknowns that may grow. Coordinate steps
/// find the face, and Newton's steps minimise on it. The factor of the face lasts from one solve to the next.
/// </summary>
internal sealed class KinkedProgram
{
    /// <summary>The most sweeps that are spent on finding a face before it is factored.</summary>
    private const int MaxSweeps = 12;

    private const int MaxRounds = 200;

    private readonly List<int> _unknowns = [],
        _free = [];
    private readonly FaceFactor _face = new();
    private double[] _point = [],
        _gradient = [],
        _change = [],
        _move = [],
        _turn = [],
        _slopes = [],
        _edges = [],
        _reaches = [];
    private int[] _order = [];
    private bool[] _isFactored = [];

    public int Count => _unknowns.Count;

    /// <summary>The unknown of the penalty that each slot holds.</summary>
    public ReadOnlySpan<int> Unknowns => CollectionsMarshal.AsSpan(_unknowns);

    /// <summary>By slots, with room for more. Whoever changes it among the old slots must call <see cref="Forget"/>.</summary>
    public DenseMatrix Hessian { get; private set; } = new(0, 0);

    /// <summary>A start within the bounds, and after a solve the point that was reached.</summary>
    public Span<double> Point => _point.AsSpan(0, Count);

    /// <summary>The gradient of the quadratic at <see cref="Point"/>.</summary>
    public Span<double> Gradient => _gradient.AsSpan(0, Count);

    /// <summary>How far <see cref="Solve"/> has moved each entry, including what is too little to change the point.</summary>
    public Span<double> Change => _change.AsSpan(0, Count);

    /// <summary>The multiplications of a product with a vector that take as long as factoring so many entries.</summary>
    public static double FactorCost(double size) => size * size * ((size / 24) + 4);

    public void Forget() => _face.Clear();

    /// <summary>Adds slots. The caller fills their columns of the Hessian down to the diagonal, and calls <see cref="Mirror"/>.</summary>
    public void Add(ReadOnlySpan<int> unknowns)
    {
        if (Count + unknowns.Length > Hessian.Rows)
        {
            int capacity = DenseMatrix.RoomFor(Count + unknowns.Length);
            Hessian = Hessian.Grown(capacity, capacity, Count);
            _point = new double[capacity];
            _gradient = new double[capacity];
            _change = new double[capacity];
            _move = new double[capacity];
            _turn = new double[capacity];
            _slopes = new double[capacity];
            _edges = new double[capacity];
            _reaches = new double[capacity];
            _order = new int[capacity];
            _isFactored = new bool[capacity];
        }

        _unknowns.AddRange(unknowns);
    }

    /// <summary>Copies the columns from one slot on into their rows.</summary>
    [MethodImpl(Hot.Loop)]
    public void Mirror(int first)
    {
        const int Tile = 16;
        Span<double> entries = Hessian.Values;
        int pitch = Hessian.Columns;
        for (int top = first; top < Count; top += Tile)
        {
            int bottom = Math.Min(Count, top + Tile);
            for (int b = 0; b < bottom; b++)
            {
                for (int a = Math.Max(top, b + 1); a < bottom; a++)
                {
                    entries[(a * pitch) + b] = entries[(b * pitch) + a];
                }
            }
        }
    }

    /// <summary>Multiplies the Hessian by a positive number, and keeps its factor.</summary>
    public void Scale(double by)
    {
        for (int a = 0; a < Count; a++)
        {
            Vec.Scale(by, Hessian.Row(a)[..Count], Hessian.Row(a)[..Count]);
        }

        _face.Scale(by);
    }

    /// <summary>Keeps only some slots, which are in order.</summary>
    [MethodImpl(Hot.Loop)]
    public void Keep(int[] slots)
    {
        int[] numbers = new int[Count];
        Array.Fill(numbers, -1);
        for (int a = 0; a < slots.Length; a++)
        {
            numbers[slots[a]] = a;
            _unknowns[a] = _unknowns[slots[a]];
            ReadOnlySpan<double> source = Hessian.Row(slots[a]);
            Span<double> target = Hessian.Row(a);
            for (int b = 0; b < slots.Length; b++)
            {
                target[b] = source[slots[b]];
            }
        }

        CollectionsMarshal.SetCount(_unknowns, slots.Length);
        for (int a = _face.Count - 1; a >= 0; a--)
        {
            if (numbers[_face[a]] < 0)
            {
                _face.RemoveAt(a);
            }
        }

        _face.Renumber(numbers);
    }

    /// <summary>Takes coordinate steps until few entries change between held and free.</summary>
    public void Approach(Penalty r)
    {
        for (int sweep = 0; sweep < MaxSweeps && Sweep(r, heldOnly: false) > Count / 100; sweep++)
        {
            Deadline.Check();
        }
    }

    /// <summary>Goes to the minimiser.</summary>
    public void Solve(Penalty r)
    {
        Change.Clear();
        if (_face.Count == 0)
        {
            Approach(r);
        }

        for (int round = 0; round < MaxRounds; round++)
        {
            bool isBlocked = true;
            for (int steps = Count + 1; isBlocked && steps > 0; steps--)
            {
                Deadline.Check();
                FactorFace(r);
                isBlocked = Advance(r);
            }

            if (Sweep(r, heldOnly: true) == 0)
            {
                return;
            }
        }
    }

    /// <summary>The end of the linear piece that an entry moves along.</summary>
    private static double Edge(Penalty r, int j, double x, double move)
    {
        double bound = move > 0 ? r.Upper[j] : r.Lower[j];
        bool meetsKink = r.Left[j] < r.Right[j] && (move > 0 ? x < r.Center[j] : x > r.Center[j]);
        return !meetsKink ? bound
            : move > 0 ? Math.Min(bound, r.Center[j])
            : Math.Max(bound, r.Center[j]);
    }

    /// <summary>Minimises in each entry in turn. Returns how many of them became free or held.</summary>
    [MethodImpl(Hot.Loop)]
    private int Sweep(Penalty r, bool heldOnly)
    {
        const double Noise = 1e-14;
        int changes = 0;
        for (int a = 0; a < Count; a++)
        {
            int j = _unknowns[a];
            bool wasHeld = r.Holds(j, _point[a]);
            ReadOnlySpan<double> row = Hessian.Row(a)[..Count];
            if ((heldOnly && !wasHeld) || !(row[a] > 0))
            {
                continue;
            }

            double step = _gradient[a] / row[a];
            double target = r.Shrink(j, _point[a] - step, 1 / row[a]);
            if (Math.Abs(target - _point[a]) > Noise * Math.Abs(step))
            {
                Vec.Add(target - _point[a], row, Gradient);
                _change[a] += target - _point[a];
                _point[a] = target;
                changes += wasHeld != r.Holds(j, target) || heldOnly ? 1 : 0;
            }
        }

        return changes;
    }

    /// <summary>Brings the factor to the entries that are free, by updates or afresh, whichever costs less.</summary>
    [MethodImpl(Hot.Loop)]
    private void FactorFace(Penalty r)
    {
        const double RotationCost = 12;
        _free.Clear();
        for (int a = 0; a < Count; a++)
        {
            _isFactored[a] = false;
            if (!r.Holds(_unknowns[a], _point[a]))
            {
                _free.Add(a);
            }
        }

        double updates = 0;
        int staying = 0;
        for (int row = _face.Count - 1; row >= 0; row--)
        {
            bool stays = _isFactored[_face[row]] = !r.Holds(_unknowns[_face[row]], _point[_face[row]]);
            updates += stays ? 0 : (double)staying * (row + (RotationCost * staying));
            staying += stays ? 1 : 0;
        }

        updates += (double)(_free.Count - staying) * _free.Count * _free.Count;
        if (updates > FactorCost(_free.Count))
        {
            _face.Replace(CollectionsMarshal.AsSpan(_free), Hessian);
            return;
        }

        for (int row = _face.Count - 1; row >= 0; row--)
        {
            if (!_isFactored[_face[row]])
            {
                _face.RemoveAt(row);
            }
        }

        foreach (int a in _free)
        {
            if (!_isFactored[a])
            {
                _face.Append(a, Hessian.Row(a));
            }
        }
    }

    /// <summary>
    /// Follows Newton's step on the face to the first minimum along it, with each entry staying at the edge that it meets.
    /// True if one did.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private bool Advance(Penalty r)
    {
        int stops = FindMove(r);
        Span<double> move = _move.AsSpan(0, _face.Count);
        Span<double> turn = _turn.AsSpan(0, Count);
        double reached = 0;
        for (int stop = 0; ; stop++)
        {
            double slope = 0;
            double curvature = 0;
            for (int row = 0; row < move.Length; row++)
            {
                slope += (_gradient[_face[row]] + _slopes[row]) * move[row];
                curvature += turn[_face[row]] * move[row];
            }

            double room = (stop < stops ? _reaches[stop] : 1) - reached;
            double length =
                !(slope < 0) ? 0
                : curvature > 0 ? Math.Min(room, -slope / curvature)
                : room;
            for (int row = 0; row < move.Length; row++)
            {
                _point[_face[row]] += length * move[row];
                _change[_face[row]] += length * move[row];
            }

            Vec.Add(length, turn, Gradient);
            reached += length;
            if (stop == stops || length < room)
            {
                return stop > 0;
            }

            int stopped = _order[stop];
            int slot = _face[stopped];
            _point[slot] = _edges[stopped];
            Vec.Add(-move[stopped], Hessian.Row(slot)[..Count], turn);
            move[stopped] = 0;
        }
    }

    /// <summary>Newton's step and its product with the Hessian. Returns how many entries meet an edge, and sorts those.</summary>
    [MethodImpl(Hot.Loop)]
    private int FindMove(Penalty r)
    {
        Span<double> move = _move.AsSpan(0, _face.Count);
        Span<double> turn = _turn.AsSpan(0, Count);
        for (int row = 0; row < move.Length; row++)
        {
            int j = _unknowns[_face[row]];
            _slopes[row] = _point[_face[row]] > r.Center[j] ? r.Right[j] : r.Left[j];
            move[row] = -_gradient[_face[row]] - _slopes[row];
        }

        for (int row = 0; row < move.Length; row++)
        {
            turn[_face[row]] = move[row];
        }

        _face.SolveLower(move);
        _face.SolveUpper(move);
        WriteTurn(move, turn);
        int stops = 0;
        for (int row = 0; row < move.Length; row++)
        {
            int slot = _face[row];
            _edges[row] = Edge(r, _unknowns[slot], _point[slot], move[row]);
            double reach = (_edges[row] - _point[slot]) / move[row];
            if (move[row] != 0 && reach <= 1)
            {
                _reaches[stops] = reach;
                _order[stops++] = row;
            }
        }

        _reaches.AsSpan(0, stops).Sort(_order.AsSpan(0, stops));
        return stops;
    }

    /// <summary>
    /// On the face the product is the right side that is already there, but for the damping. So only the rows of the held entries
    /// are read, if those are the fewer.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private void WriteTurn(ReadOnlySpan<double> move, Span<double> turn)
    {
        if (2 * move.Length <= Count)
        {
            turn.Clear();
            for (int row = 0; row < move.Length; row++)
            {
                Vec.Add(move[row], Hessian.Row(_face[row])[..Count], turn);
            }

            return;
        }

        Span<double> spread = _edges.AsSpan(0, Count);
        spread.Clear();
        Array.Clear(_isFactored);
        for (int row = 0; row < move.Length; row++)
        {
            int slot = _face[row];
            spread[slot] = move[row];
            _isFactored[slot] = true;
            turn[slot] -= FaceFactor.Damping * Hessian.Row(slot)[slot] * move[row];
        }

        for (int slot = 0; slot < Count; slot++)
        {
            turn[slot] = _isFactored[slot] ? turn[slot] : Vec.Dot(Hessian.Row(slot)[..Count], spread);
        }
    }
}
