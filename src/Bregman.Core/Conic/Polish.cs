using Bregman.Core.Cones;
using Bregman.Core.Solving;
using Bregman.Core.Verification;

namespace Bregman.Core.Conic;

/// <summary>
/// Turns an interior iterate into a candidate whose equations hold to round-off. Newton steps remove only the
/// residuals, in the metric of the iterate, so they change each slack and multiplier in proportion to its size. One
/// that would turn negative is held at zero. Nothing here is trusted: the verifier judges the result.
/// </summary>
internal sealed class Polish
{
    /// <summary>The most solves for the point, and for the multipliers.</summary>
    private const int MaxRounds = 10;

    /// <summary>The most changes of the set of rows that are held. Each takes a factorisation.</summary>
    private const int MaxChanges = 4;

    /// <summary>The share of their summands that the residuals are brought below, with room for the map back.</summary>
    private const double Target = RoundOff.Share / 8;

    /// <summary>
    /// An entry that one step shrinks to this share of itself is on its way to zero, and is put there.
    /// </summary>
    private const double Collapse = 1e-7;

    /// <summary>Likewise for the multiplier of a whole cone.</summary>
    private const double ConeCollapse = 1e-3;

    private readonly StandardForm _form;
    private readonly NewtonSystem _system;
    private readonly Iterate _given,
        _previous,
        _point,
        _step;
    private readonly double[] _residual,
        _sizes;
    private readonly int _n,
        _first,
        _end;
    private bool _hasSnapped;

    /// <param name="form">The problem.</param>
    /// <param name="system">Its KKT system, whose factor is overwritten.</param>
    /// <param name="point">The iterate.</param>
    /// <param name="previous">The one before, which shows whether a row's slack or its multiplier is vanishing.</param>
    public Polish(StandardForm form, NewtonSystem system, Iterate point, Iterate previous)
    {
        _form = form;
        _system = system;
        _given = point;
        _previous = previous;
        _point = new Iterate(form);
        _step = new Iterate(form);
        _point.CopyFrom(point);
        _residual = new double[system.Length];
        _sizes = new double[system.Length];
        _n = form.Columns;
        _first = form.Equalities;
        _end = form.Equalities + form.Orthant.Dimension;
    }

    private Span<double> Dual => _residual.AsSpan(0, _n);

    private Span<double> Primal => _residual.AsSpan(_n);

    private double[] Weights => _system.Kkt.Weights;

    /// <summary>
    /// With <paramref name="snaps"/>, the rows that look active become equalities, which gives exact bounds and zeros.
    /// </summary>
    /// <remarks>
    /// With <paramref name="balances"/>, the multipliers are polished even where a bound does not need that.
    /// </remarks>
    public Candidate? ToOptimum(bool snaps, bool balances)
    {
        if (!_form.TryMoveTo(_point.X) || !_system.TryScale(_point.S, _point.Z))
        {
            return null;
        }

        _hasSnapped = snaps;
        bool[] isActive = new bool[_end];
        for (int i = _first; i < _end && snaps; i++)
        {
            isActive[i] = _given.S[i] * _previous.Z[i] < _given.Z[i] * _previous.S[i];
            if (isActive[i])
            {
                HoldSlack(i);
            }
        }

        SoftenEqualities();
        _system.Factor(_point.Balance);
        if (snaps && !_form.IsLinear)
        {
            TakeNewtonSteps(isActive);
        }

        bool isRestored = TryRestorePrimal();
        Array.Clear(Weights, 0, _first);
        if (!isRestored)
        {
            return null;
        }

        // Over a bounded set any multipliers give a bound, and the iterate's own are nearly the best.
        if (_form.IsLinear && _form.Problem.Penalty.IsBounded && !balances)
        {
            _given.Z.CopyTo(_point.Z);
            return Candidate(new double[_n]);
        }

        _form.Orthant.Weights.CopyTo(_system.OrthantWeights);
        for (int i = _first; i < _end; i++)
        {
            if (snaps ? !isActive[i] && _point.S[i] > 0 : _point.Z[i] <= 0)
            {
                HoldMultiplier(i);
            }
        }

        return Candidate(RestoreDual());
    }

