/// The limits that the verifier needs for a proof that a model is unbounded.
module internal Bregman.Dsl.Rays

open Bregman.Core.Solving
open Bregman.Dsl.Build

/// The symbolic work that one limit may take, in seconds.
let private seconds: float = 1.0

let asymptotics (values: Values) (layout: Maps.Layout) (structure: Structure) : IAsymptotics =
    let limit (x: float array) (d: float array) (outward: bool) (e: Expr) =
        Allowance.Within(seconds, fun () -> Paths.limit values layout x d outward e)
        |> Option.defaultValue Interval.everything
    let isConstant (d: float array) (e: Expr) = Paths.isConstantAlong values layout d e

    let isCurved (term: NormalForm.Term) =
        match term.Form with
        | NormalForm.Flat -> false
        | NormalForm.Gauge gauge -> gauge.Parts |> List.exists (fun part -> part.Degree > 1)
        | _ -> true
    let isBounded (x: float array) (d: float array) (e: Expr) = isConstant d e || (limit x d true e).Hi < infinity

    // A convex function that is bounded above on a ray never rises on it.
    let holds (x: float array) (d: float array) (restriction: Restriction) =
        let gap = restriction.Parts.Head
        restriction.Parts |> List.forall (fun part -> part.Degree <= 1)
        || restriction.Parts |> List.forall (isConstant d)
        || (restriction.Cone = AtMostZero
            && (if structure.Doubt.Value.IsNone then isBounded x d gap else (limit x d true gap).Hi < 0.0))
    let objective = sum [ for term in structure.Terms -> term.Value ]
    let curvedParts =
        [ for term in structure.Terms do
              if isCurved term then
                  term.Value
          for restriction in structure.Restrictions do
              yield! restriction.Parts ]
    { new IAsymptotics with
        member _.ObjectiveFalls(x, d, outward) = (limit x d outward objective).Hi = -infinity

        member _.CurvedTermsStayBounded(x, d) =
            structure.Terms |> List.forall (fun term -> not (isCurved term) || isBounded x d term.Value)

        member _.CurvedConstraintsHold(x, d) = List.forall (holds x d) structure.Restrictions

        member _.Blur d = RoundedSlopes.largestBlur values layout d curvedParts }
