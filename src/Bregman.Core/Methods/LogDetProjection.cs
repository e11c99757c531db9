using Bregman.Core.MethodParts;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// For ⟨S, X⟩ - w·logdet(X) with kinks and bounds at zero. The conjugate of the barrier makes the dual the greatest
/// logdet(W) over a box about S, with X = w·W⁻¹. A step projects each column of W in turn, in the barrier's geometry,
/// and that is a lasso whose zeros are those of X (Banerjee, El Ghaoui and d'Aspremont, 2008; Friedman, Hastie and
/// Tibshirani, 2008).
/// </summary>
internal sealed class LogDetProjection : Method
{
    /// <summary>The most passes of coordinate descent on one column.</summary>
    private const int MaxPasses = 3000;

    /// <summary>The share of the last sweep's gain, for each column, below which a pass ends that column's lasso.</summary>
    private const double Accuracy = 1e-4;

    private readonly Problem _problem;
    private readonly Budget _budget;
    private readonly int _n;
    private readonly double _weight;
    private readonly double[] _linear;

    /// <summary>The box of W.</summary>
    private readonly double[] _lower,
        _upper;

    /// <summary>Row j holds the β for which column j of W is W β, and that of X is -β X_jj.</summary>
    private readonly DenseMatrix _coefficients,
        _w;

    private readonly double[] _diagonal,
        _image,
        _point;
    private readonly int[] _support;
    private double _gain,
        _size,
        _caution = 1;
    private int _sweeps;
    private bool _isFormed;

    public LogDetProjection(Problem problem, Budget budget)
    {
        _problem = problem;
        _budget = budget;
        _n = problem.Penalty.Blocks[0].Columns;
        _weight = problem.Smooth.Terms.OfType<LogDetTerm>().Single().Weight;
        _linear = problem.Smooth.LinearSlope()?.ToArray() ?? new double[_n * _n];
        _lower = new double[_n * _n];
        _upper = new double[_n * _n];
        _coefficients = new DenseMatrix(_n, _n);
        _w = new DenseMatrix(_n, _n);
        _diagonal = new double[_n];
        _image = new double[_n];
        _support = new int[_n];
        _point = new double[_n * _n];
        _size = _weight * _n;
        _gain = _n;
        Begin();
    }

    public override double[] Point
    {
        get
        {
            if (!_isFormed)
            {
                Form();
            }

            return _point;
        }
    }

    public override bool HasCostlySteps => true;

    public override bool OffersCandidates => true;

    /// <summary>The gain of a sweep is about the gap that was left before it. The first point is sure to be definite.</summary>
    public override bool IsWorthAssessing => _sweeps == 0 || _caution * _weight * _gain <= 8 * _budget.Goal(_size);

    public static bool Suits(Problem problem)
    {
        Penalty r = problem.Penalty;
        return problem is { IsConvex: true, Couplings: [], Penalty.Blocks: [{ Whole: null }] }
            && Array.FindAll(problem.Smooth.Terms, term => term is not LinearTerm)
                is [LogDetTerm { Mapping: AffineMapping { Offset: null, Jacobian: SliceMap slice } }]
            && slice.Rows == problem.Dimension
            && Vec.MaxAbs(r.Center) == 0
            && IsConic(r, r.Blocks[0].Columns);
    }

    public override bool Step()
    {
        double accuracy = Accuracy * _gain / _n;
        _gain = 0;
        _isFormed = false;
        for (int j = 0; j < _n; j++)
        {
            Deadline.Check();
            SolveLasso(j, accuracy);
            Replace(j);
        }

        _sweeps++;
        return _gain > 1e-30 * _n && Vec.Range(_diagonal) is { Min: > 0, Max: < double.PositiveInfinity };
    }

