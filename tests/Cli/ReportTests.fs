module internal Bregman.Tests.ReportTests

open System.IO
open System.Text.RegularExpressions
open Expecto
open Bregman.Cli.Report

/// The report of a script whose file name, comment, strings and data name all hold markup.
let private report (arguments: string list) (model: string) (examine: string -> 'T) =
    inFolder (fun folder ->
        let script, page = Path.Join(folder, "a&b'.breg"), Path.Join(folder, "report.html")
        File.WriteAllText(Path.Join(folder, "b.csv"), "<b>$x$</b>\n1\n2\n3\n")
        File.WriteAllText(
            script,
            "# </pre><script>document.title = 'run'</script>\n"
            + model.Replace("@", "load(\"b.csv\", columns = \"<b>$x$</b>\")")
        )
        let code, _, error = run (arguments @ [ script; "--report"; page ])
        Expect.equal (code, error) (0, "") "success"
        examine page)

let private poisson = "var x[3]: nonneg\nminimize kl(@, (1 + eye(3))*x)\nkernel burg"

[<Tests>]
let tests =
    testList
        "report"
        [ for arguments, model, parts in
              [ [ "solve" ], poisson, [ "<math"; "<svg"; "optimal"; "Newton steps"; "proved" ]
                [ "solve" ],
                "data Y = eye(20)*sum(@)\nvar U[20, 20]\nminimize sumsq(U - Y) + tv(U)",
                [ "data:image/png;base64,"; "the data Y" ]
                [ "compare"; "--method"; "auto"; "--method"; "fista(restart = true)" ],
                poisson,
                [ "fista(restart = true)"; "seconds" ]
                [ "solve" ],
                "var x[3]\nminimize sumsq(x - @)\nsubject to cap: sum(x) <= 3",
                [ "<td>cap: sum(x) &lt;= 3</td><td>2</td>"; "class=\"bar\"" ]
                [ "solve" ],
                "data Y = [i*j for i in 1:16, j in 1:16]\nvar x[256]\nminimize sumsq(x - vec(Y)) + 1",
                [ "as 16 rows of 16"; "data:image/png" ]
                [ "solve"; "--sweep"; "p=1:3" ],
                "param p\nvar x[3]\nminimize sumsq(x - @) + p*norm1(x)",
                [ "x against p"; "<svg" ]
                [ "check" ], poisson, [ "proved"; "<ol><li>" ] ] do
              test $"{arguments.Head} shows {parts.Head}, loads nothing, and keeps text as text" {
                  let html = report arguments model File.ReadAllText
                  for part in parts do
                      Expect.stringContains html part "a part"
                  Expect.stringContains html "&lt;/pre&gt;&lt;script&gt;" "the comment"
                  Expect.isFalse
                      (Regex.IsMatch(html, "<script|<b>|<link|href=|src=\"(?!data:)|url\\((?!#)"))
                      "markup or a reference"
              }
          test "LaTeX becomes MathML" {
              Expect.equal
                  (Regex.Replace(MathMl.Sentence @"a\_b < $\frac{\mu }{{x}^{2}}$", "</?mrow>| displaystyle=\"true\"", ""))
                  "a_b &lt; <math><mfrac><mi>μ</mi><msup><mi>x</mi><mn>2</mn></msup></mfrac></math>"
                  "the markup"
          }
          test "Chromium draws the report, and runs nothing in it" {
              let chromium = installed "chromium"
              let dom, picture =
                  report [ "solve" ] poisson (fun page ->
                      let shot = Path.ChangeExtension(page, "png")
                      let open' mode =
                          launch
                              chromium
                              [ "--headless"
                                "--no-sandbox"
                                "--disable-gpu"
                                "--disable-background-networking"
                                "--host-resolver-rules=MAP * ~NOTFOUND"
                                $"--user-data-dir={page}.profile"
                                "--window-size=1000,1200"
                                mode
                                page ]
                      open' $"--screenshot={shot}" |> ignore
                      (let _, dom, _ = open' "--dump-dom" in dom),
                      Bregman.Data.DataFile.Load(shot, shot, Bregman.Data.LoadOptions()).Matrix.ToDense().ToArray())
              Expect.stringContains dom "<title>a&amp;b'.breg</title>" "the title is untouched"
              Expect.equal
                  (Regex.Count(dom, "<svg"), Regex.Count(dom, "class=\"bar\""))
                  (1, 3)
                  "the plot of the gap, and the answer"
              Expect.isLessThan (dom.IndexOf "<h2>Answer") (dom.IndexOf "<h2>Evidence") "the order"
              // This is the luma of the first curve's colour.
              Expect.isGreaterThan
                  (picture |> Array.filter (fun grey -> abs (grey - 87.21) < 0.01)).Length
                  200
                  "pixels of the curves"
          } ]
