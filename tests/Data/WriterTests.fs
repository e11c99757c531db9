module internal Bregman.Tests.WriterTests

open System
open System.IO
open Expecto
open Bregman.Data
open Bregman.Data.Writers

let private script (folder: string) (text: string) =
    let path = Path.Join(folder, "model.breg")
    File.WriteAllText(path, text)
    path

[<Tests>]
let tests =
    testList
        "writers"
        [ property "every double reads back bit for bit" 20 (fun random ->
              let rows, columns = random.Next(1, 5), random.Next(1, 5)
              let entry _ =
                  pick
                      random
                      [ BitConverter.Int64BitsToDouble(random.NextInt64 0x7FF0000000000000L)
                        -random.NextDouble()
                        float (random.Next 3)
                        -0.0
                        Double.Epsilon ]
              let entries = Array.init (rows * columns) entry
              inFolder (fun folder ->
                  for ending in [ "csv"; "tsv"; "txt"; "npy"; "mtx"; "json"; "tif" ] do
                      let path = Path.Join(folder, $"x.{ending}")
                      OutputFile.Write(
                          path,
                          fun stream -> ArrayWriter.For(path).Invoke(stream, Result([| rows; columns |], entries))
                      )
                      let read = DataFile.Load(path, path, LoadOptions()).Matrix.ToDense()
                      Expect.equal
                          (read.Rows, Array.map BitConverter.DoubleToInt64Bits (read.ToArray()))
                          (rows, Array.map BitConverter.DoubleToInt64Bits entries)
                          ending))
          test "a picture keeps its grey levels" {
              inFolder (fun folder ->
                  let path = Path.Join(folder, "x.png")
                  OutputFile.Write(
                      path,
                      fun stream -> ArrayWriter.For(path).Invoke(stream, Result([| 2; 2 |], [| 0.0; 10.2; 200.0; 260.0 |]))
                  )
                  Expect.equal
                      (ReaderTests.rowsOf (DataFile.Load(path, path, LoadOptions()).Matrix))
                      [ [ 0.0; 10.0 ]; [ 200.0; 255.0 ] ]
                      "rounded and clipped")
          }
          test "a write that fails leaves the old file, and no other" {
              inFolder (fun folder ->
                  let path = script folder "old"
                  Expect.throwsT<DataFileException>
                      (fun () ->
                          OutputFile.Write(
                              path,
                              fun stream ->
                                  stream.WriteByte 1uy
                                  raise (IOException "full")
                          ))
                      "the failure"
                  Expect.equal (File.ReadAllText path, Directory.GetFiles folder) ("old", [| path |]) "the folder")
          }
          test "a saved result is the next start, and an input is replaced only on request" {
              inFolder (fun folder ->
                  let saved = Path.Join(folder, "x.npy")
                  let model = "var x[3]\nminimize sum(cosh(x - [1, 2, 3]))\n"
                  run [ "solve"; script folder model; "--out"; $"x={saved}"; "--tol"; "1e-12" ] |> ignore
                  let again = [ "solve"; script folder (model + "start x = load(\"x.npy\")"); "--json"; "--out"; $"x={saved}" ]
                  let code, output, error = run again
                  Expect.equal (code, output) (1, "") "refused before the solve"
                  Expect.stringContains error "is an input of the model" "the cause"
                  let _, output, _ = run (again @ [ "--overwrite"; "--max-iter"; "0" ])
                  near 1e-10 ((json output).GetProperty("objective").GetDouble()) 3.0 "the start")
          }
          for target, message in
              [ "w=/no/such/folder/w.csv", "its folder does not exist"
                "w=w.doc", "names no format"
                "ww=w.csv", "no variable 'ww'" ] do
              test $"--out is checked before the solve: {message}" {
                  let code, output, error = run [ "solve"; Path.Join(examples, "lasso.breg"); "--out"; target ]
                  Expect.equal (code, output) (1, "") "no result"
                  Expect.stringContains error message "the cause"
              } ]
