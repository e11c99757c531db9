[<AutoOpen>]
module internal Bregman.Tests.Support

open System
open System.IO
open System.Reflection
open Expecto
open Bregman.Core
open Bregman.Core.LinearAlgebra
open Bregman.Dsl

let repository =
    (Assembly.GetExecutingAssembly().GetCustomAttributes<AssemblyMetadataAttribute>()
     |> Seq.find (fun a -> a.Key = "Root"))
        .Value
let examples = Path.Join(repository, "examples")

let parse (text: string) = Model.Parse(text.Replace(" ;; ", "\n"), examples)
let solveWith (options: SolveOptions) text = (parse text).Compile().Solve options
let solve text = solveWith (SolveOptions(TimeLimit = TimeSpan.FromSeconds 60.0)) text

let near tolerance (actual: float) (expected: float) what =
    if not (abs (actual - expected) <= tolerance * max 1.0 (abs expected)) then
        failtest $"{what}: got {actual}, expected {expected}"

let nearAll tolerance (actual: float seq) (expected: float seq) what =
    Expect.equal (Seq.length actual) (Seq.length expected) $"{what}: length"
    Seq.iter2 (fun a b -> near tolerance a b what) actual expected

let dot (a: float array) (b: float array) = Array.fold2 (fun total x y -> total + x * y) 0.0 a b
let minus (a: float array) (b: float array) = Array.map2 (-) a b
let normals (random: Random) n =
    Array.init n (fun _ -> sqrt (-2.0 * log (1.0 - random.NextDouble())) * cos (Math.Tau * random.NextDouble()))
let dense rows columns (entries: float array) = DenseMatrix.Of(rows, columns, ReadOnlySpan entries)
let pick (random: Random) (choices: 'T list) = choices[random.Next choices.Length]

let private setting name =
    match Environment.GetEnvironmentVariable name with
    | null -> 1
    | text -> int text

/// How many times more cases the property tests draw. A long campaign sets it, and BREGMAN_SEED for other cases.
let campaign = setting "BREGMAN_CAMPAIGN"

/// A property of a seeded random source, which FsCheck draws from a fixed seed.
let property name cases (check: Random -> unit) =
    let config =
        { FsCheckConfig.defaultConfig with
            maxTest = cases * campaign
            replay = Some(uint64 (setting "BREGMAN_SEED") <<< 40 ||| 1UL, 3UL, None) }
    testPropertyWithConfig config name (fun (FsCheck.DoNotShrink(FsCheck.DoNotSize(seed: int))) -> check (Random seed))

/// A property that only some cases reach, which say so. At least the given share of them must.
let propertyReached (share: float) name cases (check: Random -> bool) =
    test name {
        let seeds, count = Random(setting "BREGMAN_SEED"), cases * campaign
        let reached = [ 1..count ] |> List.filter (fun _ -> check (Random(seeds.Next()))) |> List.length
        Expect.isGreaterThanOrEqual (float reached) (share * float count) $"the cases of {count} that reached the property"
    }

/// The first diagnostic that an action raises.
let mistakeOf (action: unit -> 'T) =
    match
        (try
            action () |> ignore
            None
         with :? ModelException as error ->
             Some error.Diagnostics[0])
    with
    | Some diagnostic -> diagnostic
    | None -> failtest "no mistake was reported"

let inFolder (action: string -> 'T) =
    let folder = Directory.CreateTempSubdirectory "bregman"
    try
        action folder.FullName
    finally
        folder.Delete true

/// The tool's exit code, output and messages.
let run (arguments: string list) =
    use output = new StringWriter()
    use error = new StringWriter()
    let code =
        Bregman.Cli.Program.Run(
            Array.ofList arguments,
            Bregman.Cli.Terminal(output, error, false, false, Threading.CancellationToken.None)
        )
    code, output.ToString(), error.ToString()

let tool = Path.Join(AppContext.BaseDirectory, "Bregman.Cli.dll")

/// The path of a program. Without it the test is skipped.
let installed (name: string) =
    Environment.GetEnvironmentVariable("PATH").Split Path.PathSeparator
    |> Array.map (fun folder -> Path.Join(folder, name))
    |> Array.tryFind File.Exists
    |> Option.defaultWith (fun () -> skiptest $"{name} is not installed")

/// Another process's exit code, output and messages. One that hangs fails the test.
let launchWith (meanwhile: Diagnostics.Process -> unit) (program: string) (arguments: string list) =
    use child =
        Diagnostics.Process.Start(
            Diagnostics.ProcessStartInfo(
                program,
                arguments,
                RedirectStandardOutput = true,
                RedirectStandardError = true,
                RedirectStandardInput = true
            )
        )
    let output, error = child.StandardOutput.ReadToEndAsync(), child.StandardError.ReadToEndAsync()
    try
        meanwhile child
        if not (child.WaitForExit 120_000) then
            failtest $"{program} hangs"
        child.ExitCode, output.Result, error.Result
    finally
        child.Kill true

let launch = launchWith ignore

let json (text: string) = Text.Json.JsonDocument.Parse(text).RootElement

/// The engine's form of a model, with its start, and its method.
let instanceOf (text: string) =
    let structure, budget =
        (parse text).Compile().Structure, Solving.Budget(1e-9, 1000, 60.0, Threading.CancellationToken.None)
    let instance = Instance.build (Values()) structure budget
    let plan = Methods.plan instance
    Start.find instance.Values instance.Layout structure instance.Smooth instance.Problem budget None plan.Admits
    instance, (plan.Route()).Begin.Invoke null

/// After some first steps, which may make scratch space, the next steps of a model's method allocate nothing.
let allocatesNothing (name: string) (first: int) (next: int) (text: string) =
    test $"a step of {name} allocates nothing" {
        let _, running = instanceOf text
        let allocated steps =
            let before = GC.GetAllocatedBytesForCurrentThread()
            for _ in 1..steps do
                running.Step() |> ignore
            GC.GetAllocatedBytesForCurrentThread() - before
        allocated first |> ignore
        Expect.equal (allocated next) 0L "bytes"
    }

/// The objective of a model at a point, by the plain evaluation of its expression.
let objectiveAt (instance: Instance) (x: float array) =
    (Compiler.valueAt instance.Values instance.Layout x instance.Structure.Model.Objective).ToDense()[0]

/// A model whose optimum is known must be certified, with a gap that covers its error.
let certifies (name: string) (optimum: float) (text: string) =
    test name {
        let solution = solve text
        let floor = if optimum = 0.0 then 1e-12 else 0.0
        Expect.equal solution.Status SolveStatus.Optimal $"""status ({String.Join(" ", solution.Notes)})"""
        Expect.isLessThanOrEqual
            (abs (solution.Objective - optimum))
            (2e-6 * abs optimum + floor)
            $"error of {solution.Objective}"
        if solution.Violation = 0.0 then
            Expect.isLessThanOrEqual
                (abs (solution.Objective - optimum))
                (solution.Gap + 1e-8 * abs optimum + floor)
                "the gap covers the error"
    }
