/// Damaged files and scripts give a result or a diagnostic, and nothing else.
module internal Bregman.Tests.MutationTests

open System
open System.IO
open System.Text
open System.Text.RegularExpressions
open Expecto
open Bregman.Data
open Bregman.Dsl

let private mutate (random: Random) (fresh: unit -> 'T array) (items: 'T array) =
    let once (items: 'T array) _ =
        let at = random.Next(items.Length + 1)
        let after = min items.Length (at + random.Next(1, 4))
        match random.Next 12 with
        | 0 -> items[.. at - 1]
        | 1
        | 2 -> Array.append items[.. at - 1] items[after..]
        | 3 -> Array.append items[.. after - 1] items[at..]
        | 4
        | 5 -> Array.concat [ items[.. at - 1]; fresh (); items[at..] ]
        | _ -> (let other = fresh () in Array.concat [ items[.. at - 1]; other; items[at + other.Length ..] ])
    List.fold once items [ 1 .. random.Next(1, 4) ]

let private samples =
    lazy [ for path in Array.sort (Directory.GetFiles ReaderTests.files) -> Path.GetFileName path, File.ReadAllBytes path ]
let private marks =
    [ ","; ";"; "\""; "\n"; "\r"; " "; "\t"; "-"; "e999"; "0"; "99999999999"; "2147483647"; ":"; "#"; "nan"; "." ]

let private scripts =
    [ "data A[m, n]: nonneg = rand(4, 3, seed = 1)\ndata b[m] = [1, 2, 3, 4]\nparam mu: nonneg = 0.1\nvar x[n]: nonneg\nminimize kl(b, A*x) + mu*sum(x)\nkernel burg\nmethod abpg(gamma = 2)"
      "def f(t) = log(1 + exp(t))\nvar x[3]: box(-1, 2)\nvar c\nlet z = [1, 2, 3; 4, 5, 6]*x + c\nminimize sum(f(z)) + norm1(diff(x))\nsubject to x[1] + x[2:end] >= 1\nstart c = 1"
      "var X[2, 2]: psd\nvar p[2]: simplex\nmaximize logdet(X + diag(p)) - trace(X'*X) - nuclear(X) - max(p .^ 2)"
      "var U[3, 3]\nminimize sumsq(conv(ones(3, 3)/9, U) - eye(3))/2 + tv(U) + sum(huber(U[:, 1], 1))\nkernel sum(cosh(U)) for U" ]

let private tokens (text: string) =
    [| for found in Regex.Matches(text, @"\w+|\.[*/^]|[<>=]=|[^\w ]") -> found.Value |]
let private vocabulary =
    List.ofSeq (Seq.collect tokens scripts)
    @ [ "inf"
        "1e308"
        "0"
        "1e-320"
        "sqrt"
        "sign"
        "load"
        "\"a\""
        "λ"
        "\000"
        "opnorm"
        "sparse"
        "inv"
        "ball"
        "bpg" ]

/// A mutant keeps to its token's kind half of the time, so that many get past the parser.
let private mutant (random: Random) =
    let original = tokens (pick random scripts)
    let alike (token: string) =
        vocabulary
        |> List.filter (fun other ->
            Char.IsLetter other[0] = Char.IsLetter token[0] && Char.IsDigit other[0] = Char.IsDigit token[0])
    let at = random.Next original.Length
    String.Join(
        " ",
        (if random.Next 2 = 0 then
             Array.updateAt at (pick random (alike original[at])) original
         else
             mutate random (fun () -> [| pick random vocabulary |]) original)
    )

[<Tests>]
let tests =
    testList
        "mutations"
        [ property "of files" 1500 (fun random ->
              let name, bytes = pick random samples.Value
              let fresh () =
                  if random.Next 2 = 0 then
                      Encoding.ASCII.GetBytes(pick random marks)
                  else
                      [| pick random [ 0uy; 1uy; 127uy; 128uy; 255uy; byte (random.Next 256) ] |]
              let damaged = mutate random fresh bytes
              try
                  let matrix = ReaderTests.loadBytes (LoadOptions()) name damaged
                  Expect.isTrue (matrix.Rows > 0 && matrix.Columns > 0) "a result has entries"
                  Tally.count "files" "read"
              with
              | :? DataFileException as error ->
                  Expect.stringStarts error.Message name "a diagnostic names the file"
                  Tally.count "files" "refused"
              | error -> failtest $"{name} as {Convert.ToBase64String damaged}: {error}")
          property "of scripts" 600 (fun random ->
              let text = mutant random
              try
                  let solution =
                      Model
                          .Parse(text)
                          .Compile()
                          .Solve(SolveOptions(MaxIterations = 5, TimeLimit = TimeSpan.FromSeconds 1.0, Threads = 1))
                  Expect.isLessThanOrEqual solution.Iterations 5 "a result keeps to the limit"
                  Tally.count "scripts" "solved"
              with
              | :? ModelException as error ->
                  Expect.isNotEmpty error.Diagnostics[0].Message "a diagnostic says why"
                  Tally.count "scripts" "refused"
              | error -> failtest $"{text}\n{error}") ]
