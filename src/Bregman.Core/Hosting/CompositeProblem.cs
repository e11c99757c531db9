using Bregman.Core.Catalog;
using Bregman.Core.Driving;
using Bregman.Core.MethodParts;
using Bregman.Core.Sets;
using Bregman.Core.Solving;

namespace Bregman.Core;

/// <summary>
/// Minimise f(x) + L1Weight·‖x‖₁ over a set, with the host's own function, kernel and set. It needs no script.
/// </summary>
/// <param name="function">
/// f with its gradient, or a subgradient for the methods that take those. Not finite outside its domain.
/// </param>
/// <param name="start">A point of the set at which f and the kernel have gradients.</param>
public sealed class CompositeProblem(GradientFunction function, ReadOnlySpan<double> start)
{
    private readonly double[] _start = start.ToArray();
    private readonly List<Func<Coupling>> _couplings = [];

    /// <summary>The host's word that f is convex. Without it there is no gap, and no status of optimal.</summary>
    public bool IsConvex { get; init; }

    /// <summary>The Hessian of f. Without it, the methods that need one take differences of the gradient.</summary>
    public HessianFunction? Hessian { get; init; }

    /// <summary>By default the whole space.</summary>
    public IConvexSet? Set { get; init; }

    /// <summary>By default the energy ‖x‖²/2.</summary>
    public IKernel? Kernel { get; init; }

    /// <summary>The weight of ‖x‖₁. It goes with the energy kernel, and with no set, a box or a ball.</summary>
    public double L1Weight { get; init; }

    /// <summary>
    /// Adds the term max ⟨w, A x + offset⟩ over w in a bounded set: a box gives an l1 norm or a hinge, a simplex a
    /// maximum.
    /// </summary>
    public void AddSupportTerm(ILinearOperator matrix, ReadOnlySpan<double> offset, IConvexSet weights) =>
        Add(
            matrix,
            offset,
            weights.IsBounded ? weights : throw new ArgumentException("The set must be bounded.", nameof(weights)),
            isConstraint: false
        );

    /// <summary>Adds the constraint that A x + offset lies in a box or a bounded set.</summary>
    public void AddConstraint(ILinearOperator matrix, ReadOnlySpan<double> offset, IConvexSet set) =>
        Add(
            matrix,
            offset,
            set.IsBounded || set is Box
                ? set
                : throw new ArgumentException("The set must be a box or bounded.", nameof(set)),
            isConstraint: true
        );

    /// <summary>
    /// Solves the problem. Running out of iterations or time, or being cancelled, is a status and not an exception.
    /// </summary>
    /// <exception cref="ArgumentException">
    /// The method is unknown or does not fit, an option is wrong, or the start is outside a domain.
    /// </exception>
    public SolverResult Solve(SolverSettings? settings = null, CancellationToken cancellationToken = default)
    {
        settings ??= new SolverSettings();
        if (!(settings.Tolerance is > 0 and < 1))
        {
            throw new ArgumentException("The tolerance must lie between 0 and 1.", nameof(settings));
        }

        ArgumentOutOfRangeException.ThrowIfLessThan(settings.Threads, 1);
        using Team team = Team.Enter(settings.Threads);
        Problem problem = Build([.. settings.Start ?? settings.WarmStart?.Point ?? _start]);
        MethodDescriptor descriptor =
            settings.Method == "auto"
                ? MethodTable.Auto(problem)
                : Array.Find(MethodTable.Named, known => known.Name == settings.Method)
                    ?? throw new ArgumentException(
                        $"There is no method '{settings.Method}'. They are auto, {string.Join(", ", MethodTable.Named.Select(known => known.Name))}.",
                        nameof(settings)
                    );
        Dictionary<string, object> options = settings.Options.ToDictionary(
            pair => pair.Key,
            pair => pair.Value is int whole ? (double)whole : pair.Value
        );
        Composite f =
            descriptor.UsesKernel && Kernel is not null
                ? new Composite(
                    problem,
                    problem.Smooth,
                    [new HostKernel(problem.Penalty, problem.Penalty.Blocks[0], Kernel)],
                    [0]
                )
                : Composite.Euclidean(problem, problem.Smooth);
        string? fault = options
            .Select(pair => descriptor.Refuse(pair.Key, pair.Value))
            .FirstOrDefault(text => text is not null)
            ?? descriptor.Misfit(problem)?.Reason
            ?? (!f.Kernels[0].FitsBlock ? "a kernel of the host's takes no l1 term" : null)
            ?? (
                MethodDescriptor.NeedsConstant(options) && !options.ContainsKey("L")
                    ? "that step needs the option L"
                    : null
            )
            ?? (
                !double.IsFinite(problem.Smooth.At(problem.Start)) || !Vec.IsFinite(f.Lift(problem.Start).Image)
                    ? "f or the kernel has no gradient at the start"
                    : null
            );
        if (fault is not null)
        {
            throw new ArgumentException($"The method {descriptor.Name} cannot run: {fault}.", nameof(settings));
        }

        Budget budget = new(
            settings.Tolerance,
            settings.MaxIterations,
            settings.TimeLimit.TotalSeconds,
            cancellationToken
        )
        {
            AbsoluteTolerance = settings.AbsoluteTolerance,
            Log = settings.Log,
        };
        Route route = descriptor.Plan(
            new Setup(f, budget, options, () => ((double)options["L"], Kernel is null ? 1 : 0))
        )
            ?? throw new ArgumentException(
                $"The method {descriptor.Name} cannot run: {MethodDescriptor.TooLarge}.",
                nameof(settings)
            );
        List<SolveProgress> history = [];
        Action<SolveProgress>? observe = settings.KeepHistory ? history.Add : null;
        observe += settings.Progress is { } progress ? progress.Report : null;
        return new SolverResult(new Driver(budget, observe).Run(route), history.AsReadOnly(), budget.Elapsed);
    }

