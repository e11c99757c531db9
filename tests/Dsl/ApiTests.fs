module internal Bregman.Tests.ApiTests

open System
open System.IO
open System.Threading
open Expecto
open MathNet.Numerics.LinearAlgebra
open Bregman.Core
open Bregman.Dsl

let private a = array2D [ [ 1.0; 0.0; 1.0 ]; [ 0.0; 1.0; 1.0 ]; [ 1.0; 1.0; 0.0 ]; [ 2.0; 0.0; 0.0 ] ]
let private b = [| 3.0; 1.0; 2.5; 4.0 |]
let private lasso =
    parse "data A[m, n] ;; data b[m] ;; param mu: nonneg = 1 ;; var x[n] ;; minimize sumsq(A*x - b)/2 + mu*norm1(x)"

let private operator =
    let matrix = CreateMatrix.DenseOfArray a
    { new ILinearOperator with
        member _.Rows = 4
        member _.Columns = 3
        member _.Apply(x, result) = matrix.Multiply(CreateVector.DenseOfArray(x.ToArray())).ToArray().CopyTo result
        member _.ApplyTranspose(y, result) =
            matrix.TransposeThisAndMultiply(CreateVector.DenseOfArray(y.ToArray())).ToArray().CopyTo result }

let private evaluate (f: GradientFunction) (x: float array) =
    let gradient = Array.zeroCreate x.Length
    f.Invoke(ReadOnlySpan x, Span gradient), gradient

let private generatedBy (work: unit -> unit) =
    let before = Codegen.Spent.Loops
    work ()
    Codegen.Spent.Loops - before

/// The generator prints an array of any rank as one of rank 1, so the members that have others are also listed as the runtime prints them.
let private withRanks (assembly: Reflection.Assembly) =
    List.sort
        [ for owner in assembly.GetExportedTypes() do
              for each in owner.GetMembers() do
                  if (string each).Contains "[," then
                      $"// {owner.Name}: {each}\n" ]

/// A line for each public type and member.
let private surface (assembly: Reflection.Assembly) =
    let options = PublicApiGenerator.ApiGeneratorOptions(IncludeAssemblyAttributes = false)
    PublicApiGenerator.ApiGenerator.GeneratePublicApi(assembly, options).ReplaceLineEndings("\n").Split '\n'
    |> Array.filter (fun line -> not (line.TrimStart().StartsWith "[Microsoft.FSharp.Core."))
    |> fun lines -> String.concat "\n" [ yield! lines; yield! withRanks assembly ]

