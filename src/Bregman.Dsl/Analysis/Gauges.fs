/// Recognises norms, hinges and maxima, however they are spelt, as support functions.
module internal Bregman.Dsl.Gauges

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

[<NoComparison>]
type Kind =
    /// Σ max(left·u, right·u), of the one part u.
    | Slopes of left: Expr * right: Expr
    /// The sum over the entries of an array of the Euclidean norm of the parts there.
    | Norms of groups: Shape
    /// Likewise, of the largest of the parts.
    | Maxima of groups: Shape
    | MaxNorm
    | Spectral of Gauge

/// Weight times a support function of the parts, which are laid end to end.
[<NoComparison>]
type Support = { Kind: Kind; Weight: Expr; Parts: Expr list }

let rec alternatives (e: Expr) : Expr list =
    match e.Node with
    | Apply(Max, both) when not e.IsConstant -> List.collect alternatives both
    | _ -> [ e ]

/// Arrays of one shape whose entrywise maximum is the given one.
let piecesOf (e: Expr) : Expr list =
    match e with
    | Unary Abs u when u.Degree = 1 -> [ u; neg u ]
    | _ -> List.map (broadcast e.Shape) (alternatives e)

/// A bound on a maximum, repeated for each entry that the maximum is over where that is along a dimension.
let levels (maximum: Expr) (bound: Expr) : Expr =
    match maximum.Node with
    | Operation(Support(LargestAlong d), [ u ]) -> stretched d u.Shape bound
    | _ -> bound

/// A weight that differs by group is moved into the parts. A part with several rows must have it already.
let private grouped (kind: Shape -> Kind) (weight: Expr) (shape: Shape) (parts: Expr list) : Support =
    if weight.Shape = Scalar then
        { Kind = kind shape; Weight = weight; Parts = parts }
    else
        { Kind = kind shape
          Weight = one
          Parts = [ for part in parts -> if part.Shape = shape then mul weight part else part ] }

let private norms (ranges: Ranges) (weight: Expr) (inside: Expr) : Support option =
    let part (by: Expr, u: Expr, how: Rearrangement option) =
        let scaled = mul (root by) u
        match how with
        | None -> Some(broadcast inside.Shape scaled)
        | Some Total when inside.Shape = Scalar -> Some scaled
        | Some(SumAlong d) ->
            let weighted = if weight.Shape = Scalar then scaled else mul (stretched d u.Shape weight) scaled
            Some(if d = 1 then weighted else transpose weighted)
        | _ -> None
    Domain.squaresIn inside
    |> Option.filter (List.forall (fun ((by, _, _) as square) -> ranges.IsNonnegative by && (part square).IsSome))
    |> Option.map (List.choose part >> grouped Norms weight inside.Shape)

/// The sum over all entries of weight .* e, for a nonnegative weight, as a support function plus what is left over.
let recognise (ranges: Ranges) (weight: Expr) (e: Expr) : (Support * Expr) option =
    let whole kind parts =
        if weight.Shape = Scalar then Some({ Kind = kind; Weight = weight; Parts = parts }, zero) else None
    let shape = (mul weight e).Shape
    let slopes left u = { Kind = Slopes(left, weight); Weight = one; Parts = [ broadcast shape u ] }
    match e.Node, alternatives e with
    | Apply(Abs, [ u ]), _ -> Some(slopes (neg weight) u, zero)
    | Apply(Pos, [ u ]), _ -> Some(slopes zero u, zero)
    | Apply(Max, _), [ a; b ] when a.Degree <= 1 && b.Degree <= 1 -> Some(slopes zero (sub a b), broadcast shape (mul weight b))
    | Apply(Max, _), all -> Some(grouped Maxima weight shape (List.map (broadcast shape) all), zero)
    | Product [ inside, p ], _ when p = Rational.Half && shape = e.Shape ->
        norms ranges weight inside |> Option.map (fun found -> found, zero)
    | Operation(Support Largest, [ Unary Abs u ]), _ -> whole MaxNorm [ u ]
    | Operation(Support Largest, [ u ]), _ -> whole (Maxima Scalar) (alternatives u)
    | Operation(Support(LargestAlong d), [ u ]), _ ->
        let copies = if weight.Shape = Scalar then one else stretched d u.Shape weight
        let parts = [ for piece in piecesOf u -> if d = 1 then mul copies piece else transpose (mul copies piece) ]
        Some({ Kind = Maxima e.Shape; Weight = (if weight.Shape = Scalar then weight else one); Parts = parts }, zero)
    | Operation(Support((Eigenvalue | Nuclear | OpNorm) as gauge), parts), _ -> whole (Spectral gauge) parts
    | _ -> None