    /// <summary>For a problem with no objective, whose multipliers then meet Jᵀz = 0.</summary>
    /// <remarks>
    /// With <paramref name="snaps"/>, the multipliers that are vanishing beside the largest are held at zero.
    /// </remarks>
    public DualPoint? ToFarkas(bool snaps)
    {
        if (!_form.TryMoveTo(_point.X) || !_system.TryScale(_point.S, _point.Z))
        {
            return null;
        }

        double largest = Vec.MaxAbs(_given.Z);
        double largestBefore = Vec.MaxAbs(_previous.Z);
        bool IsVanishing(Range rows) =>
            snaps
            && Vec.MaxAbs(_given.Z[rows]) / largest
                <= Math.Max(Collapse, Vec.MaxAbs(_previous.Z[rows]) / largestBefore / 2);
        foreach (int i in Enumerable.Range(_first, _end - _first).Where(i => IsVanishing(i..(i + 1))))
        {
            HoldMultiplier(i);
        }

        foreach (Cone cone in _form.Cones.Where(cone => IsVanishing(cone.Range)))
        {
            HoldMultiplier(cone);
        }

        DualPoint dual = Candidate(RestoreDual()).Dual!;

        // Linear rows have the same tangent everywhere, and the start is free of the round-off in a diverging iterate.
        return _form.IsLinear ? dual with { Anchor = _form.Problem.Start } : dual;
    }

    private Candidate Candidate(double[] correction)
    {
        double[] unknowns = new double[_form.Problem.Dimension];
        _form.Expand(_point.X, unknowns);
        Penalty r = _form.Problem.Penalty;

        // Two rows hold an entry on its kink, and they leave it there only to round-off.
        double reach = _hasSnapped && r.HasKinks(..) ? ScalarMath.Epsilon * Vec.MaxAbs(unknowns) : 0;
        for (int j = 0; j < unknowns.Length && reach > 0; j++)
        {
            unknowns[j] =
                r.Left[j] < r.Right[j] && Math.Abs(unknowns[j] - r.Center[j]) <= reach ? r.Center[j] : unknowns[j];
        }

        r.Clamp(unknowns);
        return new Candidate(unknowns) { Dual = _form.DualPointOf(unknowns, _point.Z, correction) };
    }

    private bool IsBound(int row) => row >= _form.Bounds.Start.Value && row < _form.Bounds.End.Value;

    /// <summary>
    /// Dependent equalities contradict each other by the round-off in their sides. A slight give, in proportion to each
    /// row's size, spreads that over all of them. A row's pivot is about the square of its size over μ.
    /// </summary>
    private void SoftenEqualities()
    {
        MeasureSummands();
        double mu = Vec.Dot(_given.S, _given.Z) / Math.Max(1, _form.Rows - _first);
        for (int i = 0; i < _first && mu > 0; i++)
        {
            Weights[i] = RoundOff.Share * _sizes[_n + i] * _sizes[_n + i] / mu;
        }
    }

    private void HoldSlack(int row)
    {
        _point.S[row] = 0;
        Weights[row] = 1 / NewtonSystem.Absent;
        PlaceOnBound(row);
    }

    private void PlaceOnBound(int row)
    {
        if (IsBound(row))
        {
            _point.X[_form.Matrix.IndicesOf(row)[0]] = (_form.Sides[row] * _form.Matrix.ValuesOf(row)[0]) + 0;
        }
    }

    private void HoldMultiplier(int row)
    {
        _point.Z[row] = 0;
        Weights[row] = NewtonSystem.Absent;
    }

    private void HoldMultiplier(Cone cone)
    {
        double[] slack = new double[cone.Dimension];
        double[] faint = new double[cone.Dimension];
        cone.AddCenter(Math.Sqrt(NewtonSystem.Absent), slack);
        cone.AddCenter(1 / Math.Sqrt(NewtonSystem.Absent), faint);
        cone.Scale(slack, faint);
        _point.Z[cone.Range].Clear();
    }

