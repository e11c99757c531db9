using Bregman.Core.MethodParts;
using Bregman.Core.Solving;
using Bregman.Core.Verification;

namespace Bregman.Core.Methods;

/// <summary>
/// Bregman projections under the entropy onto the rows, the columns and the total of a matrix in turn. Each is an exact
/// block step on the dual, and a scaling of the matrix (Sinkhorn, 1964; Chizat, Peyré, Schmitzer and Vialard, 2018).
/// The columns' potentials are accelerated. For a small weight of the entropy, the temperature falls to it in stages
/// and large scalings are absorbed into the potentials (Schmitzer, 2019).
/// </summary>
internal sealed class Sinkhorn : Method
{
    private const int Memory = 24;

    /// <summary>The factor by which the temperature falls, once at most this share of the mass is misplaced.</summary>
    private const double Cooling = 4,
        Misplaced = 0.03;

    /// <summary>The logarithm of a scaling at which it is absorbed, and the most that acceleration adds to it at first.</summary>
    private const double Drift = 50,
        Reach = 10;

    /// <summary>The error in the sums that the verifier takes for round-off, with room for that of its own sums.</summary>
    private const double Exact = RoundOff.Share / 2;

    /// <summary>The sweeps without a new least error after which it gives up, far from round-off and near it.</summary>
    private const int Patience = 500,
        FinalPatience = 20;

    private readonly Problem _problem;
    private readonly double _weight,
        _tolerance;
    private readonly MarginalProjection _rows,
        _columns,
        _total;
    private readonly GibbsMatrix _matrix;
    private readonly Anderson _anderson;

    /// <summary>For each column, and then the total: the scaling of the last projection, and the step towards it.</summary>
    private readonly double[] _projected,
        _step,
        _weights;

    private readonly double[] _combined;
    private readonly DualPoint? _contradiction;
    private double _temperature,
        _sought;
    private double _error = double.PositiveInfinity,
        _leastError = double.PositiveInfinity;
    private int _sweeps,
        _improvedAt;
    private int? _tolerableAt;
    private bool _isScaled;

    public Sinkhorn(SeparableForm form, Budget budget)
    {
        _problem = form.Problem;
        int width = _problem.Penalty.Blocks[0].Columns;
        _temperature = _weight = form.Kernels[0]!.Conjugacy!.EntropyWeight!.Value;
        _tolerance = budget.Tolerance;
        _rows = new MarginalProjection(form, Margin.Rows, _problem.Dimension / width);
        _columns = new MarginalProjection(form, Margin.Columns, width);
        _total = new MarginalProjection(form, Margin.Total, 1);
        _matrix = new GibbsMatrix(form, _rows, width);
        _anderson = new Anderson(width + 1, Math.Min(Memory, width + 1), Reach);
        _projected = new double[width + 1];
        _step = new double[width + 1];
        _weights = new double[width + 1];
        _combined = new double[width];
        _contradiction = FindContradiction();

        // Without constraints the gap is of second order in the error.
        _sought = _problem.HasConstraints ? Exact : Math.Sqrt(_tolerance) / 100;
        Build();
        if (_matrix.Spread / -GibbsMatrix.LeastExponent is var first && first > _weight && double.IsFinite(first))
        {
            _temperature = first;
            Build();
        }
    }

    /// <summary>The matrix after one more projection of the columns and the rows. The next step builds it afresh.</summary>
    public override double[] Point
    {
        get
        {
            if (!_isScaled)
            {
                Finish();
            }

            return _matrix.Entries;
        }
    }

    public override bool HasCostlySteps => true;

    public override bool OffersCandidates => true;

    public override bool IsWorthAssessing => _temperature == _weight && (_error <= _sought || !CanPolish);

    /// <summary>On a vast matrix, round-off gets about as many sweeps again as the tolerance took.</summary>
    public override bool CanPolish => !(_problem.HasVastPoint && _sweeps > (2 * _tolerableAt) + (2 * Memory));

    private MarginalProjection[] Margins => [_rows, _columns, _total];

    public static bool Suits(SeparableForm form) =>
        form.Kernels is [{ Conjugacy.EntropyWeight: > 0 }]
        && MarginalBound.Suits(form.Problem)
        && MarginalProjection.Suits(form);

    public override bool Step()
    {
        if (_contradiction is not null)
        {
            return false;
        }

        if (_isScaled)
        {
            Build();
        }

        double misplaced = Sweep();
        bool cools = _temperature > _weight && misplaced <= Misplaced;
        if (!cools && _error > _sought)
        {
            _anderson.Accelerate(_step, _weights, misplaced);
        }

        double drift = Advance();
        if (cools)
        {
            _temperature = Math.Max(_weight, _temperature / Cooling);
            _anderson.Reset();
            _error = _leastError = double.PositiveInfinity;
        }

        if (cools || drift > Drift)
        {
            Build();
        }

        return double.IsFinite(misplaced) && IsImproving(misplaced);
    }

    public override IEnumerable<Candidate> Candidates(double objective, bool isLast)
    {
        if (_contradiction is not null)
        {
            return [new Candidate(Point) { Farkas = _contradiction }];
        }

        if (!IsWorthAssessing && !isLast)
        {
            return [];
        }

        _sought = Math.Min(_sought, _error) / 4;
        _tolerableAt = _tolerableAt is null ? null : _sweeps;
        return _temperature == _weight ? [new Candidate(Point) { Dual = Dual() }] : [];
    }

