/// The language server, through its protocol, as a process of its own.
module internal Bregman.Tests.EditorTests

open System
open System.Diagnostics
open System.IO
open System.Text
open System.Text.Json
open Expecto
open Bregman.Dsl

let private (?) (element: JsonElement) (name: string) = element.GetProperty name
let private place (element: JsonElement) = element?line.GetInt32(), element?character.GetInt32()

/// An editor with one document, which lies beside the examples.
type private Editor() =
    let server =
        Process.Start(
            ProcessStartInfo("dotnet", [ tool; "lsp"; "--stdio" ], RedirectStandardInput = true, RedirectStandardOutput = true)
        )
    let uri = Uri(Path.Join(examples, "a draft.breg")).AbsoluteUri
    let mutable count = 0

    let receive () =
        let input = server.StandardOutput.BaseStream
        let rec header (text: string) =
            if text.EndsWith "\r\n\r\n" then
                text
            else
                header (
                    text
                    + string (
                        char (
                            match input.ReadByte() with
                            | -1 -> failtest "the server ended"
                            | next -> next
                        )
                    )
                )
        let body =
            Array.zeroCreate<byte> (int (RegularExpressions.Regex.Match(header "", @"Content-Length: (\d+)").Groups[1].Value))
        input.ReadExactly(Span body)
        json (Encoding.UTF8.GetString(body, 0, body.Length))

    let rec awaited (test: JsonElement -> bool) =
        let reading = Threading.Tasks.Task.Run receive
        if not (reading.Wait(TimeSpan.FromSeconds 60.0)) then
            failtest "the server did not answer"
        if test reading.Result then reading.Result else awaited test

    let send (message: obj) =
        let body = JsonSerializer.SerializeToUtf8Bytes message
        server.StandardInput.BaseStream.Write(
            ReadOnlySpan(Array.append (Encoding.ASCII.GetBytes $"Content-Length: {body.Length}\r\n\r\n") body)
        )
        server.StandardInput.BaseStream.Flush()

    let notify (method: string) (parameters: obj) = send {| jsonrpc = "2.0"; method = method; ``params`` = parameters |}

    let request (method: string) (parameters: obj) =
        count <- count + 1
        send {| jsonrpc = "2.0"; id = count; method = method; ``params`` = parameters |}
        awaited (fun message -> fst (message.TryGetProperty "id") && message?id.GetInt32() = count)

    do
        request "initialize" {| capabilities = {| |} |} |> ignore
        notify "initialized" {| |}
        notify "textDocument/didOpen" {| textDocument = {| uri = uri; languageId = "breg"; version = 0; text = "" |} |}

    /// Returns the version.
    member _.Change(change: obj) =
        count <- count + 1
        notify "textDocument/didChange" {| textDocument = {| uri = uri; version = count |}; contentChanges = [ change ] |}
        count

    /// The start, the severity and the message of each mark on a version.
    member _.Marks(version: int) =
        let message =
            awaited (fun message -> fst (message.TryGetProperty "method") && message?``params``?version.GetInt32() = version)
        [ for mark in message?``params``?diagnostics.EnumerateArray() ->
              place mark?range?start, mark?severity.GetInt32(), mark?message.GetString() ]

    /// Replaces the text, and asks at the place of its ¦.
    member editor.Ask(what: string, marked: string) =
        let lines = marked.Replace(" ;; ", "\n").Split '\n'
        let line = lines |> Array.findIndex _.Contains('¦')
        editor.Change {| text = String.Join("\n", lines).Replace("¦", "") |} |> ignore
        (request
            $"textDocument/{what}"
            {| textDocument = {| uri = uri |}
               position = {| line = line; character = lines[line].IndexOf '¦' |} |})?result

    /// Returns the exit code.
    member _.End() =
        request "shutdown" null |> ignore
        send {| jsonrpc = "2.0"; method = "exit" |}
        if server.WaitForExit 20000 then server.ExitCode else -1

    interface IDisposable with
        member _.Dispose() =
            server.Kill()
            server.Dispose()

let private poisson = "data A[m, n]: nonneg ;; data b[m]: nonneg ;; var x[n]: nonneg ;; "

