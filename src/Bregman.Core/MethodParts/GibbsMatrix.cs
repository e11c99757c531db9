using Bregman.Core.Solving;

namespace Bregman.Core.MethodParts;

/// <summary>
/// The matrix exp((α_i + β_j - c_ij)/T) for potentials α and β, where c is the slope of the objective at entries of 1.
/// It is computed when the potentials are absorbed, and between those times only scaled.
/// </summary>
internal sealed unsafe class GibbsMatrix(SeparableForm form, MarginalProjection rows, int width)
{
    /// <summary>Entries below the exponential of this, beside the largest of their row, are zero.</summary>
    public const double LeastExponent = -400;

    /// <summary>The rows that stay in cache between their sums and those of the columns.</summary>
    private const int Group = 4,
        BlockEntries = 4096;

    private readonly int _height = rows.Sums.Length;
    private readonly EntryLoops _loops = form.Kernels[0]!.Loops;
    private readonly DenseMatrix? _linear = form.Problem.Smooth.LinearSlope();
    private readonly double[] _ones = Vec.Filled(width, 1);
    private readonly double[] _spreads = new double[rows.Sums.Length];
    private double[] _columnScalings = [];
    private Sweeper? _sweeper;

    public double[] Entries { get; } = HugePages.Uninitialised(form.Problem.Dimension);

    /// <summary>The largest difference of two exponents in a row, times T, at the last build.</summary>
    public double Spread => Vec.MaxAbs(_spreads);

    /// <summary>
    /// Computes the matrix for the columns' potentials, with -∞ for an empty column. Each row gets the potential that
    /// makes its largest entry 1.
    /// </summary>
    public void Build(double[] columnPotentials, double temperature) =>
        new Sweeper(_height, 16 * width, 0, (top, bottom, _) =>
        {
            for (int i = top; i < bottom; i++)
            {
                BuildRow(i, columnPotentials, temperature);
            }
        }).Run();

    /// <summary>
    /// Projects the rows and returns the sums of the columns without their own scalings, in one reading of the matrix.
    /// </summary>
    public ReadOnlySpan<double> Sweep(double[] columnScalings)
    {
        _columnScalings = columnScalings;
        _sweeper ??= new Sweeper(_height, 2 * width, width, Hot.Wide ? SweepRows<WidePack> : SweepRows<PortablePack>);
        return _sweeper.Run();
    }

    /// <summary>Multiplies the entries by their scalings.</summary>
    public void Scale(double[] columnScalings) => new Sweeper(_height, 2 * width, 0, (top, bottom, _) =>
        {
            for (int i = top; i < bottom; i++)
            {
                Span<double> row = Entries.AsSpan(i * width, width);
                Vec.Multiply(row, columnScalings, row);
                Vec.Scale(rows.Scalings[i], row, row);
            }
        }).Run();

    [MethodImpl(Hot.Loop)]
    private static void Exponentiate<T>(Span<double> row, double shift, double scale)
        where T : unmanaged, IPack<T>
    {
        T least = T.Splat(LeastExponent);
        fixed (double* entries = row)
        {
            for (int j = 0, count = row.Length; count > 0; j += T.Width, count -= T.Width)
            {
                T exponent = (PackMath<T>.Load(entries + j, count) + T.Splat(shift)) * T.Splat(scale);
                T isKept = T.Less(least, exponent);
                PackMath<T>.Store(
                    T.Select(isKept, T.Exp(T.Select(isKept, exponent, default)), default),
                    entries + j,
                    count
                );
            }
        }
    }

    /// <summary>
    /// An entry without a finite slope, as under a relative entropy against zero, gets an infinite one. Returns the range
    /// of the others.
    /// </summary>
    private static double Forbid(Span<double> slopes)
    {
        double cheapest = double.PositiveInfinity;
        double dearest = double.NegativeInfinity;
        foreach (ref double slope in slopes)
        {
            slope = double.IsFinite(slope) ? slope : double.PositiveInfinity;
            cheapest = Math.Min(cheapest, slope);
            dearest = double.IsFinite(slope) ? Math.Max(dearest, slope) : dearest;
        }

        return Math.Max(0, dearest - cheapest);
    }

