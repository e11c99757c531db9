module internal Bregman.Tests.ExampleTests

open System.IO
open Expecto

[<Tests>]
let tests =
    testList
        "examples"
        [ for path in Directory.GetFiles(examples, "*.breg", SearchOption.AllDirectories) do
              test $"{Path.GetRelativePath(examples, path)} is solved" {
                  let code, output, error = run [ "solve"; path; "--json"; "--tol"; "1e-4"; "--threads"; "1" ]
                  Expect.equal (code, error) (0, "") "success"
                  Expect.equal
                      ((json output).GetProperty("status").GetString())
                      (if path.EndsWith "phase.breg" || path.EndsWith "factorisation.breg" then "stationary" else "optimal")
                      "the status"
              } ]