    /// <summary>With the active rows as equalities, these steps reach the optimum of a quadratic.</summary>
    private void TakeNewtonSteps(bool[] isActive)
    {
        for (int round = 0; round < 2 && _form.TryMoveTo(_point.X); round++)
        {
            for (int i = _first; i < _end; i++)
            {
                _point.Z[i] = isActive[i] ? _point.Z[i] : 0;
            }

            _form.WriteResiduals(_point.X, _point.Z, Dual, Primal);
            Vec.Add(1, _point.S, Primal);
            Solve();
            MovePrimal();
            Vec.Add(1, _step.Z[.._form.Rows], _point.Z[.._form.Rows]);
        }

        for (int i = _first; i < _end; i++)
        {
            _point.Z[i] = Math.Max(0, _point.Z[i]);
        }
    }

    private void Solve()
    {
        Vec.Scale(-1, _residual, _residual);
        _system.Kkt.Solve(_residual, _step.Joined, 1e-10);
    }

    [MethodImpl(Hot.Loop)]
    private static void Advance(Span<double> v, ReadOnlySpan<double> step)
    {
        for (int k = 0; k < v.Length; k++)
        {
            double moved = v[k] + step[k];
            v[k] = Math.Abs(moved) <= Collapse * Math.Abs(v[k]) ? 0 : moved;
        }
    }

    /// <summary>
    /// The slacks of the cones follow the rows' equations. The residual holds minus the one that was removed.
    /// </summary>
    private void MovePrimal()
    {
        Advance(_point.X, _step.X);
        _form.Matrix.AddProduct(-1, _step.X, Primal);
        Vec.Add(1, Primal[_first.._form.Rows], _point.S.AsSpan(_first.._form.Rows));
        for (int i = _first; i < _end; i++)
        {
            if (Weights[i] == 1 / NewtonSystem.Absent)
            {
                HoldSlack(i);
            }
        }
    }

    /// <summary>Writes |J|·|x| and |J|ᵀ|z| in the places of the rows and of the unknowns.</summary>
    [MethodImpl(Hot.Loop)]
    private void MeasureSummands()
    {
        SparseMatrix matrix = _form.Matrix;
        ReadOnlySpan<double> x = _point.X,
            z = _point.Z;
        Array.Clear(_sizes);
        for (int i = 0; i < _form.Rows; i++)
        {
            double sum = Math.Abs(_form.Sides[i]);
            double weight = Math.Abs(z[i]);
            for (int p = matrix.Starts[i]; p < matrix.Starts[i + 1]; p++)
            {
                sum += Math.Abs(matrix.Values[p] * x[matrix.Indices[p]]);
                _sizes[matrix.Indices[p]] += Math.Abs(matrix.Values[p]) * weight;
            }

            _sizes[_n + i] = sum;
        }
    }

    /// <summary>Zeroes the residuals that are at round-off. True if any is left.</summary>
    [MethodImpl(Hot.Loop)]
    private static bool KeepSignificant(Span<double> residuals, ReadOnlySpan<double> sizes)
    {
        bool isAnyLeft = false;
        for (int k = 0; k < residuals.Length; k++)
        {
            double allowed = Target * (sizes[k] + (ScalarMath.Epsilon * ScalarMath.Epsilon));
            isAnyLeft |= !(Math.Abs(residuals[k]) <= allowed);
            residuals[k] = Math.Abs(residuals[k]) <= allowed / 4 ? 0 : residuals[k];
        }

        return isAnyLeft;
    }

    private bool TryRestorePrimal()
    {
        double left = double.PositiveInfinity;
        for (int round = 0, changes = 0; round < MaxRounds; round++)
        {
            if (!_form.TryMoveTo(_point.X))
            {
                return false;
            }

            _form.WriteResiduals(_point.X, _point.Z, Dual, Primal);
            MeasureSummands();
            if (AdoptSlacks(mayHold: round > 0))
            {
                if (++changes > MaxChanges)
                {
                    return false;
                }

                _system.Factor(_point.Balance);
                continue;
            }

            Vec.Add(1, _point.S, Primal);
            if (!KeepSignificant(Primal, _sizes.AsSpan(_n)))
            {
                return true;
            }

            // Rows that were wrongly held contradict the others, and then the residual stays.
            bool isIdle = round > 1 && Vec.MaxAbs(Primal) > left / 2;
            left = Vec.MaxAbs(Primal);
            if (isIdle && left > 1e-10 * Vec.MaxAbs(_sizes.AsSpan(_n)))
            {
                return false;
            }

            Dual.Clear();
            Solve();
            MovePrimal();
        }

        return _form.TryMoveTo(_point.X);
    }

