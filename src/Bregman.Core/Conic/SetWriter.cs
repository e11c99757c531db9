using Bregman.Core.Cones;
using Bregman.Core.Sets;

namespace Bregman.Core.Conic;

/// <summary>
/// The conic form of each set and of its support function, for the entries of a writer's current source.
/// </summary>
internal sealed class SetWriter(ProgramWriter writer)
{
    private static readonly double Root2 = Math.Sqrt(2);

    public static bool Knows(Nonsmooth outer) =>
        outer.IsIndicator
            ? outer.Set
                is Box
                    or Ball
                    or L1Ball
                    or Simplex
                    or SecondOrderCone
                    or ConeGroups
                    or SpectralSet
                    or Epigraph
                    or GroupSet { Each: SecondOrderCone }
            : outer.Set
                is Box { IsBounded: true }
                    or Ball
                    or L1Ball
                    or Simplex { Capped: false }
                    or SpectralSet { Symmetric: false }
                    or SpectralSet { Values: Simplex { Capped: false } }
                    or GroupSet { Each: Ball or Simplex };

    public void Write(Nonsmooth outer)
    {
        int[] all = SparseAlgebra.Sequence(0, outer.Set.Dimension);
        if (outer.IsIndicator)
        {
            Constrain(outer.Set, all);
        }
        else
        {
            Charge(outer.Set, all);
        }
    }

    /// <summary>
    /// Adds max(left·u, right·u) to the objective, for u = z_i - center: as left·u + (right - left)·t with t ≥ u, 0.
    /// </summary>
    public void ChargeKink(int i, double center, double left, double right)
    {
        writer.Entry(i, left);
        if (right > left)
        {
            int excess = writer.NewVariable(lower: 0);
            writer.Variable(excess, right - left).AddToCost();
            writer.Entry(i).Variable(excess, -1).AtMost(center);
            return;
        }

        writer.AddToCost();
    }

    /// <summary>
    /// The same for a center of zero, as right·p - left·q with z_i = p - q. The multiplier of z_i is then that of the
    /// row, and keeps its digits when it is small beside the two slopes.
    /// </summary>
    private void ChargeSplit(int i, double left, double right)
    {
        if (left == 0 || left == right)
        {
            ChargeKink(i, 0, left, right);
            return;
        }

        int above = writer.NewVariable(lower: 0);
        int below = writer.NewVariable(lower: 0);
        writer.Variable(above, right).Variable(below, -left).AddToCost();
        writer.Entry(i).Variable(above, -1).Variable(below).Between(0, 0);
    }

    private static IEnumerable<int[]> GroupsOf(int groups, int[] entries) =>
        Enumerable
            .Range(0, groups)
            .Select(i => Enumerable.Range(0, entries.Length / groups).Select(k => entries[(k * groups) + i]).ToArray());

    private void Charge(ConvexSet set, int[] z)
    {
        switch (set)
        {
            case Box box:
                Array.ForEach(z, i => ChargeSplit(i, box.Lower[i], box.Upper[i]));
                break;
            case GroupSet grouped:
                foreach (int[] group in GroupsOf(grouped.Groups, z))
                {
                    Charge(grouped.Each, group);
                }

                break;
            default:
                AppendSupport(set, z).AddToCost();
                break;
        }
    }

    private void Constrain(ConvexSet set, int[] z)
    {
        switch (set)
        {
            case Box box:
                Array.ForEach(z, i => writer.Entry(i).Between(box.Lower[i], box.Upper[i]));
                break;
            case Simplex simplex:
                Array.ForEach(z, i => writer.Entry(i, -1).AtMost(0));
                Array.ForEach(z, i => writer.Entry(i));
                writer.Between(simplex.Capped ? double.NegativeInfinity : simplex.Total, simplex.Total);
                break;
            case Ball ball:
                BeginLorentz(z, () => writer.InCone(ball.Radius));
                break;
            case SecondOrderCone:
                BeginLorentz(z[..^1], () => writer.Entry(z[^1]).InCone());
                break;
            case L1Ball ball:
                int[] sizes = Array.ConvertAll(z, i => AboveBothSigns([i]));
                Array.ForEach(sizes, size => writer.Variable(size));
                writer.AtMost(ball.Radius);
                break;
            case GroupSet grouped:
                foreach (int[] group in GroupsOf(grouped.Groups, z))
                {
                    Constrain(grouped.Each, group);
                }

                break;
            case ConeGroups cones:
                foreach (int[] group in GroupsOf(cones.Groups, z))
                {
                    writer.BeginCone(
                        cones switch
                        {
                            PowerCones power => new PowerCone(power.Alpha),
                            ExponentialCones => new ExponentialCone(),
                            _ => new RotatedCone(group.Length),
                        }
                    );
                    Array.ForEach(group, i => writer.Entry(i).InCone());
                }

                break;
            case Epigraph epigraph:
                AppendSupport(epigraph.DualBall, z[..^1]).Entry(z[^1], -1).AtMost(0);
                break;
            case SpectralSet { Symmetric: true } symmetric:
                ConstrainSymmetric(symmetric, z);
                break;
            case SpectralSet { Values: L1Ball ball } matrices:
                AppendSupport(SpectralSet.OperatorBall(matrices.Rows, matrices.Columns, 1), z).AtMost(ball.Radius);
                break;
            default:
                throw new NotSupportedException(set.GetType().Name);
        }
    }

