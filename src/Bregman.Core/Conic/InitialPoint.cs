using Bregman.Core.Cones;

namespace Bregman.Core.Conic;

/// <summary>The first iterate of the interior-point method.</summary>
internal static class InitialPoint
{
    /// <summary>
    /// A side is remote if it is this many times the typical one. Its row then has no say in the start.
    /// </summary>
    private const double Remote = 1e3;

    /// <summary>The least share of the typical slack that a row keeps as its own at a given start.</summary>
    private const double LeastRoom = 1e-3;

    public static bool TryFind(StandardForm form, NewtonSystem system, Iterate point) =>
        form.IsQuadratic ? TryFit(form, system, point) : TryAdopt(form, point);

    /// <summary>
    /// Mehrotra's start: the slacks and multipliers of least norm that meet the equations, moved well inside their
    /// cones.
    /// </summary>
    private static bool TryFit(StandardForm form, NewtonSystem system, Iterate point)
    {
        Cone[] cones = [form.Orthant, .. form.Cones];
        int n = form.Columns;
        Array.ForEach(cones, cone => cone.AddCenter(1, point.S.AsSpan(cone.Range)));
        system.TryScale(point.S, point.S);
        int[] remote =
        [
            .. Enumerable.Range(form.Equalities, form.Orthant.Dimension).Where(i => form.Sides[i] > Remote),
        ];
        Array.ForEach(remote, i => system.Kkt.Weights[i] = Math.Pow(form.Sides[i], 2));
        system.Factor(balance: 1);

        double[] b = new double[system.Length];
        double[] dual = new double[system.Length];
        form.TryMoveTo(new double[n]);
        Vec.Scale(form.IsLinear ? 0 : -1, form.Gradient, b.AsSpan(0, n));
        form.Sides.CopyTo(b, n);
        system.Kkt.Solve(b, point.Joined, 1e-4);
        Array.Clear(b);
        form.TryMoveTo(point.X);
        form.WriteResiduals(point.X, new double[point.S.Length], b.AsSpan(0, n), point.S);
        Vec.Scale(-1, point.S, point.S);
        Vec.Scale(-1, b, b);
        system.Kkt.Solve(b, dual, 1e-4);
        dual.AsSpan(n).CopyTo(point.Z);
        point.Z[form.Rows..].Clear();
        point.S.AsSpan(0, form.Equalities).Clear();

        double[] remoteSlacks = Array.ConvertAll(remote, i => point.S[i]);
        Array.ForEach(remote, i => point.S[i] = 0);
        double mu = Shift(cones, point.S, form, isDual: false) * Shift(cones, point.Z, form, isDual: true);
        for (int k = 0; k < remote.Length; k++)
        {
            point.S[remote[k]] = Math.Max(point.S[remote[k]], remoteSlacks[k]);
            point.Z[remote[k]] = mu / point.S[remote[k]];
        }

        point.Kappa = mu;
        return Vec.IsFinite(point.Joined);
    }

    /// <summary>Moves a vector inside the cones by about its own typical size, which is returned.</summary>
    private static double Shift(Cone[] cones, Span<double> v, StandardForm form, bool isDual)
    {
        double outside = 0;
        foreach (Cone cone in cones.Where(cone => cone.Dimension > 0))
        {
            outside = Math.Max(outside, -cone.Margin(v[cone.Range], isDual));
        }

        double degree = Math.Max(1, cones.Sum(cone => cone.Degree));
        double shift = (1.5 * outside) + Math.Max(Vec.Norm(v[form.Equalities..form.Rows]) / Math.Sqrt(degree), 0.1);
        foreach (Cone cone in cones)
        {
            if (cone is NonsymmetricCone)
            {
                v[cone.Range].Clear();
            }

            cone.AddCenter(shift, v[cone.Range]);
        }

        return shift;
    }

    /// <summary>
    /// A function with a domain starts from the problem's own start, moved inside its bounds. A row that holds there
    /// with room keeps its true slack, and so holds at every later iterate.
    /// </summary>
    private static bool TryAdopt(StandardForm form, Iterate point)
    {
        double[] start = form.Start();
        bool isInside = false;
        for (double room = 0.1; room > 1e-14 && !isInside; room *= room < 0.01 ? room : 0.1)
        {
            start.CopyTo(point.X);
            MoveInsideBounds(form, point.X, room);
            isInside = form.TryMoveTo(point.X) && form.TryLinearise(point.Z);
        }

        double[] gradient = new double[form.Columns];
        form.WriteResiduals(point.X, point.Z, gradient, point.S);
        Vec.Scale(-1, point.S, point.S);
        double slack = Math.Max(1, -Vec.Range(point.S.AsSpan(form.Orthant.Range)).Min);
        slack = Math.Max(slack, Vec.MaxAbs(point.S.AsSpan(0, form.Equalities)));
        point.S.AsSpan(0, form.Equalities).Clear();
        double mu = slack * Math.Max(1, Vec.Norm(gradient) / Math.Sqrt(form.Columns + 1));
        for (int i = form.Equalities; i < form.Equalities + form.Orthant.Dimension; i++)
        {
            bool isBound = i >= form.Bounds.Start.Value && i < form.Bounds.End.Value;
            point.S[i] = point.S[i] > (isBound ? 0 : LeastRoom * slack) ? point.S[i] : slack;
            point.Z[i] = mu / point.S[i];
        }

        foreach (Cone cone in form.Cones)
        {
            Span<double> s = point.S.AsSpan(cone.Range);
            double margin = cone.Margin(s, isDual: false);
            if (cone is NonsymmetricCone || !(margin > LeastRoom * slack))
            {
                s.Clear();
                cone.AddCenter(margin = slack, s);
            }

            cone.AddCenter(mu / margin, point.Z[cone.Range]);
        }

        point.Kappa = mu;
        return isInside && form.TryLinearise(point.Z);
    }

    private static void MoveInsideBounds(StandardForm form, Span<double> x, double room)
    {
        SparseMatrix rows = form.Matrix;
        for (int i = form.Bounds.Start.Value, end = form.Bounds.End.Value; i < end; i++)
        {
            int j = rows.IndicesOf(i)[0];
            int other =
                i + 1 < end && rows.IndicesOf(i + 1)[0] == j ? i + 1
                : i > form.Bounds.Start.Value && rows.IndicesOf(i - 1)[0] == j ? i - 1
                : -1;
            double width = other < 0 ? 1 : Math.Min(1, form.Sides[i] + form.Sides[other]);
            double sign = rows.ValuesOf(i)[0];
            x[j] = sign * Math.Min(sign * x[j], form.Sides[i] - (room * width));
        }
    }
}
