/// Each method against its published bound at every iteration, and against the methods that it is proved equal to.
module internal Bregman.Tests.TheoremTests

open System
open Expecto
open Bregman.Core
open Bregman.Core.MethodParts
open Bregman.Core.Methods
open Bregman.Dsl

/// A seeded model with its solution, and a method's iterates on it.
type private Trial(text: string, method: string) =
    let instance, running = instanceOf $"{text} ;; method {method}"
    let best = solveWith (SolveOptions(Tolerance = 1e-13)) text
    let objective (x: float array) =
        Relaxation.Exact(Composite.Euclidean(instance.Problem, instance.Problem.Smooth)).F.Smooth.At(ReadOnlySpan x)
        + instance.Problem.Penalty.Value(ReadOnlySpan x)
    member _.Method = running
    member _.Instance = instance
    member _.Start = instance.Problem.Start
    member _.Best = best.Vector "x"
    member _.Error(x: float array) = objective x - best.Objective
    member trial.Radius = dot (minus trial.Best trial.Start) (minus trial.Best trial.Start)

    /// D_h(x*, x₀) for Shannon's kernel.
    member trial.Entropy =
        Array.fold2 (fun total u x -> total + (if u > 0.0 then u * log (u / x) else 0.0) - u + x) 0.0 trial.Best trial.Start

    member trial.Holds(steps: int, bound: float -> float) =
        let mutable k = 0
        while k < steps && running.Step() do
            k <- k + 1
            Expect.isLessThanOrEqual
                (trial.Error running.Point)
                (bound (float k) + 1e-11)
                $"the error of {method} after {k} steps"
        Expect.isTrue (k = steps || trial.Error running.Point < 1e-9) $"{method} stalled after {k} steps"

let private header seed =
    $"data G = randn(14, 8, seed = {seed}) ;; data g = randn(14, seed = {seed + 50}) ;; data A: nonneg = rand(14, 8, seed = {seed}) ;; "
let private lasso seed =
    header seed + "var x[8] ;; minimize sumsq(G*x - g)/2 + 0.8*norm1(x) ;; start x = 1"
let private simplex seed = header seed + "var x[8]: simplex ;; minimize sumsq(G*x - g)/2"
let private game seed = header seed + "var x[8]: simplex ;; minimize max(G*x)"
let private fit seed = header seed + "var x[8] ;; minimize norm1(G*x - g) + sumsq(x)/2 ;; start x = 0"
let private constants (text: string) =
    (let report = (parse text).CheckLc() in report.L.Value, report.StrongConvexity.GetValueOrDefault())
let private peak seed =
    LinearAlgebra.Tables.Random(14, 8, true, seed).ToArray() |> Array.map abs |> Array.max

let private theorem name (check: int -> unit) = test name { List.iter check [ 1; 2; 3 ] }

let private agree steps (a: Solving.Method) (b: Solving.Method) (left: unit -> float array) (right: unit -> float array) =
    for k in 1..steps do
        a.Step() |> ignore
        b.Step() |> ignore
        nearAll 1e-6 (left ()) (right ()) $"iterate {k}"

