module internal Bregman.Tests.Program

open System.Reflection
open Expecto
open Expecto.Impl

/// The test modules are internal, as is most of what they test, and Expecto by itself finds only public ones.
let private discover () =
    [ for owner in Assembly.GetExecutingAssembly().GetTypes() do
          for found in owner.GetProperties(BindingFlags.Static ||| BindingFlags.NonPublic) do
              if found.IsDefined typeof<TestsAttribute> then
                  found.GetValue null :?> Test ]
    |> testList "bregman"

/// Ends with one line of counts. A run of no tests fails.
[<EntryPoint>]
let main arguments =
    let passed = ref 0
    let summary (config: ExpectoConfig) (results: TestRunSummary) =
        async {
            do! TestPrinters.defaultPrinter.summary config results
            passed.Value <- results.passed.Length
            let skipped = if results.ignored.IsEmpty then "" else $", {results.ignored.Length} skipped"
            System.Console.Out.WriteLine
                $"{results.passed.Length} passed, {results.failed.Length + results.errored.Length} failed{skipped}"
        }
    let code =
        runTestsWithCLIArgs
            [ JoinWith "/"; Printer(TestPrinters.defaultPrinter |> TestPrinters.withSummary summary) ]
            arguments
            (discover ())
    if campaign > 1 then
        List.iter (printfn "%s") (Tally.lines ())
    if passed.Value = 0 then max code 1 else code