    /// <summary>
    /// The dual point is the tangent at X, corrected to the slope S - W. On the support of X that slope is put on the
    /// end of its box, so that the gap is of second order in X⁻¹ - W.
    /// </summary>
    public override IEnumerable<Candidate> Candidates(double objective, bool isLast)
    {
        if (_sweeps == 0 || !(IsWorthAssessing || isLast))
        {
            return [];
        }

        _caution *= 4;
        double[] x = [.. Point];
        if (!double.IsFinite(_problem.Smooth.At(x)))
        {
            return [];
        }

        _size = objective;
        ReadOnlySpan<double> gradient = _problem.Smooth.Gradient;
        double[] change = new double[x.Length];
        for (int k = 0; k < x.Length; k++)
        {
            double w =
                x[k] > 0 ? _upper[k]
                : x[k] < 0 ? _lower[k]
                : Math.Clamp(_w[k], _lower[k], _upper[k]);
            change[k] = (_linear[k] - w - gradient[k]) / _weight;
        }

        double[] half = new double[x.Length];
        MatrixProduct product = new();
        product.Add(x, false, change, half, _n, _n, _n);
        Array.Clear(change);
        product.Add(half, false, x, change, _n, _n, _n);
        return [new Candidate(x) { Dual = new DualPoint(x, []) { Correction = change } }];
    }

    /// <summary>Whether every bound is zero or infinite, and the diagonal may be positive.</summary>
    [MethodImpl(Hot.Loop)]
    private static bool IsConic(Penalty r, int n)
    {
        bool isConic = true;
        for (int k = 0; k < r.Dimension; k++)
        {
            isConic &= r.Lower[k] is 0 or double.NegativeInfinity && r.Upper[k] is 0 or double.PositiveInfinity;
        }

        return isConic && Enumerable.Range(0, n).All(j => r.Upper[j * (n + 1)] > 0);
    }

    /// <summary>W starts as S, with the entries off its diagonal shrunk by the largest share that the box allows.</summary>
    [MethodImpl(Hot.Loop)]
    private void Begin()
    {
        Penalty r = _problem.Penalty;
        double kept = 0;
        for (int i = 0, k = 0; i < _n; i++)
        {
            for (int j = 0; j < _n; j++, k++)
            {
                _lower[k] = r.Lower[k] == 0 ? double.NegativeInfinity : _linear[k] + r.Left[k];
                _upper[k] = r.Upper[k] == 0 ? double.PositiveInfinity : _linear[k] + r.Right[k];
                double needed = (_linear[k] > 0 ? _lower[k] : _upper[k]) / _linear[k];
                kept = i != j && needed > kept ? needed : kept;
            }
        }

        Vec.Scale(Math.Min(1, kept), _linear, _w.Values);
        Vec.Clamp(_w.Values, _lower, _upper);
        for (int j = 0; j < _n; j++)
        {
            _w[j * (_n + 1)] = _upper[j * (_n + 1)];
            _diagonal[j] = 1 / _w[j * (_n + 1)];
        }
    }

    /// <summary>
    /// Minimises βᵀWβ/2 less the least ⟨β, w⟩ over the column's box, by coordinate descent. Passes over all entries
    /// alternate with passes over the support. It leaves W β in the image.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private void SolveLasso(int j, double accuracy)
    {
        Span<double> beta = _coefficients.Row(j);
        Array.Clear(_image);
        for (int i = 0; i < _n; i++)
        {
            if (beta[i] != 0)
            {
                Vec.Add(beta[i], _w.Row(i), _image);
            }
        }

        for (int passes = 0; passes < MaxPasses; passes++)
        {
            int count = 0;
            double gain = 0;
            for (int i = 0, k = j * _n; i < _n; i++, k++)
            {
                if (i != j && (beta[i] != 0 || _image[i] < _lower[k] || _image[i] > _upper[k]))
                {
                    gain += Relax(j, i, beta);
                    _support[count++] = i;
                }
            }

            if (IsSettled(j, gain, accuracy))
            {
                return;
            }

            // An exact solve costs about as much as so many passes.
            for (int left = 16 + (count * count / _n); !IsSettled(j, gain, accuracy); left--, passes++)
            {
                if (left == 0)
                {
                    SolveOnSupport(j, _support.AsSpan(0, count));
                    break;
                }

                gain = 0;
                foreach (int i in _support.AsSpan(0, count))
                {
                    gain += Relax(j, i, beta);
                }
            }
        }
    }