let private proximal =
    [ theorem "bpg: L D/k under Shannon's kernel (T Thm 4.1)" (fun seed ->
          let text = header seed + "var x[8]: nonneg ;; minimize kl(A*x, exp(g)) ;; kernel shannon"
          let trial = Trial(text, "bpg(step = \"fixed\")")
          let l = fst (constants text)
          trial.Holds(300, fun k -> l * trial.Entropy / k))
      theorem "bpg with search: D over the sum of the steps (P)" (fun seed ->
          let trial, total = Trial(simplex seed + " ;; kernel shannon", "bpg"), ref 0.0
          trial.Holds(
              100,
              fun _ ->
                  total.Value <- total.Value + (trial.Method :?> BregmanProximalGradient).StepSize
                  trial.Entropy / total.Value
          ))
      theorem "bpg: the linear rate (T Prop. 4.1)" (fun seed ->
          let (l, sigma), trial = constants (lasso seed), Trial(lasso seed, "bpg(step = \"fixed\")")
          trial.Holds(300, fun k -> (1.0 - sigma / l) ** k * l * trial.Radius / 2.0))
      theorem "bpg: the nonconvex rate (T Thm 5.1)" (fun seed ->
          let text =
              header seed
              + "var x[8] ;; minimize sum(((G*x).^2 - g.^2).^2)/4 + 0.1*norm1(x) ;; kernel quartic ;; start x = 1"
          let step = 0.5 / fst (constants text)
          let instance, running = instanceOf $"{text} ;; method bpg(step = {step:F20})"
          let first, shortest = objectiveAt instance running.Point, ref infinity
          for k in 1..200 do
              let before = Array.copy running.Point
              running.Step() |> ignore
              shortest.Value <- min shortest.Value (dot (minus running.Point before) (minus running.Point before))
              Expect.isLessThanOrEqual
                  shortest.Value
                  (4.0 * step * (first - objectiveAt instance running.Point) / float k)
                  $"the shortest of {k} steps")
      theorem "proximal point: D/(t k)" (fun seed ->
          (let trial = Trial(simplex seed + " ;; kernel shannon", "proximal_point(step = 0.3)") in
           trial.Holds(40, fun k -> trial.Entropy / (0.3 * k))))
      for name in [ "mirror"; "dual_averaging" ] do
          theorem $"{name}: (D + G² Σt²/2)/Σt, which is 1/√k (T Thm 4.3)" (fun seed ->
              let trial, sums = Trial(game seed, name), [| 0.0; 0.0 |]
              let running = trial.Method :?> SubgradientMethod
              for k in 1..2000 do
                  sums[0] <- sums[0] + running.StepSize
                  sums[1] <- sums[1] + running.StepSize ** 2.0
                  running.Step() |> ignore
                  Expect.isLessThanOrEqual
                      (trial.Error running.Point)
                      ((trial.Entropy + peak seed ** 2.0 * sums[1] / 2.0) / sums[0])
                      $"after {k} steps"
              Expect.isLessThan
                  (trial.Error running.Point)
                  (2.0 * peak seed * sqrt (log 8.0 / 2000.0))
                  "the default steps reach the optimal order")
      theorem "prox-linear: L D/k (T Thm 4.4)" (fun seed ->
          let trial =
              Trial(
                  header seed + "var x[8] ;; minimize max(sumsq(x - g[1:8]), sumsq(x + 1)/2, dot(g[7:14], x)) ;; start x = 2",
                  "prox_linear(L = 2)"
              )
          trial.Holds(40, fun k -> trial.Radius / k)) ]

let private accelerated =
    [ for name in [ "fista"; "auslender_teboulle"; "abpg" ] do
          theorem $"{name}: 2 L R²/(k + 1)²" (fun seed ->
              let l = fst (constants (lasso seed))
              let trial = Trial(lasso seed, $"{name}(L = {l})")
              trial.Holds(300, fun k -> 2.0 * l * trial.Radius / (k + 1.0) ** 2.0))
      for name in [ "auslender_teboulle"; "abpg"; "abpg(gamma = 1.5)" ] do
          theorem $"{name} with search: D over the sum of the steps (P)" (fun seed ->
              let trial = Trial(simplex seed + " ;; kernel shannon", name)
              trial.Holds(200, fun _ -> trial.Entropy / (trial.Method :?> SimilarTriangles).Total))
      theorem "restarts halve the distance each round (S §6.1.1)" (fun seed ->
          let l, mu = constants (lasso seed)
          let trial, round =
              Trial(lasso seed, $"auslender_teboulle(L = {l}, mu = {mu})"), int (ceil (4.0 * sqrt (l / mu))) - 1
          for p in 1..8 do
              for _ in 1..round do
                  trial.Method.Step() |> ignore
              Expect.isLessThanOrEqual
                  (dot (minus trial.Method.Point trial.Best) (minus trial.Method.Point trial.Best))
                  (trial.Radius / 4.0 ** float p)
                  $"after round {p}")
      theorem "universal: D/A + ε/2, with A growing as k ε/G² (S §6.3)" (fun seed ->
          let trial = Trial(game seed + " ;; kernel shannon", "universal(epsilon = 0.02)")
          trial.Holds(
              2000,
              fun k -> trial.Entropy / max (trial.Method :?> SimilarTriangles).Total (k * 0.02 / (8.0 * peak seed ** 2.0)) + 0.01
          ))
      theorem "smoothing: ε/2 + 4 L D/(k + 1)² (S §6.2)" (fun seed ->
          let l = peak seed ** 2.0 * 2.0 * log 14.0 / 0.01
          let trial = Trial(game seed + " ;; kernel shannon", $"smoothing(epsilon = 0.01, L = {l})")
          trial.Holds(2000, fun k -> 0.005 + 4.0 * l * trial.Entropy / (k + 1.0) ** 2.0)) ]