[<Tests>]
let tests =
    testList
        "api"
        [ test "arrays, spans, Math.NET types and operators bind alike" {
              let expected = lasso.Bind("A", a).Bind("b", b).Compile().Solve()
              let given = lasso.Bind("b", CreateVector.DenseOfArray b)
              let flat = Seq.cast<float> a |> Array.ofSeq
              for model in
                  [ given.Bind("A", ReadOnlySpan flat, 4, 3)
                    given.Bind("A", CreateMatrix.DenseOfArray a)
                    given.Bind("A", CreateMatrix.SparseOfArray a)
                    given.Bind("A", operator) ] do
                  let solution = model.Compile().Solve()
                  Expect.equal solution.Status SolveStatus.Optimal "certified"
                  nearAll 1e-5 (solution.Vector "x") (expected.Vector "x") "the point"
          }
          test "a new param generates no code, and a warm start at the answer needs no step" {
              let problem =
                  (parse
                      "param p: positive = 2 ;; var x[3] ;; minimize sum(cosh(p*x + [1, 2, 3]) .* sqrt(7 + x.^2)) + 0.123*p*sumsq(x)")
                      .Compile()
              problem.Solve() |> ignore
              Expect.equal (generatedBy (fun () -> problem.With("p", 3.0).Solve() |> ignore)) 0 "loops"
              let compiled = lasso.Bind("A", a).Bind("b", b).Compile().With("mu", 0.5)
              Expect.equal
                  (compiled.Solve(SolveOptions(WarmStart = compiled.Solve(SolveOptions(Tolerance = 1e-10)))).Iterations)
                  0
                  "iterations"
          }
          test "concurrent solves of one model give what each gives alone" {
              let problem =
                  (parse
                      "data A = randn(300, 120, seed = 1) ;; param mu = 1 ;; var x[120] ;; minimize sum(log(1 + exp(A*x))) + mu*norm1(x)")
                      .Compile()
              let solveAt k = (if k % 2 = 0 then problem else problem.With("mu", float k)).Solve()
              for k, (together, alone) in Seq.indexed (Seq.zip (Array.Parallel.init 8 solveAt) (Array.init 8 solveAt)) do
                  if k % 2 = 0 then
                      Expect.equal (together.Vector "x") (alone.Vector "x") "the points"
                  else
                      // A model with a new value starts from whichever optimum came last, so it repeats only to its gap.
                      Expect.equal (together.Status, alone.Status) (SolveStatus.Optimal, SolveStatus.Optimal) "the statuses"
                      Expect.isLessThanOrEqual
                          (abs (together.Objective - alone.Objective))
                          (max together.Gap alone.Gap)
                          "the objectives"
          }
          test "a sparse matrix binds by its entries, which add up" {
              let diagonal (places: int array) (entries: float array) = lasso.BindSparse("A", 2, 2, places, places, entries)
              let sparse = diagonal [| 0; 1; 1 |] [| 2.0; 1.0; 2.0 |]
              let full = lasso.Bind("A", array2D [ [ 2.0; 0.0 ]; [ 0.0; 3.0 ] ])
              let objective (model: Model) = model.Bind("b", [| 4.0; 5.0 |]).Compile().Solve().Objective
              near 1e-9 (objective sparse) (objective full) "the objective"
              Expect.throwsT<ArgumentException> (fun () -> diagonal [| 2 |] [| 1.0 |] |> ignore) "a row too far"
          }
          test "plain arrays start some variables, and the script the others" {
              let wells =
                  (parse "var x ;; var y ;; minimize (x^2 - 1)^2 + (y^2 - 4)^2 + 1 ;; start x = 2 ;; start y = 3").Compile()
              let solution = wells.SolveAsync(SolveOptions(Start = readOnlyDict [ "x", [| -2.0 |] ])).Result
              nearAll 1e-5 [ solution.Scalar "x"; solution.Scalar "y" ] [ -1.0; 2.0 ] "the wells"
              Expect.isMatch (string solution) @"^Stationary: objective 1, no gap, by \w+ in \d+ iterations$" "the summary"
          }
          test "typed options name every method and option, for models and for the engine" {
              let named = Catalog.MethodTable.Named
              Expect.equal
                  (set [ for method in Enum.GetValues<SolveMethod>() -> string (MethodOptions method) ])
                  (set ("auto" :: [ for descriptor in named -> descriptor.Name ]))
                  "the methods"
              let properties = set [ for property in typeof<MethodOptions>.GetProperties() -> property.Name.ToLowerInvariant() ]
              Expect.all
                  (named |> Seq.collect _.Options)
                  (fun option -> properties.Contains(option.Name.ToLowerInvariant()))
                  "the options"
              let method = MethodOptions(SolveMethod.Bpg, Rule = StepRule.Fixed, L = 40.0)
              Expect.equal (string method) "bpg(L = 40, step = \"fixed\")" "the spelling"
              Expect.equal (lasso.Bind("A", a).Bind("b", b).WithMethod(method).Compile().Solve().Method) "bpg" "the model"
              Expect.equal (SolverSettings(method).Options["step"]) "fixed" "the engine"
          }
          test "the engine alone has the settings and results that a model has" {
              let names (owner: Type) =
                  set
                      [ for each in owner.GetMembers() do
                            if each.MemberType <> Reflection.MemberTypes.Method || not (each.Name.Contains "et_") then
                                each.Name ]
              Expect.isEmpty (names typeof<SolveOptions> - names typeof<SolverSettings>) "settings"
              let byName = set [ "Array"; "Kernel"; "Labels"; "Matrix"; "MultipliersOf"; "Scalar"; "Vector" ]
              Expect.equal (names typeof<Solution> - names typeof<SolverResult>) byName "results"
          }
          test "progress is reported, and may cancel" {
              use source = new CancellationTokenSource()
              let seen = ResizeArray<SolveProgress>()
              let progress =
                  { new IProgress<SolveProgress> with
                      member _.Report state =
                          seen.Add state
                          if state.Iteration = 3 then
                              source.Cancel() }
              let solution =
                  lasso
                      .Bind("A", a)
                      .Bind("b", b)
                      .WithMethod("bpg(step = 0.01)")
                      .Compile()
                      .Solve(SolveOptions(Progress = progress, KeepHistory = true), source.Token)
              Expect.equal (solution.Status, solution.Iterations) (SolveStatus.Cancelled, 4) "it stops at once"
              Expect.sequenceEqual (solution.History |> Seq.map _.Objective) (seen |> Seq.map _.Objective) "the history"
          }
          for set, kernel, expected in
              [ "", "energy", 0.625
                ": nonneg", "shannon", exp -2.0 + exp -1.5
                ": simplex", "shannon", log (exp -1.0 + exp -0.5)
                ": nonneg", "burg", log 2.0 - 2.0
                "", "sum(cosh(x))", Array.sumBy (fun y -> y * Math.Asinh y - sqrt (1.0 + y * y)) [| -1.0; -0.5 |] ] do
              test $"the conjugate of {kernel} on x{set}" {
                  let conjugate = (parse $"var x[2]{set} ;; minimize sumsq(x) + norm1(x) ;; kernel {kernel}").Compile().Conjugate
                  let value, gradient = evaluate conjugate [| -1.0; -0.5 |]
                  near 1e-12 value expected "the value"
                  near 1e-5 gradient[0] ((fst (evaluate conjugate [| -1.0 + 1e-7; -0.5 |]) - value) / 1e-7) "the gradient"
              }
          test "Math.NET's minimisers take a compiled model" {
              let objective =
                  (parse "var x[2] ;; maximize -(x[1] - 1)^2 - (x[2] + x[1])^2 - exp(x[2] + 1) + x[2]")
                      .Compile()
                      .ToObjectiveFunction()
              for minimiser in
                  [ MathNet.Numerics.Optimization.BfgsMinimizer(1e-9, 1e-12, 1e-14)
                    :> MathNet.Numerics.Optimization.IUnconstrainedMinimizer
                    MathNet.Numerics.Optimization.NewtonMinimizer(1e-9, 50) ] do
                  nearAll
                      1e-5
                      (minimiser.FindMinimum(objective.Fork(), CreateVector.Dense<float> 2).MinimizingPoint)
                      [ 1.0; -1.0 ]
                      "the point"
          }
          test "load is off for parsed text, and cannot leave its folder" {
              inFolder (fun folder ->
                  let inner = Directory.CreateDirectory(Path.Join(folder, "inner")).FullName
                  let refusal (model: string -> Model) (path: string) =
                      (mistakeOf (fun () -> (model $"data b = load(\"{path}\")\nvar x\nminimize (x - b)^2").Compile())).Message
                  File.WriteAllText(Path.Join(folder, "secret.csv"), "1\n")
                  File.CreateSymbolicLink(Path.Join(inner, "link.csv"), "../secret.csv") |> ignore
                  Expect.stringContains (refusal Model.Parse (Path.Join(folder, "secret.csv"))) "load is off" "with no folder"
                  for path in [ "../secret.csv"; Path.Join(folder, "secret.csv"); "link.csv" ] do
                      Expect.stringContains (refusal (fun text -> Model.Parse(text, inner)) path) "outside the folder" path)
          }
          test "symbolic work stops at its allowance" {
              let endless () =
                  Seq.initInfinite (fun k -> Build.add (Build.integer k) Build.pi) |> Seq.iter ignore
              Expect.equal
                  (Allowance.Within(0.001, endless), Allowance.Within(0.001, fun () -> 7))
                  (None, Some 7)
                  "only work that fits has a result"
          }
          for assembly in [ typeof<SolveStatus>.Assembly; typeof<Bregman.Data.Source>.Assembly; typeof<Model>.Assembly ] do
              test $"the public API of {assembly.GetName().Name} is the recorded one, with no F# type" {
                  let path, actual =
                      Path.Join(repository, "tests", "PublicApi", assembly.GetName().Name + ".txt"), surface assembly
                  if Environment.GetEnvironmentVariable "BREGMAN_RECORD_API" = "1" then
                      File.WriteAllText(path, actual)
                  Expect.equal
                      actual
                      (File.ReadAllText path)
                      "after adding to it, record it with BREGMAN_RECORD_API=1; nothing may be taken away"
                  Expect.isFalse (actual.Contains "FSharp") "an F# type"
              } ]
