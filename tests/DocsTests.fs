/// The manual's snippets are run, and its lists are held to the code's tables.
module internal Bregman.Tests.DocsTests

open System
open System.IO
open System.Text.RegularExpressions
open Expecto
open Bregman.Dsl

let private read (path: string) = File.ReadAllText(Path.Join(repository, path))
let private pages =
    "README.md"
    :: [ for path in Directory.GetFiles(Path.Join(repository, "docs"), "*.md") -> "docs/" + Path.GetFileName path ]
let private blocks (language: string) (page: string) =
    [ for found in Regex.Matches(read page, $"(?s)```{language}\n(.*?)```") -> found.Groups[1].Value ]
let private lines (text: string) =
    text.Split('\n', StringSplitOptions.RemoveEmptyEntries ||| StringSplitOptions.TrimEntries) |> List.ofArray

/// Numbers count to four digits. Times, gaps and iterations depend on the processor.
let private essence (output: string list) =
    let rounded (found: Match) =
        Double.Parse(found.Value, Globalization.CultureInfo.InvariantCulture).ToString "G4"
    [ for line in output do
          if not (Regex.IsMatch(line, "^(seconds|gap|violation|method|[.]{3})")) then
              Regex.Replace(line, @"\d+\.\d+", rounded) ]

[<Tests>]
let tests =
    testList
        "docs"
        [ for page in pages do
              for k, script in List.indexed (blocks "breg" page) do
                  test $"model {k + 1} of {page} is solved" {
                      let solution = Model.Parse(script, examples).Compile().Solve()
                      Expect.isLessThanOrEqual solution.Status Bregman.Core.SolveStatus.Stationary "success"
                  }
              for transcript in blocks "console" page |> List.map lines do
                  test $"{page} shows the real output of {transcript.Head}" {
                      let words = [ for found in Regex.Matches(transcript.Head, "\"([^\"]*)\"|\\S+") -> found.Value.Trim '"' ]
                      let arguments =
                          words
                          |> List.skipWhile (fun word ->
                              not (List.contains word [ "solve"; "compare"; "check"; "derive"; "kernel" ]))
                      let _, output, error =
                          run
                              [ for word in arguments ->
                                    if word.StartsWith "examples/" || word.StartsWith "bench/" then
                                        Path.Join(repository, word)
                                    else
                                        word ]
                      Expect.containsAll
                          (essence (lines ((output + error).Replace(Path.Join(repository, "examples"), "examples"))))
                          (essence transcript.Tail)
                          "the lines"
                  }
              for k, snippet in List.indexed (blocks "csharp" page) do
                  test $"C# snippet {k + 1} of {page} is part of the example program" {
                      let squeezed (text: string) = Regex.Replace(text, @"\s", "")
                      Expect.stringContains
                          (squeezed (read "examples/Embedding/Program.cs"))
                          (squeezed snippet)
                          "the program that is run"
                  }
          test "the example program runs" {
              let code, output, _ = launch "dotnet" [ Path.Join(AppContext.BaseDirectory, "Embedding.dll") ]
              Expect.equal code 0 "success"
              Expect.isMatch
                  output
                  @"(?s)Optimal: x = .*Optimal, 0 nonzero.*Optimal, [23] nonzero\s+Optimal.* by fista.*Proved: L = sum\(b\).*at \(1.000, -2.000\)"
                  "the output"
          }
          test "links lead somewhere" {
              for page in pages do
                  for link in Regex.Matches(read page, @"\]\(([^):#]+)[#)]") do
                      Expect.isTrue
                          (Path.Exists(Path.Join(repository, Path.GetDirectoryName page, link.Groups[1].Value)))
                          $"{link.Value} in {page}"
          }
          test "the gallery shows every example" {
              for path in Directory.GetFiles(examples, "*.breg", SearchOption.AllDirectories) do
                  Expect.stringContains
                      (read "docs/gallery.md")
                      (Path.GetRelativePath(repository, path).Replace('\\', '/'))
                      "the link"
          }
          test "each translation of a CVXPY expression is one of the language" {
              let table = (read "docs/translating.md").Split("| CVXPY | Bregman |").[2].Split("\n\n").[0]
              let ours = [ for row in List.tail (lines table) -> row.Split('|').[2] ]
              let spelt = [ for found in Regex.Matches(String.concat " " ours, "`([^`]+)`") -> found.Groups[1].Value ]
              Expect.isGreaterThan spelt.Length 40 "the expressions"
              for text in List.except [ "nonneg" ] spelt do
                  let model =
                      parse
                          $"data A = eye(3) ;; data b = ones(3) ;; var x[3]: nonneg, s: nonneg, X[3, 3]: psd ;; minimize sum({text})"
                  Expect.equal (model.Compile().Dimension) 13 text
          }
          test "the manual names every function, set, kernel and method" {
              let names = List.concat [ List.ofSeq Builtins.all.Keys; List.ofSeq Typed.sets.Keys; Typed.kernelPresets ]
              for page, listed in
                  [ "docs/language.md", names
                    "docs/methods.md", [ for descriptor in Bregman.Core.Catalog.MethodTable.Named -> descriptor.Name ] ] do
                  Expect.isEmpty (listed |> List.filter (fun name -> not (Regex.IsMatch(read page, $@"`[^`\n]*\b{name}\b")))) page
          }
          test "the TextMate grammar colours every function, set and kernel" {
              let patterns =
                  (json (read "editors/vscode/syntaxes/breg.tmLanguage.json")).GetProperty("patterns").EnumerateArray()
                  |> List.ofSeq
              let scopeOf (text: string) =
                  patterns
                  |> List.tryFind (fun rule -> Regex.IsMatch(text, $"""^(?:{rule.GetProperty "match"})"""))
                  |> Option.map (fun rule -> rule.GetProperty("name").GetString())
              Expect.all Builtins.all.Keys (fun name -> scopeOf $"{name}(x)" = Some "support.function.breg") "the functions"
              Expect.all
                  (Seq.append Typed.sets.Keys Typed.kernelPresets)
                  (fun name -> (scopeOf name).IsSome)
                  "the sets and kernels"
              Expect.equal
                  (List.map scopeOf [ "subject to"; "1e-3"; "x1" ])
                  [ Some "keyword.control.breg"; Some "constant.numeric.breg"; None ]
                  "other tokens"
          } ]
