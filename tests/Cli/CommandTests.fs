module internal Bregman.Tests.CommandTests

open System.IO
open Expecto

let private lasso = Path.Join(examples, "lasso.breg")

[<Tests>]
let tests =
    testList
        "command line"
        [ test "solve prints the keys of its JSON" {
              let code, output, error = run [ "solve"; lasso; "--json"; "--set"; "lambda=1e6"; "--repeat"; "2" ]
              let result = json output
              Expect.equal (code, error, result.GetProperty("status").GetString()) (0, "", "optimal") "success"
              Expect.containsAll
                  [ for key in result.EnumerateObject() -> key.Name ]
                  [ "objective"; "gap"; "violation"; "iterations"; "method"; "kernel"; "seconds" ]
                  "keys"
              Expect.all
                  (result.GetProperty("variables").GetProperty("w").EnumerateArray())
                  (fun entry -> entry.GetDouble() = 0.0)
                  "the large penalty took effect"
          }
          test "a limit exits with 3 and still prints the result" {
              let code, output, _ = run [ "solve"; lasso; "--method"; "bpg"; "--max-iter"; "2" ]
              Expect.equal code 3 "the exit code"
              Expect.stringContains output "iteration_limit" "the summary"
          }
          test "a mistake exits with 1 and shows its place" {
              let code, output, error = run [ "solve"; lasso; "--set"; "lambda=-1" ]
              Expect.equal (code, output) (1, "") "no result"
              Expect.isMatch
                  error
                  @"lasso\.breg:4:7: error: lambda is declared nonneg, but lambda is -1\n  param lambda.*\n        \^"
                  "the message"
          }
          test "compare gives one row and one curve for each method" {
              let code, output, _ = run [ "compare"; lasso; "--method"; "fista"; "--method"; "abpg(restart = true)" ]
              Expect.equal code 0 "both succeed"
              Expect.isMatch
                  output
                  @"(?s)\na fista +optimal.*\nb abpg\(restart = true\) +optimal.*log axes.*\|.*a.*b"
                  "the table and the plot"
          }
          test "check and kernel exit with 3 on anything but a proof" {
              let codes =
                  [ for arguments in
                        [ [ "check"; lasso ]; [ "check"; lasso; "--L"; "1" ]; [ "kernel"; "--"; "-log(t)" ]; [ "kernel"; "t^3" ] ] ->
                        (let code, _, _ = run arguments in code) ]
              Expect.equal codes [ 0; 3; 0; 3 ] "the exit codes"
          }
          test "help ends in the command's examples, and --version gives the version" {
              let (code, help, _), (_, version, _) = run [ "check"; "--help" ], run [ "--version" ]
              Expect.isMatch help @"(?s)bregman check <MODEL>.*Examples:\n  bregman check" "usage, then examples"
              Expect.isTrue (code = 0 && System.Char.IsDigit version[0]) "success"
          }
          test "colour is only for a terminal" {
              let _, output, _ = run [ "solve"; lasso ]
              Expect.isFalse (output.Contains '\027') "an escape code in a pipe"
          }
          for arguments in
              [ []
                [ "solve" ]
                [ "solve"; lasso; "--tol"; "0" ]
                [ "solve"; lasso; "--data"; "X" ]
                [ "solve"; lasso; "--fast" ] ] do
              test $"wrong usage exits with 2: {List.map<string, string> Path.GetFileName arguments}" {
                  let code, output, error = run arguments
                  Expect.equal (code, output) (2, "") "no result"
                  Expect.stringContains error "--help" "a pointer"
              } ]
