/// What is read from a table, what is left out of it, and what the user is told.
module internal Bregman.Tests.TableTests

open System.IO
open Expecto
open Bregman.Data
open Bregman.Dsl

let private read (options: LoadOptions) (text: string) =
    inFolder (fun folder ->
        File.WriteAllText(Path.Join(folder, "t.csv"), text)
        DataFile.Load(Path.Join(folder, "t.csv"), "t.csv", options))

let private numbers = LoadOptions(Columns = [| "a"; "b" |])
let private kinds = "kind,a\nM,1\nB,2\nM,3\n"
let private gappy = "a,b\n1,2\nNA,4\n5,6\n"

/// The options, the text, the rows, and part of the note or the doubt, if there is to be one.
let private readings =
    [ numbers, "a,b\nkg,m/s\n1,2\n", [ [ 1.0; 2.0 ] ], "units"
      numbers, "id,a,b\n#1,1,2\n% fat,3,4\n", [ [ 1.0; 2.0 ]; [ 3.0; 4.0 ] ], ""
      numbers, "id,a,b\nx,1,2\ny,3,4\nTotal,4,6\n", [ [ 1.0; 2.0 ]; [ 3.0; 4.0 ] ], "as a total"
      numbers, "id,a,b\nx,1,2\nTotal,7,9\n", [ [ 1.0; 2.0 ]; [ 7.0; 9.0 ] ], "labelled as a total"
      LoadOptions(), "0,1,2\n5,1,2\n", [ [ 0.0; 1.0; 2.0 ]; [ 5.0; 1.0; 2.0 ] ], "header"
      LoadOptions(Columns = [| "kind" |], Level = "M"), kinds, [ [ 1.0 ]; [ 0.0 ]; [ 1.0 ] ], ""
      LoadOptions(Categories = Categories.Index), kinds, [ [ 2.0; 1.0 ]; [ 1.0; 2.0 ]; [ 2.0; 3.0 ] ], "kind"
      LoadOptions(Categories = Categories.OneHot), kinds, [ [ 0.0; 1.0; 1.0 ]; [ 1.0; 0.0; 2.0 ]; [ 0.0; 1.0; 3.0 ] ], ""
      LoadOptions(Gaps = Gaps.Filled, Filling = 9.0), gappy, [ [ 1.0; 2.0 ]; [ 9.0; 4.0 ]; [ 5.0; 6.0 ] ], ""
      LoadOptions(Gaps = Gaps.Masked), gappy, [ [ 1.0; 1.0 ]; [ 0.0; 1.0 ]; [ 1.0; 1.0 ] ], "" ]

let private refusals =
    [ "0,1,2\n0.5,1.5,2.5\n", "may be a header"
      "a,b\nNA,#N/A\n1,2\n", "line 2"
      "a,b\n<0.5,<0.5\n1,2\n", "line 2"
      "a,b\n1,2\n,\n3,4\n", "line 3"
      "a\tb\tc\n1\t\t3\n\t5\t6\n", "line 2" ]

[<Tests>]
let tests =
    testList
        "tables"
        [ for k, (options, text, rows, remark) in List.indexed readings do
              test $"reading {k}" {
                  let loaded = read options text
                  let said = String.concat " " [ yield! loaded.Notes; for doubt in loaded.Doubts -> doubt.Message ]
                  Expect.equal (ReaderTests.rowsOf loaded.Matrix) rows "the rows"
                  Expect.isTrue (if remark = "" then loaded.Doubts.Count = 0 else said.Contains remark) $"it said: {said}"
              }
          for k, (text, place) in List.indexed refusals do
              test $"a row with gaps is not dropped, {k}" {
                  Expect.throwsC (fun () -> read (LoadOptions()) text |> ignore) (fun error ->
                      Expect.stringContains error.Message place "the place")
              }
          test "the decimal mark is that of the whole file" {
              let text = "a;b\n1.250;2,5\n2.000;3,5\n"
              Expect.equal
                  (ReaderTests.rowsOf (read (LoadOptions(Columns = [| "a" |])) text).Matrix)
                  [ [ 1250.0 ]; [ 2000.0 ] ]
                  "one column"
          }
          test "dropped rows keep the loads of a file aligned, and the answer has the names of the columns" {
              inFolder (fun folder ->
                  File.WriteAllText(Path.Join(folder, "t.csv"), "age,bmi,y\n1,0,3\nNA,5,7\n0,1,4\n2,2,\n")
                  let text =
                      "data X = load(\"t.csv\", except = \"y\", missing = \"drop\")\n"
                      + "data y = load(\"t.csv\", columns = \"y\", missing = \"drop\")\n"
                      + "var w[size(X, 2)]\nminimize sumsq(X*w - y)"
                  let solution = Model.Parse(text, folder).Compile().Solve()
                  Expect.sequenceEqual (solution.Labels "w") [ "age"; "bmi" ] "the names"
                  near 1e-6 (solution.Vector "w").[1] 4.0 "the second weight"
                  Expect.exists solution.Notes _.Contains("2 lines (3, 5) were left out") "the count")
          } ]
