/// Decides which children of a node may be replaced by bounds on them, without changing the least value or the domain.
module internal Bregman.Dsl.Monotonicity

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// Children of a node, each with the direction, 1 or -1, in which it may move. However far they all move, the node
/// moves only in the direction asked for, and it is defined afterwards only if it was defined before.
[<NoComparison>]
type Relaxable =
    private
    | Relaxable of (Expr * int) list

    /// 0 for a child that must stay.
    member this.DirectionOf(child: Expr) : int =
        let (Relaxable moves) = this
        moves |> List.tryFind (fst >> (=) child) |> Option.fold (fun _ -> snd) 0

let private reach (range: Interval) (direction: int) : Interval =
    Interval.make (if direction < 0 then -infinity else range.Lo) (if direction > 0 then infinity else range.Hi)

/// Whether a node's conditions on a child hold before the child moves, if they hold after. The range is that which the
/// sets alone give the child. A condition passes if it always held or if the move can only break it; a pole must lie
/// behind the child.
let private keepsDomain (node: Expr) (child: Expr) (range: Interval) (direction: int) : bool =
    let before, needs = Ranges([], None, [ child, range ]), Domain.needsOf node
    let isConfined (u: Expr) =
        needs |> List.exists (fun (other, need, _) -> other = u && need = Domain.Nonnegative)
    let passes (u: Expr, need: Domain.Need, _) =
        match need with
        | _ when not (child.Variables.IsSubsetOf u.Variables) -> true
        | Domain.Nonnegative ->
            before.IsNonnegative u || before.IsNonpositive(scale (Rational.Of direction) (Derivative.entrywise child u))
        | Domain.Nonzero ->
            isConfined u || (u = child && node.Node.IsProduct && before.IsNonnegative(scale (Rational.Of direction) u))
        | Domain.Definite -> false
    List.forall passes needs

/// For a node that may rise (sign 1) or fall (-1), those of the candidates that may move. The first ranges hold inside
/// the domain, and the second ones on all of the sets.
let certify (inside: Ranges, outside: Ranges) (e: Expr) (sign: int) (candidates: Expr list) : Relaxable =
    let moving = e.Children |> List.filter (fun child -> not child.IsConstant) |> List.distinct
    let free = dict (moving |> List.mapi (fun k child -> child, dummy $"child {k}" child.Shape))
    let node = rebuild e [ for child in e.Children -> if child.IsConstant then child else free[child] ]
    let weight = dummy "weight" node.Shape
    let slopes = dict (List.zip moving (Derivative.gradients weight node [ for child in moving -> free[child] ]))
    let holds (moves: (Expr * int) list) =
        let rangeOf (child: Expr) = free[child], reach (inside.Of child) ((Relaxable moves).DirectionOf child)
        let assumed = inside.Assuming((weight, Interval.nonnegative) :: List.map rangeOf moving)
        moves
        |> List.forall (fun (child, direction) ->
            assumed.IsNonnegative(scale (Rational.Of(sign * direction)) slopes[child])
            && keepsDomain node free[child] (outside.Of child) direction)
    let extend (moves: (Expr * int) list) (child: Expr) =
        [ 1; -1 ]
        |> List.map (fun direction -> (child, direction) :: moves)
        |> List.tryFind holds
        |> Option.defaultValue moves
    // A function that jumps is not monotone by its slope.
    Relaxable(if ((|Unary|_|) Sign e).IsSome then [] else List.fold extend [] (List.distinct candidates))
