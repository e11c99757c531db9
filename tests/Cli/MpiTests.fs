/// Real ranks on this machine. They are skipped where MPICH is not installed.
module internal Bregman.Tests.MpiTests

open System
open System.Diagnostics
open System.IO
open Expecto
open Bregman.Data.Writers

let private onRanks (count: int) (arguments: string list) = [ "-n"; string count; "dotnet"; tool ] @ arguments @ [ "--mpi" ]

/// A script beside a matrix in each format, with its labels and counts.
let private withFiles (model: string) (action: string -> string -> 'T) =
    inFolder (fun folder ->
        let random, at = Random 1, (fun (name: string) -> Path.Join(folder, name))
        let entries =
            Array.init (61 * 7) (fun k -> if k % 7 > 0 && random.Next 3 = 0 then 0.0 else float (random.Next(1, 50)))
        for name in [ "A.npy"; "A.mtx"; "A.csv" ] do
            OutputFile.Write(at name, fun stream -> ArrayWriter.For(name).Invoke(stream, Result([| 61; 7 |], entries)))
        let line (row: float array) =
            pick random [ "1"; "-1" ]
            + String.concat
                ""
                [ for j in 0..6 do
                      if row[j] > 0.0 then
                          $" {j + 1}:{int row[j]}" ]
        File.WriteAllLines(at "A.svm", entries |> Array.chunkBySize 7 |> Array.map line)
        File.WriteAllText(at "bad.csv", String.replicate 40 "1,2\n" + "3,x\n")
        File.WriteAllText(
            at "m.breg",
            "data b = 100*rand(61, seed = 1)\ndata y = load(\"A.svm\", columns = \"label\")\n"
            + model.Replace(" ;; ", "\n")
        )
        action folder (at "m.breg"))

let private poisson (file: string) =
    $"data A[m, n]: nonneg = load(\"{file}\") ;; var x[n]: nonneg ;; minimize kl(b, A*x) + sum(x)/sum(b)"

let private parentOf (each: Process) =
    try
        int (File.ReadAllText($"/proc/{each.Id}/stat").Split(") ").[1].Split(' ').[1])
    with :? IOException ->
        0

[<Tests>]
let tests =
    testSequenced
    <| testList
        "mpi"
        [ for count, command, key, model in
              [ 2, "solve", "objective", poisson "A.npy"
                3, "solve", "objective", poisson "A.mtx" + " ;; kernel shannon ;; method abpg(restart = true)"
                3,
                "solve",
                "objective",
                "data X = standardize(load(\"A.csv\")[:, 2:7]) ;; var w[6] ;; var c ;; minimize sumsq(X*w + c - b) + 0.1*norminf(X'*b)*norm1(w)"
                2,
                "solve",
                "objective",
                "data X = [load(\"A.svm\")/10, ones(61)] ;; var w[8] ;; minimize sum(log(1 + exp(-y .* (X*w)))) + sumsq(w)"
                3, "solve", "objective", "data X = load(\"A.svm\") ;; var w[7] ;; minimize sum(pos(1 - y .* (X*w))) + sumsq(w)"
                2, "check", "L", "data A = load(\"A.npy\") ;; var x[7] ;; minimize sumsq(A*x - b)"
                3, "check", "L", poisson "A.svm" + " ;; kernel burg" ] do
              test $"{command} on {count} ranks agrees with one process: {model}" {
                  let mpiexec = installed "mpiexec.mpich"
                  withFiles model (fun _ script ->
                      let code, output, error = launch mpiexec (onRanks count [ command; script; "--json" ])
                      let _, alone, _ = run [ command; script; "--json" ]
                      Expect.equal (code, error) (0, "") "success"
                      near 2e-6 ((json output).GetProperty(key).GetDouble()) ((json alone).GetProperty(key).GetDouble()) key
                      if command = "solve" then
                          Expect.equal
                              ((json output).GetProperty("ranks").GetInt32(), (json output).GetProperty("status").GetString())
                              (count, "optimal")
                              "one result")
              }
          for model, message in
              [ "data V = load(\"A.npy\") ;; var w[61]: simplex ;; maximize logdet(V'*diag(w)*V)", "needs sums over the rows of V"
                "var x[61] ;; minimize sumsq(x - b)", "no rows to share out"
                "data A: nonneg = 49 - load(\"A.npy\") - 0.5 ;; var x[7] ;; minimize sumsq(A*x - b)",
                "A is declared nonneg, but A["
                "data A = load(\"bad.csv\") ;; var x[2] ;; minimize sumsq(A*x - 1)", "bad.csv, line 41" ] do
              test $"every rank ends, with one message and no file: {message}" {
                  let mpiexec = installed "mpiexec.mpich"
                  withFiles model (fun folder script ->
                      let code, output, error =
                          launch mpiexec (onRanks 2 [ "solve"; script; "--report"; Path.Join(folder, "out.html") ])
                      Expect.equal
                          (code, output.Contains "status", File.Exists(Path.Join(folder, "out.html")))
                          (1, false, false)
                          "no result"
                      Expect.equal (error.Split(message).Length - 1) 1 error)
              }
          test "the ranks reach a time limit together" {
              let mpiexec = installed "mpiexec.mpich"
              withFiles (poisson "A.npy" + " ;; method bpg(step = 1e-12)") (fun _ script ->
                  let code, output, _ =
                      launch mpiexec (onRanks 2 [ "solve"; script; "--json"; "--time-limit"; "0.3"; "--max-iter"; "2000000000" ])
                  Expect.equal (code, (json output).GetProperty("status").GetString()) (3, "time_limit") "the status")
          }
          test "a rank that is killed ends the others" {
              let mpiexec = installed "mpiexec.mpich"
              withFiles (poisson "A.npy" + " ;; method bpg(step = 1e-12)") (fun folder script ->
                  let rec killOne (launcher: Process) =
                      Threading.Thread.Sleep 1500
                      let all = Process.GetProcesses()
                      let below (parents: int list) =
                          [ for each in all do
                                if List.contains (parentOf each) parents then
                                    each.Id ]
                      match below (below [ launcher.Id ]) with
                      | [ _; rank ] -> Process.GetProcessById(rank).Kill()
                      | _ when launcher.HasExited -> failtest "the ranks did not start"
                      | _ -> killOne launcher
                  let code, output, error =
                      launchWith
                          killOne
                          mpiexec
                          (onRanks
                              2
                              [ "solve"; script; "--max-iter"; "2000000000"; "--out"; $"""x={Path.Join(folder, "x.csv")}""" ])
                  Expect.isTrue (code <> 0 && not (File.Exists(Path.Join(folder, "x.csv")))) "a failure, and no file"
                  Expect.stringContains (output + error) "TERMINATION" "the launcher's message")
          } ]