    /// <summary>Solves on a thread of its own. Cancelling gives the status, and not a cancelled task.</summary>
    public Task<SolverResult> SolveAsync(
        SolverSettings? settings = null,
        CancellationToken cancellationToken = default
    ) =>
        Task.Factory.StartNew(
            () => Solve(settings, cancellationToken),
            CancellationToken.None,
            TaskCreationOptions.LongRunning,
            TaskScheduler.Default
        );

    private static ConvexSet Adapt(IConvexSet set, int dimension) =>
        set is not ConvexSet own ? new HostSet(dimension, set)
        : own.Dimension == dimension ? own
        : throw new ArgumentException(
            $"The set has dimension {own.Dimension}, where {dimension} is needed.",
            nameof(set)
        );

    private void Add(ILinearOperator matrix, ReadOnlySpan<double> offset, IConvexSet set, bool isConstraint)
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(matrix.Columns, _start.Length);
        ArgumentOutOfRangeException.ThrowIfNotEqual(offset.Length, matrix.Rows);
        DenseMatrix shift = DenseMatrix.Of(offset.Length, 1, offset);
        Adapt(set, matrix.Rows);
        _couplings.Add(() =>
            new Coupling(
                new AffineMapping(new HostMap(matrix), shift),
                new Nonsmooth(Adapt(set, matrix.Rows), isConstraint)
            )
        );
    }

    private Problem Build(double[] start)
    {
        int n = _start.Length;
        ArgumentOutOfRangeException.ThrowIfNotEqual(start.Length, n);
        ConvexSet? set = Set is null ? null : Adapt(Set, n);
        Penalty r = new([new Block(0, n, set is null or Box ? null : new Nonsmooth(set, isIndicator: true))]);
        (set as Box)?.Lower.CopyTo(r.Lower, 0);
        (set as Box)?.Upper.CopyTo(r.Upper, 0);
        if (
            L1Weight != 0
            && !(
                L1Weight > 0
                && r.TryAddKinks(
                    r.Blocks[0],
                    [.. Enumerable.Range(0, n)],
                    Vec.Filled(n, 1),
                    new double[n],
                    Vec.Filled(n, -L1Weight),
                    Vec.Filled(n, L1Weight)
                )
            )
        )
        {
            throw new ArgumentException("The l1 weight must not be negative, and goes with no set, a box or a ball.");
        }

        double[] x = [.. start];
        r.Prox(x, 0);
        if (n == 0 || !(Math.Sqrt(Vec.SquaredDistance(x, start)) <= 1e-8 * Vec.Norm(start)))
        {
            throw new ArgumentException("The start is empty or outside the set.");
        }

        return new Problem(
            new SumTerm(n, [new HostTerm(n, function, Hessian)]),
            r,
            [.. _couplings.Select(make => make())],
            x
        )
        {
            IsConvex = IsConvex,
        };
    }
}