let private hovers =
    [ poisson + "minimize k¦l(b, A*x)", [ "kl(p, q)"; "A scalar, convex" ]
      poisson + "minimize kl(b, A¦*x)", [ "A vector of m, affine, nonnegative" ]
      poisson + "minimize -sum(l¦og(x))", [ "A vector of n, concave" ]
      poisson + "¦minimize kl(b, A*x)", [ "**proved** for the kernel `burg`, with L = `sum(b)`" ]
      "var x[2] ;; minimize sum(x.^4) ;; ker¦nel energy", [ "**refuted**" ]
      "def f(t) = t^2 + 1 ;; var x ;; minimize ¦f(x)", [ "def f(t) = t^2 + 1"; "convex, positive" ]
      "data X[m, n] = load(\"data/iris.csv\") ;; var w[n] ;; let r = ¦X*w ;; minimize sumsq(r", [ "A 150 x 5 matrix, constant" ]
      "data X[m, n] = load(\"absent.csv\") ;; var w[n] ;; minimize sumsq(X*¦w)", [ "A vector of n" ]
      "var x ;; minimize 1¦/x^2", [ "not proved convex or concave" ]
      "data w = [1, 0] ;; var x[2] ;; minimize s¦um(x.^3 - w .* log(x))", [ "not proved convex or concave" ]
      "var x ;; ¦minimize -log(abs(x))", [ "are not part of f" ]
      "var x[3]: sim¦plex", [ "sum to 1" ] ]

/// Each with what its hover must not say.
let private silences =
    [ "var x[2] ;; ¦minimize sum(exp(load(\"absent.csv\")*x))", "proved"
      "data A = load(\"absent.csv\") ;; var x[2] ;; minimize sumsq(¦A*x)", "scalar"
      "data t ;; var x[3] ;; ¦minimize sumsq(x - [1, 2]) + t", "proved"
      "data b[2]: nonneg = [1, -1] ;; data t ;; var x[2]: positive ;; ¦minimize t - dot(b, log(x))", "**proved"
      "var x ;; minimize x^2 ;; output y = x¦^3", "constant"
      "def f(t) = t¦^3 ;; var x ;; var y: nonneg ;; minimize f(x) + f(y)", "convex" ]

let private completions =
    [ poisson + "minimize sum(¦", [ "A"; "x"; "m"; "logsumexp" ], "minimize"
      poisson + "min¦", [ "minimize"; "subject to" ], "x"
      "var x[3]: ¦", [ "simplex"; "box" ], "sum"
      poisson + "minimize sum(x, d¦", [ "dim" ], "seed"
      poisson + "method ¦", [ "auto"; "fista" ], "x"
      poisson + "method fista(L = 2, ¦", [ "restart" ], "rho"
      poisson + "method bpg(step = \"¦", [ "fixed" ], "x"
      "data X = load(\"data/diabetes.csv\", ¦", [ "columns"; "missing" ], "sum"
      "data X = load(\"data/diabetes.csv\", except = [\"age\", \"b¦\"])", [ "bmi"; "progression" ], "sum" ]

let private definitions =
    [ poisson + "minimize kl(b, A*¦x)", (2, 4)
      poisson + "minimize sum(x)/¦n", (0, 10)
      "data t = 1 ;; def f(s, t) = s*¦t", (1, 9)
      "var x[3] ;; minimize sum(x[¦i]^2 for i in 1:3)", (1, 24) ]

let private session (name: string) (work: Editor -> unit) =
    test name {
        use editor = new Editor()
        work editor
        Expect.equal (editor.End()) 0 "the exit code"
    }

