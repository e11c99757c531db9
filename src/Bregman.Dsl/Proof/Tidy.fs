/// Writes the formula of a constant as a mathematician would. The value stays the same.
module internal Bregman.Dsl.Tidy

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

let private (|Diagonal|_|) (e: Expr) : Expr option = (|Rearranged|_|) (Adjoint DiagonalOf) e
let private isIdentity (e: Expr) : bool = e.Shape.IsGrid && e = identityMatrix e.Shape.Rows

let private (|SpectralNorm|_|) (e: Expr) : Expr option =
    match e.Node with
    | Operation(Support OpNorm, [ m ]) -> Some m
    | _ -> None

/// ‖diag(r) A‖² is the norm of A'*diag(r²)*A.
let private ofPower (factor: Expr, p: Rational) : Expr * Rational =
    match factor with
    | SpectralNorm m when p = two ->
        match m.Node with
        | Operation(MatMul, [ Diagonal r; a ]) ->
            let c, weights = multipleOf (loosePowers [ r, two ])
            scale
                c.Abs
                (support OpNorm (operation Gram [ a; broadcast r.Shape weights; a ] (Grid(a.Shape.Columns, a.Shape.Columns)))),
            Rational.One
        | _ -> factor, p
    | _ -> factor, p

let private ofNode (e: Expr) : Expr =
    match e, e.Node with
    | _, Operation(MatMul, [ a; b ]) when isIdentity a -> b
    | _, Operation(MatMul, [ a; b ]) when isIdentity b -> a
    | _, Operation(MatMul, [ Diagonal r; Rearranged Broadcast c ]) when e.Shape.Columns = Size 1 -> reshape e.Shape (mul c r)
    | _, Operation(MatMul, [ Rearranged Transpose a; Rearranged Broadcast c ]) when e.Shape.IsVector && a.Shape.IsGrid ->
        mul c (sumAlong 1 a)
    | _, Operation(Gram, [ p; Rearranged Broadcast c; q ]) -> mul c (matmul (transpose p) q)
    | Rearranged DiagonalOf (Diagonal entries), _ -> entries
    | SpectralNorm(Rearranged Broadcast c as m), _ -> mul (unary Abs c) (root (count m.Shape))
    | SpectralNorm(Rearranged Reshape v), _ when v.Shape.IsVector && e.Children.Head.Shape.Columns = Size 1 -> norm v
    | Rearranged Total entries, _ ->
        match entries.Node with
        | Product [ Rearranged Transpose v, p ] -> total (power v p)
        | _ -> e
    | _, Product factors -> powers (List.map ofPower factors)
    | _ -> e

let formula (e: Expr) : Expr =
    memoized (fun visit (part: Expr) -> ofNode (rebuild part (List.map visit part.Children))) e

/// A step with its constants tidied.
let step (each: Step) : Step =
    { each with Formulas = [ for e in each.Formulas -> if e.IsConstant then formula e else e ] }
