namespace Bregman.Core.MethodParts;

/// <summary>
/// Coordinate descent on the quadratic models of several rows of a factor at once, one row in each lane of a pack.
/// </summary>
internal sealed unsafe class RowDescent(Factor factor, EntryTerms terms)
{
    public const int Lanes = Hot.Padding;

    /// <summary>The sweeps, which end sooner once one gains this share of the first's gain.</summary>
    private const int MaxSweeps = 16;
    private const double SmallGain = 1e-3;

    /// <summary>An entry without curvature moves by at most this many times the size of its row.</summary>
    private const double Reach = 100;

    private readonly int _rank = factor.Rank;
    private readonly DenseMatrix _hessians = new(factor.Rank * factor.Rank, Lanes);

    /// <summary>For each entry of a row, a pack of each <see cref="Field"/>.</summary>
    private readonly DenseMatrix _entries = new(factor.Rank, (int)Field.Count * Lanes);

    private enum Field
    {
        Point,
        LossSlope,
        Step,
        Linear,
        Curvature,
        Left,
        Right,
        Center,
        Lower,
        Upper,
        Count,
    }

    /// <summary>Gives a lane the Hessian Q of its row, which it keeps until it is given another.</summary>
    [MethodImpl(Hot.Loop)]
    public void SetHessian(int lane, ReadOnlySpan<double> q)
    {
        double* target = _hessians.Pointer + lane;
        for (int k = 0; k < q.Length; k++)
        {
            target[k * Lanes] = q[k];
        }
    }

    /// <summary>Gives a lane row i, with its gradient and the share of its distance to its bounds that it must keep.</summary>
    [MethodImpl(Hot.Loop)]
    public void SetRow(int lane, int i, ReadOnlySpan<double> row, ReadOnlySpan<double> g, double keep)
    {
        Penalty r = terms.Penalty;
        for (int k = 0; k < _rank; k++)
        {
            int j = factor.PlaceOf(i, k);
            double curvature = _hessians.Pointer[(k * (_rank + 1) * Lanes) + lane] + terms.Curvatures[j];
            if (!(curvature > 1e-300))
            {
                curvature = Math.Max(
                    Math.Abs(g[k]) / (Reach * (Vec.MaxAbs(row) is > 0 and var size ? size : 1)),
                    1e-100
                );
            }

            At(k, Field.Point)[lane] = row[k];
            At(k, Field.LossSlope)[lane] = g[k];
            At(k, Field.Step)[lane] = 1 / curvature;
            At(k, Field.Linear)[lane] = terms.Slopes[j];
            At(k, Field.Curvature)[lane] = terms.Curvatures[j];
            At(k, Field.Left)[lane] = r.Left[j];
            At(k, Field.Right)[lane] = r.Right[j];
            At(k, Field.Center)[lane] = r.Center[j];
            At(k, Field.Lower)[lane] = double.IsFinite(r.Lower[j])
                ? r.Lower[j] + (keep * (row[k] - r.Lower[j]))
                : r.Lower[j];
            At(k, Field.Upper)[lane] = r.Upper[j];
        }
    }

    public void Run()
    {
        if (Hot.Wide)
        {
            Run<WidePack>(0);
            return;
        }

        for (int lane = 0; lane < Lanes; lane += PortablePack.Width)
        {
            Run<PortablePack>(lane);
        }
    }

    /// <summary>Writes where a lane's row has ended, and returns the change in the quadratic model of the loss.</summary>
    [MethodImpl(Hot.Loop)]
    public double Read(int lane, ReadOnlySpan<double> row, ReadOnlySpan<double> g, Span<double> end)
    {
        double change = 0;
        for (int k = 0; k < _rank; k++)
        {
            end[k] = At(k, Field.Point)[lane];
            change += (end[k] - row[k]) * (g[k] + At(k, Field.LossSlope)[lane]) / 2;
        }

        return change;
    }

    [MethodImpl(Hot.Inline)]
    private double* At(int k, Field field) => _entries.Pointer + (((k * (int)Field.Count) + (int)field) * Lanes);

    [MethodImpl(Hot.Inline)]
    private static T Load<T>(double* entry, Field field)
        where T : unmanaged, IPack<T> => T.Load(entry + ((int)field * Lanes));

    [MethodImpl(Hot.Loop)]
    private void Run<T>(int lane)
        where T : unmanaged, IPack<T>
    {
        const int Pitch = (int)Field.Count * Lanes;
        double* first = _entries.Pointer + lane;
        double* last = first + (_rank * Pitch);
        T enough = default;
        for (int sweep = 0; sweep < MaxSweeps; sweep++)
        {
            T gain = default;
            double* q = _hessians.Pointer + lane;
            for (double* entry = first; entry < last; entry += Pitch)
            {
                T x = Load<T>(entry, Field.Point);
                T step = Load<T>(entry, Field.Step);
                T slope =
                    T.Fma(Load<T>(entry, Field.Curvature), x, Load<T>(entry, Field.Linear))
                    + Load<T>(entry, Field.LossSlope);
                T right = x - (step * (slope + Load<T>(entry, Field.Right)));
                T left = x - (step * (slope + Load<T>(entry, Field.Left)));
                T next = PackMath<T>.Above(PackMath<T>.Below(left, Load<T>(entry, Field.Center)), right);
                next = PackMath<T>.Below(
                    PackMath<T>.Above(next, Load<T>(entry, Field.Lower)),
                    Load<T>(entry, Field.Upper)
                );
                T move = next - x;
                T.Store(next, entry);
                gain = T.Fma(move, move / step, gain);
                for (double* other = first + ((int)Field.LossSlope * Lanes); other < last; other += Pitch, q += Lanes)
                {
                    T.Store(T.Fma(move, T.Load(q), T.Load(other)), other);
                }
            }

            enough = sweep == 0 ? gain * T.Splat(SmallGain) : enough;
            if (T.Sum(T.Select(T.Less(enough, gain), T.Splat(1), default)) == 0)
            {
                break;
            }
        }
    }
}
