namespace Bregman.Dsl

open System.Text.RegularExpressions

/// One sentence of a proof. {0} stands for the first formula, and mathematics stands between backticks.
[<NoComparison>]
type internal Step = { Text: string; Formulas: Expr list }

module internal Prose =
    let step (text: string) (formulas: Expr list) : Step = { Text = text; Formulas = formulas }

    let say (text: string) : Step = step text []

    /// Pieces of a sentence, one after another.
    let join (separator: string) (pieces: Step list) : Step =
        let append (before: Step) (piece: Step) =
            let shifted (found: Match) = $"{{{int found.Groups[1].Value + before.Formulas.Length}}}"
            step (before.Text + separator + Regex.Replace(piece.Text, @"\{(\d+)\}", shifted)) (before.Formulas @ piece.Formulas)
        List.reduce append pieces

    /// One claim, its reason, and the rule of the manual that is its source.
    let because (claim: Step) (reason: Step) (rule: string) : Step = join "" [ claim; say ", "; reason; say $" (rule: {rule})." ]

    /// Introduces a term, which the steps up to the next such one call §.
    let naming (term: Expr) : Step = step "Let `§ =` {0}." [ term ]

    /// Gives the terms their names. If there is only one, and it has the curvature of f, it is called f.
    let named (f: Expr) (steps: Step list) : Step list =
        let names (each: Step) = each.Text = (naming f).Text
        let called (name: string) (each: Step) = { each with Text = each.Text.Replace("§", name) }
        let number (count: int) (each: Step) =
            let own = if names each then count + 1 else count
            called (if own < 10 then $"f_{own}" else $"f_({own})") each, own
        match List.filter names steps with
        | [ only ] when (Build.looseSum [ f; Build.neg only.Formulas.Head ]).Degree <= 1 ->
            steps |> List.filter (names >> not) |> List.map (called "f")
        | [ _ ] -> List.map (called "g") steps
        | _ -> fst (List.mapFold number 0 steps)

    let private symbols: (string * string) list =
        [ "φ", "\\varphi "
          "η", "\\eta "
          "ψ", "\\psi "
          "ρ", "\\rho "
          "σ", "\\sigma "
          "μ", "\\mu "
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
