using Bregman.Core.Driving;
using Bregman.Core.MethodParts;
using Bregman.Core.Methods;
using Bregman.Core.Solving;
using static Bregman.Core.Catalog.MethodOption;
using static Bregman.Core.Catalog.Requirement;

namespace Bregman.Core.Catalog;

/// <summary>Every method that can be named, for scripts and for hosts alike.</summary>
internal static class MethodTable
{
    private static readonly MethodOption L = Positive("L"),
        Restart = Flag("restart"),
        Step = Positive("step"),
        Rho = Positive("rho"),
        Adaptive = Flag("adaptive");
    private static readonly Requirement[] Proximal = [Unconstrained, Smooth],
        Conditional = [Unconstrained, Smooth, Bounded];

    public static MethodDescriptor[] Named { get; } =
    [
        new(
            "bpg",
            [OneOf("step", "backtracking", "fixed", "symmetry").OrPositive(), L],
            Proximal,
            s => new BregmanProximalGradient(s.F, GradientStep(s))
        )
        {
            UsesKernel = true,
        },
        new("proximal_point", [Step], Proximal, s => new ProximalPoint(s.F, s.Number("step"), s.Budget))
        {
            UsesKernel = true,
        },
        new("mirror", [Step], [Unconstrained], s => new MirrorDescent(s.F, s.Number("step")))
        {
            UsesKernel = true,
            Kinks = Kinks.Subgradients,
        },
        new("dual_averaging", [Step], [Unconstrained], s => new DualAveraging(s.F, s.Number("step")))
        {
            UsesKernel = true,
            Kinks = Kinks.Subgradients,
        },
        new("prox_linear", [L], [Unconstrained, Smoothable], s => new ProxLinear(s.F, s.FixedStep, s.Budget))
        {
            UsesKernel = true,
        },
        new("fista", [L, Restart], Proximal, s => new Fista(s.F, s.FixedStep, s.IsOn("restart"))),
        new("auslender_teboulle", [L, Restart, Positive("mu")], Proximal, s => new AuslenderTeboulle(
            Relaxation.Exact(s.F),
            s.FixedStep,
            s.IsOn("restart"),
            s.Number("mu")
        ))
        {
            UsesKernel = true,
        },
        new("abpg", [Positive("gamma"), Restart, L], Proximal, s => new AcceleratedBregman(
            s.F,
            s.FixedStep,
            s.Number("gamma"),
            s.IsOn("restart")
        ))
        {
            UsesKernel = true,
        },
        new("universal", [Positive("epsilon")], [Unconstrained], s => new Universal(
            s.F,
            s.Number("epsilon"),
            s.Budget.Tolerance
        ))
        {
            UsesKernel = true,
            Kinks = Kinks.Subgradients,
        },
        new("smoothing", [Positive("epsilon"), L, Restart], [Unconstrained, Coupled, Smoothable], Smoothing)
        {
            UsesKernel = true,
            Kinks = Kinks.Coupled,
        },
        new(
            "frank_wolfe",
            [OneOf("step", "standard", "exact", "adaptive", "backtracking"), L],
            Conditional,
            ConditionalGradient
        )
        {
            UsesKernel = true,
        },
        new("away_step", [], [.. Conditional, NoKinks, OnPolytope], s => new AwayStep(s.F, pairwise: false)),
        new("pairwise", [], [.. Conditional, NoKinks, OnPolytope], s => new AwayStep(s.F, pairwise: true)),
        new("fully_corrective", [], [.. Conditional, NoKinks], s => new FullyCorrective(s.F, s.Budget)),
        new("local_oracle", [Positive("mu")], [.. Conditional, NoKinks, OnPolyhedron], s => new LocalOracle(
            s.F,
            s.Number("mu")
        )),
        new("sliding", [L], Conditional, s => new Sliding(s.F, s.Number("L"), s.Budget)),
        new("accelerated_frank_wolfe", [], Conditional, s => new AcceleratedFrankWolfe(s.F)),
        new("admm", [Rho, Adaptive], [Affine], s => new Admm(Splitting.Exact(s.Problem), s.Penalty, s.Budget)),
        new(
            "proximal_admm",
            [Rho, Positive("tau"), Positive("m1"), Positive("m2"), Adaptive],
            [Affine, Convex, Proximable],
            ProximalAlternation
        ),
        new("douglas_rachford", [Rho, Adaptive], [Affine], s => new DouglasRachford(
            Splitting.Exact(s.Problem),
            s.Penalty,
            s.Budget
        )),
        new(
            "chambolle_pock",
            [Positive("tau"), Positive("sigma"), Fraction("theta"), Adaptive],
            [Affine, Convex, Proximable],
            s => new ChambollePock(
                Splitting.Linearised(s.Problem),
                s.Number("tau"),
                s.Number("sigma"),
                s.Number("theta") ?? 1,
                s.Penalty
            )
        ),
        new("multipliers", [OneOf("penalty", "quadratic", "exponential"), Rho, Adaptive], [], s => new MultiplierMethod(
            s.Problem,
            s.Number("rho") ?? (s.Penalty.IsAdaptive ? null : 1),
            s.Word("penalty") == "exponential",
            s.Budget
        ))
        {
            Kinks = Kinks.Coupled,
        },
        new("newton", [], [.. Proximal, Polyhedral], s => new ProjectedNewton(
            s.Problem.Smooth,
            s.Problem.Penalty,
            s.Problem.Start,
            s.Problem.IsConvex,
            s.Budget
        )),
        new("quasi_newton", [], [.. Proximal, Polyhedral, RegularAtBounds], s => new QuasiNewton(
            s.Problem.Smooth,
            s.Problem.Penalty,
            s.Problem.Start
        )),
        new("least_squares", [], [LinearFit], s => new LeastSquares(s.Problem)),
        new("levenberg_marquardt", [], [Residuals], s => new LevenbergMarquardt(s.Problem, s.Budget)),
        new("primal_dual", [], [Affine, Convex, Splittable], s => new RestartedPrimalDual(s.Problem)),
        new("interior_point", [], [Convex], s => InteriorRoute.PlanForModel(s.Problem, s.Budget)),
        new("sinkhorn", [], [Scalable], s => DualRoutes.Scaling(SeparableForm.Of(s.Problem)!, s.Budget)),
        new("dual_newton", [], [ExplicitDual], s => DualRoutes.Newton(SeparableForm.Of(s.Problem)!, s.Budget)),
        new("dual_coordinate", [], [RidgeAndHinges], s =>
            DualRoutes.Coordinate(SeparableForm.Of(s.Problem)!, s.Budget)
        ),
        new("block_bregman", [], [Factorisation], s => Blocks(s.F)) { UsesKernel = true },
        new("logdet_projection", [], [LogDetBarrier], s => DualRoutes.Projections(s.Problem, s.Budget)),
        new("working_set", [], [BoundedBelow], s => new WorkingSet(s.Problem)),
        new("sparse_newton", [], [SparseFit], s => new SparseNewton(s.Problem, s.Budget)),
    ];