    private void Build()
    {
        Array.ForEach(Margins, margin => margin.Absorb());

        // Between two fixed margins a common shift changes nothing, and one from a high temperature would cost digits.
        if (_rows.IsFixed && _columns.IsFixed && Array.IndexOf(_columns.IsEmpty, false) is >= 0 and var first)
        {
            Vec.Shift(-_columns.Potentials[first], _columns.Potentials);
        }

        for (int j = 0; j < _combined.Length; j++)
        {
            _combined[j] = _columns.IsEmpty[j]
                ? double.NegativeInfinity
                : _columns.Potentials[j] + _total.Potentials[0];
        }

        _matrix.Build(_combined, _temperature);
        Array.ForEach(Margins, margin => margin.Prepare(_temperature));
        _isScaled = false;
    }

    /// <summary>
    /// Projects the rows, and finds the steps that would project the columns and the total. Returns the share of the
    /// mass that those steps would move.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private double Sweep()
    {
        int width = _combined.Length;
        double scaling = _total.Scalings[0];
        Vec.Scale(scaling, _columns.Scalings, _combined);
        ReadOnlySpan<double> sums = _matrix.Sweep(_combined);
        Vec.Scale(scaling, sums, _projected.AsSpan(0, width));
        _columns.Project(0, _projected.AsSpan(0, width));
        _projected[width] = Vec.Dot(sums, _projected.AsSpan(0, width));
        _total.Project(0, _projected.AsSpan(width));
        double mass = _total.Sums[0];
        double misplaced = 0;
        _error = 0;
        for (int j = 0; j <= width; j++)
        {
            double ratio = _projected[j] > 0 ? _projected[j] / (j < width ? _columns.Scalings[j] : scaling) : 1;
            double share = j < width ? _columns.Sums[j] / mass : 1;
            double moved = share * Math.Abs(1 - (1 / ratio));
            _step[j] = Math.Log(ratio);
            _weights[j] = Math.Sqrt(share);
            misplaced += moved;

            // A sum below the round-off in the total need be exact only beside that.
            _error = Math.Max(_error, moved / Math.Max(share, ScalarMath.Epsilon));
        }

        _sweeps++;
        return misplaced;
    }

    /// <summary>Takes the step, and returns the largest logarithm of a scaling.</summary>
    [MethodImpl(Hot.Loop)]
    private double Advance()
    {
        double least = 1;
        double greatest = 1;
        for (int j = 0; j < _step.Length; j++)
        {
            (MarginalProjection margin, int i) = j < _combined.Length ? (_columns, j) : (_total, 0);
            ref double scaling = ref margin.Scalings[i];

            // What would overflow a scaling goes straight to its potential, and the matrix is built afresh.
            double share = Math.Clamp(_step[j], -4 * Drift, 4 * Drift);
            margin.Potentials[i] += _temperature * (_step[j] - share);
            scaling *= Math.Exp(share);
            least = scaling > 0 && scaling < least ? scaling : least;
            greatest = scaling > greatest ? scaling : greatest;
        }

        return Math.Log(Math.Max(greatest, 1 / least));
    }

    private bool IsImproving(double misplaced)
    {
        if (misplaced < _leastError)
        {
            _leastError = misplaced;
            _improvedAt = _sweeps;
        }

        _tolerableAt ??= _temperature == _weight && _error <= _tolerance / 4 ? _sweeps : null;
        return _sweeps - _improvedAt < (_leastError < 100 * Exact ? FinalPatience : Patience);
    }

    /// <summary>Ends on plain projections, so that every potential is a slope of its cost, and forms the point.</summary>
    private void Finish()
    {
        Sweep();
        _projected.AsSpan(0, _combined.Length).CopyTo(_columns.Scalings);
        _total.Scalings[0] = _projected[^1];
        Vec.Scale(_total.Scalings[0], _columns.Scalings, _combined);
        _matrix.Sweep(_combined);
        _matrix.Scale(_combined);
        Array.ForEach(Margins, margin => margin.Absorb());
        _anderson.Reset();
        _isScaled = true;
    }

    /// <summary>The anchor lies just above the point, so that round-off leaves no slope negative.</summary>
    private DualPoint Dual()
    {
        double size = Margins.Sum(margin => Vec.MaxAbs(margin.Potentials)) - (GibbsMatrix.LeastExponent * _weight);
        double[][] multipliers = NoMultipliers();
        double shortfall = Margins.Sum(margin => margin.WriteMultipliers(multipliers, 4 * (size + _matrix.Spread)));
        double margin = ((2 * shortfall) + (16 * ScalarMath.Epsilon * size)) / _weight;
        return new DualPoint(Point, multipliers)
        {
            Lift = new AnchorLift(Math.Exp(margin), [.. Margins.Select(each => each.Sums.ToArray())]),
        };
    }

    private double[][] NoMultipliers() =>
        Array.ConvertAll(_problem.Couplings, coupling => new double[coupling.Mapping.Rows]);

    /// <summary>There is a feasible matrix unless one margin allows less mass than another demands.</summary>
    private DualPoint? FindContradiction()
    {
        MarginalProjection allowing = Margins.MinBy(margin => Vec.Sum(margin.Upper))!;
        MarginalProjection demanding = Margins.MaxBy(margin => Vec.Sum(margin.Lower))!;
        if (!(Vec.Sum(demanding.Lower) > (1 + (4 * RoundOff.Share)) * Vec.Sum(allowing.Upper)) || allowing == demanding)
        {
            return null;
        }

        double[][] multipliers = NoMultipliers();
        foreach ((MarginalProjection margin, double price) in new[] { (allowing, 1.0), (demanding, -1.0) })
        {
            for (int i = 0; i < margin.Sums.Length; i++)
            {
                margin.TryPrice(i, price, multipliers);
            }
        }

        return new DualPoint(_problem.Start, multipliers);
    }
}