    /// <summary>
    /// Leaves in the current row an expression in new variables whose least value is the support function.
    /// </summary>
    private ProgramWriter AppendSupport(ConvexSet set, int[] z)
    {
        switch (set)
        {
            case Ball ball:
                int norm = writer.NewVariable();
                BeginLorentz(z, () => writer.Variable(norm).InCone());
                return writer.Variable(norm, ball.Radius);
            case Simplex simplex:
                int largest = writer.NewVariable();
                Array.ForEach(z, i => writer.Entry(i).Variable(largest, -1).AtMost(0));
                return writer.Variable(largest, simplex.Total);
            case L1Ball ball:
                return writer.Variable(AboveBothSigns(z), ball.Radius);
            case SpectralSet { Values: Simplex weights } symmetric:
                return writer.Variable(AboveEigenvalues(symmetric.Rows, z), weights.Total);
            case SpectralSet matrices:
                return AppendSpectralNorm(matrices, z);
            default:
                throw new NotSupportedException(set.GetType().Name);
        }
    }

    private int AboveBothSigns(int[] z)
    {
        int size = writer.NewVariable();
        foreach (int i in z)
        {
            writer.Entry(i).Variable(size, -1).AtMost(0);
            writer.Entry(i, -1).Variable(size, -1).AtMost(0);
        }

        return size;
    }

    /// <summary>A new variable t that makes tI less the symmetric part of a matrix semidefinite.</summary>
    private int AboveEigenvalues(int n, int[] z)
    {
        int level = writer.NewVariable();
        writer.BeginCone(new SemidefiniteCone(n));
        for (int i = 0; i < n; i++)
        {
            for (int j = 0; j < i; j++)
            {
                writer.Entry(z[(i * n) + j], -1 / Root2).Entry(z[(j * n) + i], -1 / Root2).InCone();
            }

            writer.Variable(level).Entry(z[i * (n + 1)], -1).InCone();
        }

        return level;
    }

    private void BeginLorentz(int[] tail, Action writeHead)
    {
        writer.BeginCone(new LorentzCone(tail.Length + 1));
        writeHead();
        Array.ForEach(tail, i => writer.Entry(i).InCone());
    }

    /// <summary>The matrix is symmetric by construction, so each pair of entries makes one row.</summary>
    private void ConstrainSymmetric(SpectralSet set, int[] z)
    {
        int n = set.Rows;
        writer.BeginCone(new SemidefiniteCone(n));
        for (int i = 0; i < n; i++)
        {
            for (int j = 0; j < i; j++)
            {
                writer.Entry(z[(i * n) + j], 1 / Root2).Entry(z[(j * n) + i], 1 / Root2).InCone();
            }

            writer.Entry(z[i * (n + 1)]).InCone();
        }

        if (set.Values is Simplex trace)
        {
            Array.ForEach(SparseAlgebra.Sequence(0, n), i => writer.Entry(z[i * (n + 1)]));
            writer.AtMost(trace.Total);
        }
    }

    /// <summary>
    /// Both norms make [U Zᵀ; Z V] semidefinite. The operator norm is the least t with U = tI and V = tI, and the
    /// nuclear norm the least (tr U + tr V)/2. For the latter every entry is a variable, so that only those of Z need
    /// rows.
    /// </summary>
    private ProgramWriter AppendSpectralNorm(SpectralSet dualBall, int[] z)
    {
        int width = dualBall.Columns;
        int order = dualBall.Rows + width;
        int level = dualBall.Values is L1Ball ? writer.NewVariable() : -1;
        List<int> diagonal = [];
        writer.BeginCone(new SemidefiniteCone(order));
        for (int i = 0; i < order; i++)
        {
            for (int j = 0; j <= i; j++)
            {
                int entry = i >= width && j < width ? z[((i - width) * width) + j] : -1;
                if (level >= 0)
                {
                    (
                        i == j ? writer.Variable(level)
                        : entry >= 0 ? writer.Entry(entry, Root2)
                        : writer
                    ).InCone();
                    continue;
                }

                int own = writer.NewVariable();
                writer.Variable(own, i == j ? 1 : Root2).InCone();
                if (entry >= 0)
                {
                    writer.Entry(entry).Variable(own, -1).Between(0, 0);
                }

                diagonal.AddRange(i == j ? [own] : []);
            }
        }

        diagonal.ForEach(own => writer.Variable(own, ((Box)dualBall.Values).Upper[0] / 2));
        return dualBall.Values is L1Ball ball ? writer.Variable(level, ball.Radius) : writer;
    }
}
