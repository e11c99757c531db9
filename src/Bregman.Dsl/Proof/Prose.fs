namespace Bregman.Dsl

open System.Text.RegularExpressions

/// One sentence of a proof. {0} stands for the first formula, and mathematics stands between backticks.
[<NoComparison>]
type internal Step = { Text: string; Formulas: Expr list }

module internal Prose =
    let step (text: string) (formulas: Expr list) : Step = { Text = text; Formulas = formulas }

    let private symbols: (string * string) list =
        [ "φ", "\\varphi "
          "η", "\\eta "
          "ψ", "\\psi "
          "ρ", "\\rho "
          "σ", "\\sigma "
          "α", "\\alpha "
          "Σ", "\\sum "
          "∇", "\\nabla "
          "²", "^2"
          "ᵀ", "^\\top "
          "≤", "\\le "
          "≥", "\\ge "
          "⪯", "\\preceq "
          "⪰", "\\succeq "
          "‖", "\\|"
          "·", "\\cdot "
          "∞", "\\infty "
          "√", "\\surd "
          "→", "\\to "
          "∘", "\\circ "
          "diag", "\\operatorname{diag}"
          "max", "\\max "
          "min", "\\min " ]

    let render (style: Printer.Style) (step: Step) : string =
        let piece (found: Match) =
            match found.Value[0], style with
            | '{', Printer.Plain -> Printer.text step.Formulas[int found.Groups[1].Value]
            | '{', _ -> "$" + Printer.write style step.Formulas[int found.Groups[1].Value] + "$"
            | '`', Printer.Plain -> found.Value.Trim '`'
            | '`', _ ->
                "$"
                + (symbols
                   |> List.fold (fun (text: string) (symbol, command) -> text.Replace(symbol, command)) (found.Value.Trim '`'))
                + "$"
            | _, Printer.Plain -> found.Value
            | _ -> if found.Value = "^" then "\\^{}" else "\\" + found.Value
        Regex.Replace(step.Text, @"\{(\d+)\}|`[^`]*`|[_%&#$^]", piece)