let private conditional =
    [ for rule in [ "standard"; "exact"; "adaptive"; "backtracking" ] do
          theorem $"Frank-Wolfe, {rule}: 2 L Ω²/k, also generalized (S §5.1, §5.2)" (fun seed ->
              let l = (if rule = "backtracking" then 2.0 else 1.0) * fst (constants (lasso seed))
              Trial(simplex seed, $"frank_wolfe(step = \"{rule}\")").Holds(300, fun k -> 4.0 * l / k)
              Trial(
                  header seed + "var x[8]: box(-0.2, 0.2) ;; minimize sumsq(G*x - g)/2 + norm1(x)",
                  $"frank_wolfe(step = \"{rule}\")"
              )
                  .Holds(300, fun k -> 2.0 * l * 1.28 / k))
      theorem "Frank-Wolfe under relative smoothness: 2 L Ω_h²/k (S §5.1.1)" (fun seed ->
          let text = header seed + "var x[8]: simplex ;; minimize sum((G*x).^4)/4 ;; kernel quartic"
          let l = fst (constants text)
          Trial(text, "frank_wolfe(step = \"adaptive\")").Holds(300, fun k -> 2.0 * l * 8.0 / k))
      // The pyramidal width of the simplex in 8 dimensions is 2/√8, and its diameter √2; at most half the steps drop an atom.
      for name, share in [ "away_step", 0.5; "pairwise", 0.5; "fully_corrective", 1.0 ] do
          theorem $"{name}: the linear rate (S §5.3)" (fun seed ->
              let (l, mu), trial = constants (lasso seed), Trial(simplex seed, name)
              trial.Holds(400, fun k -> trial.Error trial.Start * (1.0 - mu / (16.0 * l)) ** (share * (k - 8.0)))
              Expect.isLessThan (trial.Error trial.Method.Point) 1e-10 "it converges where the plain method zigzags")
      theorem "local oracle: exp(-k μ/(4 L n)) (Garber and Hazan)" (fun seed ->
          let l, mu = constants (lasso seed)
          let trial = Trial(simplex seed, $"local_oracle(mu = {mu})")
          trial.Instance.Problem.Smooth.At(ReadOnlySpan trial.Start) |> ignore
          let first =
              Verification.PenaltyDual.Gap(
                  trial.Instance.Problem.Penalty,
                  ReadOnlySpan trial.Start,
                  trial.Instance.Problem.Smooth.Gradient,
                  ReadOnlySpan.Empty,
                  ReadOnlySpan.Empty
              )
          trial.Holds(20000, fun k -> first * exp (-k * mu / (32.0 * l))))
      theorem "sliding: 15 L Ω²/(2 (k + 1)(k + 2)) (S Thm 5.4)" (fun seed ->
          let l = fst (constants (lasso seed))
          Trial(simplex seed, $"sliding(L = {l})").Holds(200, fun k -> 15.0 * l / ((k + 1.0) * (k + 2.0))))
      theorem "accelerated Frank-Wolfe: (1 + 2k) D/A (S §6.4)" (fun seed ->
          let l = fst (constants (lasso seed))
          Trial(simplex seed, "accelerated_frank_wolfe").Holds(2000, fun k -> 4.0 * l * (1.0 + 2.0 * k) / (k + 1.0) ** 2.0)) ]