[<Tests>]
let tests =
    testList
        "editor"
        [ session "mistakes are marked with their remedies, at the protocol's positions" (fun editor ->
              let marks (text: string) = editor.Marks(editor.Change {| text = text |})
              Expect.equal
                  (marks "var 𝑥[2]\r\nvar y\rminimize sum(𝑥) + sumsqq(y)")
                  [ (2, 19), 1, "unknown function 'sumsqq'\ndid you mean 'sumsq'?" ]
                  "past a surrogate pair and each line end"
              let at (character: int) = {| line = 2; character = character |}
              Expect.isEmpty
                  (editor.Marks(editor.Change {| range = {| start = at 24; ``end`` = at 25 |}; text = "" |}))
                  "after a change of one letter"
              let places = List.map (fun ((line, _), severity, _) -> line, severity)
              Expect.equal
                  (places (marks "var x[2], y[3]\nminimize sum(x + y)\nsubject to x <= y"))
                  [ 1, 1; 2, 1 ]
                  "two mistakes of shape"
              Expect.equal
                  (places (marks "data A = load(\"absent.csv\")\nvar x[2]\nminimize sumsq(A[:, 1:2]*x)"))
                  [ 0, 2 ]
                  "without data"
              Expect.equal (places (marks "param p: nonneg = -1\nvar x\nminimize p*x^2")) [ 0, 1 ] "a value")
          session "the examples have no marks, and only the last of many versions counts" (fun editor ->
              for path in Directory.GetFiles(examples, "*.breg") do
                  editor.Change {| text = "var x\nminimize (" |} |> ignore
                  Expect.isEmpty (editor.Marks(editor.Change {| text = File.ReadAllText path |})) path)
          session "hovering tells the mathematics" (fun editor ->
              for text, parts in hovers do
                  let shown = editor.Ask("hover", text)?contents?value.GetString()
                  Expect.all parts shown.Contains $"{text} shows {shown}"
              Expect.equal (editor.Ask("hover", "var x # s¦um").ValueKind) JsonValueKind.Null "a comment")
          session "a hover claims nothing of what was not typed as written" (fun editor ->
              for text, claim in silences do
                  Expect.isFalse (editor.Ask("hover", text).ToString().Contains(claim: string)) text)
          test "a draft knows when a file has changed, also behind a link" {
              inFolder (fun folder ->
                  let files, target = DraftFiles folder, Path.Join(folder, "w.csv")
                  File.WriteAllText(target, "1\n2\n")
                  File.CreateSymbolicLink(Path.Join(folder, "link.csv"), target) |> ignore
                  let hover () =
                      let draft = Draft.ofText "draft" "data w = load(\"link.csv\")" files Threading.CancellationToken.None
                      String.concat " " (snd (Hovers.at draft 5 Threading.CancellationToken.None))
                  Expect.stringContains (hover ()) "positive" "at first"
                  Expect.isFalse files.HasChanged "untouched"
                  File.WriteAllText(target, "1\n-2\n")
                  Expect.isTrue files.HasChanged "written"
                  Expect.stringContains (hover ()) "either sign" "afterwards")
          }
          session "completion goes by its place" (fun editor ->
              for text, wanted, unwanted in completions do
                  let labels = [ for item in editor.Ask("completion", text).EnumerateArray() -> item?label.GetString() ]
                  Expect.containsAll labels wanted text
                  Expect.isFalse (List.contains unwanted labels) $"{unwanted} in {text}")
          session "names lead to their definitions" (fun editor ->
              for text, expected in definitions do
                  Expect.equal (place (editor.Ask("definition", text)?range?start)) expected text)
          test "the glossary has every function, set and kernel" {
              let names (entries: Glossary.Entry list) = set (entries |> List.map _.Name)
              Expect.equal (names Glossary.functions) ((set Builtins.all.Keys).Add "load") "the functions"
              Expect.equal
                  (names Glossary.sets, names Glossary.kernels)
                  (set Typed.sets.Keys, set Typed.kernelPresets)
                  "the sets and kernels"
          }
          property "any part of a script has an answer at any offset" 60 (fun random ->
              let whole = File.ReadAllText(pick random (List.ofArray (Directory.GetFiles(examples, "*.breg"))))
              let cut = random.Next whole.Length
              let text = whole.Remove(cut, min (whole.Length - cut) (pick random [ 1; 5; 1000 ]))
              let draft = Draft.ofText "draft" text (DraftFiles null) Threading.CancellationToken.None
              for offset in 0 :: text.Length :: List.init 12 (fun _ -> random.Next(text.Length + 1)) do
                  let token, _ = Hovers.at draft offset Threading.CancellationToken.None
                  Expect.equal (text.Substring(token.Start, token.Text.Length)) token.Text "the token"
                  Expect.isLessThanOrEqual (fst (Completions.at draft offset)) offset "what is replaced") ]