    /// <summary>The gain counts beside the Schur complement 1/X_jj, which must stay positive for W to stay definite.</summary>
    private bool IsSettled(int j, double gain, double accuracy) =>
        !(gain > accuracy * Math.Max(0, _w[j * (_n + 1)] - Vec.Dot(_coefficients.Row(j), _image)));

    /// <summary>Minimises over the coefficients of the support with their signs kept.</summary>
    private void SolveOnSupport(int j, ReadOnlySpan<int> support)
    {
        Span<double> beta = _coefficients.Row(j);
        ActiveSetProgram program = new(support.Length);
        for (int a = 0; a < support.Length; a++)
        {
            int i = support[a];
            double edge = beta[i] > 0 ? _lower[(j * _n) + i] : _upper[(j * _n) + i];
            bool isEquality = _lower[(j * _n) + i] == _upper[(j * _n) + i];
            program.Point[a] = beta[i];
            program.Gradient[a] = beta[i] != 0 || isEquality ? _image[i] - edge : 0;
            program.Lower[a] = beta[i] < 0 || isEquality ? double.NegativeInfinity : 0;
            program.Upper[a] = beta[i] > 0 || isEquality ? double.PositiveInfinity : 0;
            for (int b = 0; b < support.Length; b++)
            {
                program.Hessian[(a * support.Length) + b] = _w[(i * _n) + support[b]];
            }
        }

        program.Solve();
        for (int a = 0; a < support.Length; a++)
        {
            Vec.Add(program.Point[a] - beta[support[a]], _w.Row(support[a]), _image);
            beta[support[a]] = program.Point[a];
        }
    }

    /// <summary>The exact step in one coefficient. Returns twice its gain.</summary>
    [MethodImpl(Hot.Inline)]
    private double Relax(int j, int i, Span<double> beta)
    {
        Span<double> row = _w.Row(i);
        double others = _image[i] - (row[i] * beta[i]);
        double lower = _lower[(j * _n) + i];
        double upper = _upper[(j * _n) + i];
        double next =
            others < lower ? (lower - others) / row[i]
            : others > upper ? (upper - others) / row[i]
            : 0;
        double move = next - beta[i];
        if (move != 0)
        {
            beta[i] = next;
            Vec.Add(move, row, _image);
        }

        return move * move * row[i];
    }

    /// <summary>Makes the image row and column j of W, and adds the change, in the barrier's metric, to the gain.</summary>
    [MethodImpl(Hot.Loop)]
    private void Replace(int j)
    {
        Span<double> w = _w.Values;
        _image[j] = w[j * (_n + 1)];
        _diagonal[j] = 1 / (_image[j] - Vec.Dot(_coefficients.Row(j), _image));
        double squares = 0;
        for (int i = 0; i < _n; i++)
        {
            double change = _image[i] - w[(j * _n) + i];
            squares += change * change * _diagonal[i];
            w[(j * _n) + i] = w[(i * _n) + j] = _image[i];
        }

        _gain += squares * _diagonal[j];
    }

    /// <summary>An entry of X is the mean of what its two columns make it, or zero unless they agree in sign.</summary>
    [MethodImpl(Hot.Loop)]
    private void Form()
    {
        ReadOnlySpan<double> beta = _coefficients.Values;
        for (int i = 0; i < _n; i++)
        {
            for (int j = 0; j < i; j++)
            {
                double first = -beta[(i * _n) + j] * _diagonal[i];
                double second = -beta[(j * _n) + i] * _diagonal[j];
                _point[(i * _n) + j] = _point[(j * _n) + i] = first * second > 0 ? _weight * (first + second) / 2 : 0;
            }

            _point[i * (_n + 1)] = _weight * _diagonal[i];
        }

        _isFormed = true;
    }
}