let private splitting =
    [ // The multipliers lie in the unit box of 14 rows, and ‖G‖² is below 100.
      for name, weight in
          [ "admm(rho = 1)", 100.0
            "douglas_rachford(rho = 1)", 100.0
            "proximal_admm(rho = 1, tau = 0.01)", 200.0
            "proximal_admm(rho = 1, m1 = 2, m2 = 0.5)", 200.0
            "chambolle_pock(sigma = 1, tau = 0.01)", 200.0 ] do
          theorem $"{name}: 1/k for the mean of the iterates (S §4.2)" (fun seed ->
              let trial, total = Trial(fit seed, name), Array.zeroCreate 8
              for k in 1..400 do
                  trial.Method.Step() |> ignore
                  trial.Method.Point |> Array.iteri (fun j x -> total[j] <- total[j] + x)
                  Expect.isLessThanOrEqual
                      (trial.Error(total |> Array.map (fun sum -> sum / float k)))
                      ((weight * trial.Radius + 2.0 * (14.0 + 8.0 * trial.Radius)) / (2.0 * float k))
                      $"after {k} steps")
      for penalty in [ "quadratic"; "exponential" ] do
          theorem $"multipliers, {penalty}: the dual value rises as D(y*, y₀)/(c k) (T §2.2)" (fun seed ->
              let text = header seed + "var x[8] ;; minimize sumsq(x - 1)/2 ;; subject to G*x <= exp(g)/4"
              let _, running = instanceOf $"{text} ;; method multipliers(penalty = \"{penalty}\", rho = 0.5)"
              let best, y = solveWith (SolveOptions(Tolerance = 1e-12)) text, Array.zeroCreate 14
              let rows, limits =
                  Array.chunkBySize 8 (LinearAlgebra.Tables.Random(14, 8, true, seed).ToArray()),
                  LinearAlgebra.Tables.Random(14, 1, true, seed + 50).ToArray()
              let distance =
                  best.Multipliers 0
                  |> Array.sumBy (fun v ->
                      if penalty = "quadratic" then v * v / 2.0 else (if v > 0.0 then v * log v else 0.0) - v + 1.0)
              for k in 1..30 do
                  running.Step() |> ignore
                  running.WriteMultipliers(0, Span y, Span(Array.zeroCreate 14)) |> ignore
                  let pull = Array.init 8 (fun j -> dot y (rows |> Array.map (fun row -> row[j])))
                  let dual = Array.sum pull - dot pull pull / 2.0 - dot y (limits |> Array.map (fun v -> exp v / 4.0))
                  Expect.isLessThanOrEqual (best.Objective - dual) (distance / (0.5 * float k) + 1e-9) $"after {k} steps") ]

let private equivalences =
    [ theorem "bpg is proximal point under h/γ - f (Z Thm 1)" (fun seed ->
          let text =
              header seed
              + "let w = exp(g[1:8]/4) ;; var x[8] ;; minimize dot(w, log(1 + exp(x))) - sum(x)/3 + 0.05*norm1(x) ;; start x = 2"
          let (_, a), (_, b) =
              instanceOf $"{text} ;; method bpg(step = 0.5)",
              instanceOf $"{text} ;; kernel sum(x.^2 - w .* log(1 + exp(x))) ;; method proximal_point(step = 1)"
          agree 20 a b (fun () -> a.Point) (fun () -> b.Point))
      theorem "Douglas-Rachford on the dual is ADMM (S §4.1)" (fun seed ->
          let (_, a), (_, b) =
              instanceOf $"{fit seed} ;; method admm(rho = 0.7)", instanceOf $"{fit seed} ;; method douglas_rachford(rho = 0.7)"
          agree 30 a b (fun () -> Array.append a.Point (a :?> Admm).Y) (fun () -> Array.append b.Point (b :?> DouglasRachford).Y))
      theorem "Chambolle-Pock is proximal ADMM (S §4.3)" (fun seed ->
          let (_, a), (_, b) =
              instanceOf $"{fit seed} ;; method proximal_admm(rho = 0.7, tau = 0.01)",
              instanceOf $"{fit seed} ;; method chambolle_pock(sigma = 0.7, tau = 0.01)"
          agree 50 a b (fun () -> Array.append a.Point (a :?> Admm).Y) (fun () -> Array.append b.Point (b :?> ChambollePock).Y))
      test "the general proximal ADMM takes the steps of its formulas (S §4.2)" {
          // With r = |x| and g = |z| at z = 2x - 1, each step has a closed form.
          let _, running =
              instanceOf
                  "var x ;; minimize (x - 3)^2/2 + abs(x) + abs(2*x - 1) ;; method proximal_admm(rho = 1, m1 = 2, m2 = 0.5)"
          let shrink (by: float) (v: float) = float (sign v) * max 0.0 (abs v - by)
          let admm = running :?> Admm
          let mutable x, z, y = running.Point[0], admm.Z[0], 0.0
          for _ in 1..10 do
              x <- shrink 1.0 (3.0 + 2.0 * (z + 1.0 - y) + 2.0 * x) / 7.0
              z <- shrink 1.0 (2.0 * x - 1.0 + y + 0.5 * z) / 1.5
              y <- y + 2.0 * x - 1.0 - z
              running.Step() |> ignore
              nearAll 1e-8 [ running.Point[0]; admm.Z[0]; admm.Y[0] ] [ x; z; y ] "the iterate"
      }
      theorem "without adaptation ADMM keeps its first penalty" (fun seed ->
          let penalties (options: string) =
              let _, running = instanceOf $"{fit seed} ;; method admm({options})"
              let weights = Array.zeroCreate 14
              List.distinct
                  [ for _ in 1..40 ->
                        (running.Step(), running.WriteMultipliers(0, Span(Array.zeroCreate 14), Span weights))
                        |> fun _ -> weights[0] ]
          Expect.equal
              ((penalties "adaptive = false").Length, (penalties "adaptive = true").Length > 1)
              (1, true)
              "the penalties")
      theorem "dual averaging is mirror descent for a Legendre kernel, and not otherwise (S §3.4.1)" (fun seed ->
          let pair kernel =
              [ for name in [ "mirror"; "dual_averaging" ] ->
                    snd (instanceOf $"{game seed} ;; kernel {kernel} ;; method {name}(step = 0.1)") :?> SubgradientMethod ]
          let entropic, projected = pair "shannon", pair "energy"
          agree 100 entropic[0] entropic[1] (fun () -> entropic[0].X.X) (fun () -> entropic[1].X.X)
          Expect.throws
              (fun () -> agree 100 projected[0] projected[1] (fun () -> projected[0].X.X) (fun () -> projected[1].X.X))
              "projection forgets") ]