    private void BuildRow(int i, double[] columnPotentials, double temperature)
    {
        Span<double> row = Entries.AsSpan(i * width, width);
        _loops.BareSlopes(i * width, _ones, row);
        if (_linear is not null)
        {
            Vec.Add(1, _linear.Values.Slice(i * width, width), row);
        }

        (double cheapest, double dearest) = Vec.Range(row);
        _spreads[i] = double.IsFinite(dearest - cheapest) ? dearest - cheapest : Forbid(row);
        Vec.Subtract(columnPotentials, row, row);
        rows.Potentials[i] = Vec.Range(row).Max is var largest && double.IsFinite(largest) ? -largest : 0;
        if (Hot.Wide)
        {
            Exponentiate<WidePack>(row, rows.Potentials[i], 1 / temperature);
        }
        else
        {
            Exponentiate<PortablePack>(row, rows.Potentials[i], 1 / temperature);
        }
    }

    [MethodImpl(Hot.Loop)]
    private void SweepRows<T>(int start, int end, Span<double> columnSums)
        where T : unmanaged, IPack<T>
    {
        int block = Group * Math.Max(1, BlockEntries / Group / width);
        fixed (
            double* entries = Entries,
                v = _columnScalings,
                u = rows.Scalings,
                sums = columnSums
        )
        {
            for (int top = start; top < end; top += block)
            {
                int bottom = Math.Min(end, top + block);
                for (int i = top; i < bottom; i += Group)
                {
                    SumRows<T>(entries + ((nint)i * width), Math.Min(Group, bottom - i), v, u + i);
                }

                rows.Project(top, rows.Scalings.AsSpan(top..bottom));
                for (int i = top; i < bottom; i += Group)
                {
                    SumColumns<T>(entries + ((nint)i * width), Math.Min(Group, bottom - i), u + i, sums);
                }
            }
        }
    }

    /// <summary>A short group repeats its last row.</summary>
    [MethodImpl(Hot.Inline)]
    private void SumRows<T>(double* a, int height, double* v, double* sums)
        where T : unmanaged, IPack<T>
    {
        double* b = a + (Math.Min(1, height - 1) * width);
        double* c = a + (Math.Min(2, height - 1) * width);
        double* d = a + ((height - 1) * width);
        T first = default,
            second = default,
            third = default,
            fourth = default;
        for (int j = 0, count = width; count > 0; j += T.Width, count -= T.Width)
        {
            T scaling = count >= T.Width ? T.Load(v + j) : T.Select(T.Lanes(count), T.LoadPart(v + j, count), default);
            first = T.Fma(PackMath<T>.Load(a + j, count), scaling, first);
            second = T.Fma(PackMath<T>.Load(b + j, count), scaling, second);
            third = T.Fma(PackMath<T>.Load(c + j, count), scaling, third);
            fourth = T.Fma(PackMath<T>.Load(d + j, count), scaling, fourth);
        }

        sums[height - 1] = T.Sum(fourth);
        sums[Math.Min(2, height - 1)] = T.Sum(third);
        sums[Math.Min(1, height - 1)] = T.Sum(second);
        sums[0] = T.Sum(first);
    }

    [MethodImpl(Hot.Inline)]
    private void SumColumns<T>(double* a, int height, double* u, double* sums)
        where T : unmanaged, IPack<T>
    {
        double* b = a + (Math.Min(1, height - 1) * width);
        double* c = a + (Math.Min(2, height - 1) * width);
        double* d = a + ((height - 1) * width);
        T first = T.Splat(u[0]);
        T second = T.Splat(height > 1 ? u[1] : 0);
        T third = T.Splat(height > 2 ? u[2] : 0);
        T fourth = T.Splat(height > 3 ? u[3] : 0);
        for (int j = 0, count = width; count > 0; j += T.Width, count -= T.Width)
        {
            T upper = T.Fma(PackMath<T>.Load(a + j, count), first, PackMath<T>.Load(b + j, count) * second);
            T lower = T.Fma(PackMath<T>.Load(c + j, count), third, PackMath<T>.Load(d + j, count) * fourth);
            PackMath<T>.Store(PackMath<T>.Load(sums + j, count) + (upper + lower), sums + j, count);
        }
    }
}