    /// <summary>
    /// A row that holds takes its true slack. One whose slack a step has made negative is held, and then the answer is
    /// true. The residual holds c(x).
    /// </summary>
    private bool AdoptSlacks(bool mayHold)
    {
        bool hasChanged = false;
        for (int i = _first; i < _end; i++)
        {
            bool isHeld = Weights[i] == 1 / NewtonSystem.Absent;
            if (
                !isHeld
                && Primal[i] <= (IsBound(i) ? 0 : Target * _sizes[_n + i])
                && (mayHold || Primal[i] < -_point.S[i] / 2)
            )
            {
                _point.S[i] = -Primal[i];
            }
            else if (!isHeld && mayHold && _point.S[i] <= 0)
            {
                HoldSlack(i);
                hasChanged = true;
            }
        }

        foreach (Cone cone in _form.Cones)
        {
            Span<double> slack = _step.S.AsSpan(cone.Range);
            Vec.Scale(-1, Primal[cone.Range], slack);
            if (mayHold && cone.Margin(slack, isDual: false) >= 0)
            {
                slack.CopyTo(_point.S.AsSpan(cone.Range));
            }
        }

        return hasChanged;
    }

    /// <summary>The point stays, and the step that it would take is returned as a correction.</summary>
    private double[] RestoreDual()
    {
        double[] correction = new double[_n];
        if (!_form.IsQuadratic)
        {
            _form.TryLinearise(_point.Z);
        }

        double[] gradientSizes = _form.GradientSizes();
        bool mustFactor = true;
        for (int round = 0, changes = 0; round < MaxRounds && changes <= MaxChanges; round++)
        {
            WriteDualResidual(correction);
            MeasureSummands();
            Vec.Add(1, gradientSizes, _sizes.AsSpan(0, _n));
            if (!KeepSignificant(Dual, _sizes))
            {
                break;
            }

            if (mustFactor)
            {
                _system.Factor(_point.Balance);
                changes++;
            }

            Primal.Clear();
            Solve();
            Vec.Add(1, _step.X, correction);
            double[] before = Array.ConvertAll(_form.Cones, cone => Vec.MaxAbs(_point.Z[cone.Range]));
            Advance(_point.Z[.._form.Rows], _step.Z);
            mustFactor = DropVanishingCones(before);
            for (int i = _first; i < _end; i++)
            {
                if (_point.Z[i] < 0 || Weights[i] == NewtonSystem.Absent)
                {
                    mustFactor |= Weights[i] != NewtonSystem.Absent;
                    HoldMultiplier(i);
                }
            }
        }

        return correction;
    }

    /// <summary>
    /// A cone's multiplier that a step has all but cancelled is held at zero, as it must be where the cone bounds a
    /// variable that nothing else does. True if another cone was dropped.
    /// </summary>
    private bool DropVanishingCones(double[] sizesBefore)
    {
        bool hasChanged = false;
        foreach ((int k, Cone cone) in _form.Cones.Index())
        {
            if (sizesBefore[k] == 0 || Vec.MaxAbs(_point.Z[cone.Range]) <= ConeCollapse * sizesBefore[k])
            {
                hasChanged |= sizesBefore[k] > 0;
                HoldMultiplier(cone);
            }
        }

        return hasChanged;
    }

    /// <summary>∇f + Jᵀz + ∇²L d.</summary>
    private void WriteDualResidual(double[] correction)
    {
        if (!_form.IsLinear)
        {
            Primal.Clear();
            _form.Matrix.AddProduct(1, correction, Primal);
            Vec.Multiply(_form.GramWeights, Primal[_form.Rows..], _point.Z[_form.Rows..]);
        }

        _form.WriteResiduals(_point.X, _point.Z, Dual, Primal);
        _form.Hessian.AddProduct(1, correction, Dual);
        _point.Z[_form.Rows..].Clear();
    }
}