let private everyMethod =
    [ for descriptor in Catalog.MethodTable.Named do
          let text =
              match descriptor.Name with
              | "smoothing"
              | "multipliers" -> game 1
              | "least_squares" -> "data A = randn(9, 4, seed = 1) ;; var x[4] ;; minimize sumsq(A*x - 1)"
              | "levenberg_marquardt" -> "data t = linspace(0, 1, 9) ;; var x[2] ;; minimize sumsq(x[1]*exp(x[2]*t) - 1 - t)"
              | "sinkhorn" ->
                  "var P[3, 4]: nonneg ;; minimize (dot(rand(3, 4, seed = 1), P) + sum(xlogx(P))) ;; subject to sum(P, 1) == 1"
              | "dual_newton" -> "var x[8] ;; minimize sum(xlogx(x)) ;; subject to rand(2, 8, seed = 1)*x == 1"
              | "sparse_newton" -> header 1 + "var x[8] ;; minimize (sumsq(G*x - g) + norm1(x))"
              | "dual_coordinate" -> header 1 + "var x[8] ;; minimize (norm1(G*x - g) + sumsq(x)/2)"
              | "block_bregman" -> "var W[5, 2] ;; var H[2, 4] ;; minimize sumsq(W*H - rand(5, 4, seed = 1))"
              | "logdet_projection" -> "var X[2, 2]: psd ;; minimize (trace([2, 1; 1, 3]*X) - logdet(X) + norm1(X)/2)"
              | _ -> simplex 1
          test $"{descriptor.Name} has a true gap, whatever the scale of the objective" {
              let best = (solve text).Objective
              for scale in [ 1e-12; 1e9 ] do
                  let reached =
                      solveWith
                          (SolveOptions(MaxIterations = 1500))
                          $"""{text.Replace("minimize ", $"minimize {scale}*")} ;; method {descriptor.Name}"""
                  near 0.02 (reached.Objective / scale) best $"the objective at scale {scale}"
                  Expect.isGreaterThanOrEqual (reached.Gap / scale) (reached.Objective / scale - best - 1e-12) "the gap"
          }
          // These methods spend far more on a factorisation or on a pass over a matrix in each step than on its arrays.
          let allocating =
              [ "fully_corrective"
                "least_squares"
                "levenberg_marquardt"
                "interior_point"
                "working_set"
                "sparse_newton" ]
              @ [ "sinkhorn"; "dual_newton"; "dual_coordinate"; "block_bregman"; "logdet_projection" ]
          if not (List.contains descriptor.Name allocating) then
              allocatesNothing descriptor.Name 3 1 $"{text} ;; method {descriptor.Name}" ]

[<Tests>]
let tests = testList "theorems" (proximal @ accelerated @ conditional @ splitting @ equivalences @ everyMethod)
