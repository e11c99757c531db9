namespace Bregman.Dsl

open System
open Bregman.Dsl.Build

/// An open interval with exact ends; none for an infinite one.
[<NoComparison>]
type internal Span = { Lower: Expr option; Upper: Expr option }

module internal Span =
    let everything: Span = { Lower = None; Upper = None }

    /// The value of a formula in plain numbers, with every symbol at one value.
    let valueAt (t: float) (root: Expr) : float =
        memoized (fun visit (e: Expr) -> if e.Node.IsSymbol then t else Functions.valueOf visit e) root

    let ends (span: Span) : float * float =
        span.Lower |> Option.fold (fun _ -> valueAt nan) -infinity, span.Upper |> Option.fold (fun _ -> valueAt nan) infinity

    /// Moves the ends to 0, 1 or infinity, where intervals hold them exactly. Returns the line, and the way to put an
    /// expression on it. A width that holds data becomes a symbol, so that it can be taken out as a factor.
    let straighten (constant: Expr -> Interval) (t: Expr) (span: Span) : Line * (Expr -> Expr) =
        let over lo hi = { T = t; Range = Interval.make lo hi; Constant = constant }
        let at (value: Expr) = Arrays.substitute t value
        let exact (edge: Expr option) far =
            match edge with
            | None -> Some far
            | Some(Constant value) when (Interval.ofRational value).IsPoint -> Some value.Value
            | _ -> None
        match exact span.Lower -infinity, exact span.Upper infinity, span.Lower, span.Upper with
        // Ends that cross leave the span empty, as the inside of a point is.
        | Some lo, Some hi, _, _ -> over lo (max lo hi), id
        | _, _, Some a, Some b when hasData (sub b a) ->
            let width = Expr(Symbol($"({Printer.text (sub b a)})", Alias, Some(sub b a)), (sub b a).Shape)
            let ends = if hasData b then Arrays.substitute b (add a width) else Arrays.substitute a (sub b width)
            let range = Interval.within (Interval.make Double.Epsilon infinity) (constant (sub b a))
            { over 0.0 1.0 with Constant = fun e -> if e = width then range else constant e },
            at (add a (mul width t))
            >> Arrays.replace (fun e ->
                if e = width then Some e
                elif e = a || e = b then Some(ends e)
                else None)
        | _, _, Some a, Some b -> over 0.0 1.0, at (add a (mul (sub b a) t))
        | _, _, Some a, None -> over 0.0 infinity, at (add a t)
        | _, _, _, b -> over -infinity 0.0, at (add b.Value t)

    /// Points spread over the inside of a span, none of them round.
    let samples (span: Span) : float list =
        let lo, hi = ends span
        [ for share in [ 0.031; 0.17; 0.33; 0.47; 0.56; 0.71; 0.87; 0.96 ] ->
              if Double.IsFinite(hi - lo) then lo + share * (hi - lo)
              elif Double.IsFinite lo then lo + 0.5 * share / (1.0 - share)
              elif Double.IsFinite hi then hi - 0.5 * share / (1.0 - share)
              else 7.0 * (share - 0.5) ]

    let text (span: Span) (closedBelow: bool) (closedAbove: bool) : string =
        let edge (e: Expr option) (far: string) = e |> Option.fold (fun _ -> Printer.text) far
        $"""{if closedBelow then "[" else "("}{edge span.Lower "-inf"}, {edge span.Upper "inf"}{if closedAbove then "]" else ")"}"""