    /// <summary>The row that chooses among the others.</summary>
    public static MethodDescriptor Auto(Problem problem) =>
        new("auto", [], [], s => new Automatic(s.Problem, s.Budget).Choose(s.F))
        {
            UsesKernel = Automatic.UsesKernel(problem),
        };

    /// <summary>Any kernel of the model's that is steep at zero asks for multiplicative steps.</summary>
    public static Route Blocks(Composite f)
    {
        bool prefersBurg = Array.Exists(f.Kernels, kernel => kernel is Kernels.BurgKernel or Kernels.ShannonKernel);
        return new("block_bregman", f.Problem, _ => new BlockBregman(f.Problem, prefersBurg))
        {
            Kernel = BlockBregman.KernelOf(f.Problem, prefersBurg),
        };
    }

    /// <summary>With m1 the step in x is solved for, and without it M₁ makes that one proximal step.</summary>
    private static Admm ProximalAlternation(Setup setup) =>
        setup.Number("m1") is { } m1
            ? new Admm(Splitting.Exact(setup.Problem), setup.Penalty, setup.Budget, m1) { M2 = setup.Number("m2") ?? 0 }
            : new LinearisedAdmm(Splitting.Linearised(setup.Problem), setup.Penalty, setup.Number("tau"))
            {
                M2 = setup.Number("m2") ?? 0,
            };

    private static double? GradientStep(Setup setup)
    {
        if (!MethodDescriptor.NeedsConstant(setup.Options))
        {
            return setup.Number("step") ?? setup.FixedStep;
        }

        (double l, double symmetry) = setup.Constant();
        double share =
            setup.Word("step") == "symmetry" && setup.Problem.IsConvex ? 0.99 * (1 + symmetry)
            : setup.Problem.IsConvex ? 1
            : 0.99;

        // With L = 0 any step is safe, and the search finds a long one.
        return (setup.Number("L") ?? l) is > 0 and var constant ? share / constant : null;
    }

    private static FrankWolfe ConditionalGradient(Setup setup)
    {
        FrankWolfeRule rule = Enum.Parse<FrankWolfeRule>(setup.Word("step") ?? "backtracking", ignoreCase: true);
        return new FrankWolfe(
            setup.F,
            rule,
            setup.Number("L") ?? (rule == FrankWolfeRule.Adaptive ? Math.Max(setup.Constant().L, 1e-200) : null)
        );
    }

    /// <summary>
    /// The accelerated method on the smoothed model. By default ε is 1e-4 of the objective's size, or the tolerance if
    /// that is more.
    /// </summary>
    private static AuslenderTeboulle Smoothing(Setup setup)
    {
        Composite exact = Relaxation.Exact(setup.F).F;
        exact.Smooth.At(setup.Problem.Start);
        double epsilon = setup.Number("epsilon")
            ?? (Math.Max(1e-4, setup.Budget.Tolerance) * (exact.Smooth.Size > 0 ? exact.Smooth.Size : 1));
        return new AuslenderTeboulle(
            Relaxation.Smoothed(setup.F, epsilon),
            setup.FixedStep,
            setup.IsOn("restart"),
            null
        );
    }
}
