/// Decides whether an expression equals its transpose, by a normal form in which only leaves are transposed.
module internal Bregman.Dsl.Transposes

open System
open System.Collections.Generic
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// The largest order at which a constant matrix is compared with its transpose.
let private maxOrder: int = 5000

let isSquare (shape: Shape) : bool = shape.IsGrid && shape.Rows = shape.Columns

/// Whether the entries of a matrix, by rows, agree with their mirror images to twelve digits of their own scale.
let hasSymmetricEntries (entries: float array) (n: int) : bool =
    let agrees (i: int) (j: int) =
        let a, b = entries[i * n + j], entries[j * n + i]
        a = b || abs (a - b) <= 1e-12 * max (abs a) (sqrt (abs entries[i * n + i]) * sqrt (abs entries[j * n + j]))
    let rec holdsFrom (i: int) (j: int) =
        i >= n || (if j = i then holdsFrom (i + 1) 0 else agrees i j && holdsFrom i (j + 1))
    holdsFrom 1 0

let private isSymmetricConstant (values: Values) (e: Expr) : bool =
    e.IsConstant
    && e.IsKnown
    && isSquare e.Shape
    && fst e.Shape.Sizes <= maxOrder
    && not (Maps.isOpaque e)
    && hasSymmetricEntries ((values.Dense e).ToArray()) (fst e.Shape.Sizes)

/// The blocks of a matrix written in brackets, row by row, if they line up in columns.
let private blocksOf (e: Expr) : Expr list list option =
    let bare (block: Expr) =
        match block with
        | Rearranged Reshape inner when inner.Shape.Rows = block.Shape.Rows -> inner
        | _ -> if block.Shape.IsSingle then total block else block
    let across (row: Expr) =
        match (transpose row).Node with
        | Operation(Join, parts) -> List.map (transpose >> bare) parts
        | _ -> [ bare row ]
    let rows = List.map across e.Children
    let widths = rows |> List.map (List.map (fun block -> block.Shape.Columns))
    if (List.distinct widths).Length = 1 then Some rows else None

/// The factors of a chain of matrix products, with the scalars that multiply them.
let rec private chainOf (e: Expr) : Expr list =
    match e.Node with
    | Operation(MatMul, [ a; b ]) -> chainOf a @ chainOf b
    | Operation(Gram, [ p; w; q ]) -> chainOf (transpose p) @ [ diagonal w ] @ chainOf q
    | Operation(Linear Transpose, [ inner ]) -> chainOf inner |> List.rev |> List.map transpose
    | Product factors ->
        match factors |> List.partition (fun (factor, _) -> factor.Shape = Scalar) with
        | _ :: _ as scalars, [ matrix, p ] when p.IsOne -> powers scalars :: chainOf matrix
        | _ -> [ e ]
    | _ -> [ e ]

/// Forms that are equal only if their expressions are. They serve for comparison alone, and keep no invariant of the
/// algebra. Some symbols are known to be symmetric, and the swapped ones stand for their own transposes.
type NormalForms(values: Values, symmetric: Expr list, swapped: Expr list) =
    let known = Dictionary<Expr * bool, Expr>()

    /// Two ways to write one value, in no order.
    let either (a: Expr) (b: Expr) = Expr(Sum(Rational.Zero, [ Rational.One, a; Rational.One, b ]), a.Shape)

    member private forms.Derive(e: Expr, transposed: bool) : Expr =
        let shape = if transposed then e.Shape.Transposed else e.Shape
        let same, plain = (fun (part: Expr) -> forms.Of(part, transposed)), (fun (part: Expr) -> forms.Of(part, false))
        let marked (mark: bool) (form: Expr) = if mark then operation (Linear Transpose) [ form ] shape else form
        let bothWays (op: Op) (mirrored: Op) (inner: Expr) =
            either (operation op [ plain inner ] e.Shape) (operation mirrored [ forms.Of(inner, true) ] e.Shape)
        match e.Node with
        | Number _ -> e
        | Operation(Linear Broadcast, [ inner ]) -> operation (Linear Broadcast) [ plain inner ] shape
        | Operation(Linear(Adjoint DiagonalOf) as op, [ entries ]) -> operation op [ plain entries ] shape
        | Symbol(_, Data, _) when e.IsKnown && isSymmetricConstant values e -> e
        | Symbol(_, Data, Some definition) when not (definition.Children.IsEmpty || List.contains e symmetric) -> same definition
        | Symbol _ -> marked (not (List.contains e symmetric) && transposed <> List.contains e swapped) e
        | Operation(Linear Transpose, [ inner ]) -> forms.Of(inner, not transposed)
        | _ when isSymmetricConstant values e -> e
        | Sum(constant, terms) -> Expr(Sum(constant, [ for c, term in terms -> c, same term ]), shape)
        | Product factors -> Expr(Product [ for factor, p in factors -> same factor, p ], shape)
        | Apply(fn, arguments) -> Expr(Apply(fn, List.map same arguments), shape)
        | Operation(Inverse, [ inner ]) -> operation Inverse [ same inner ] shape
        | Operation((MatMul | Gram), _) ->
            let scalars, matrices = chainOf e |> List.partition (fun factor -> factor.Shape = Scalar)
            let weight = Expr(Product [ for scalar in scalars -> plain scalar, Rational.One ], Scalar)
            operation MatMul (weight :: List.map same (if transposed then List.rev matrices else matrices)) shape
        | Operation(Join, _) when e.Shape.IsGrid && (blocksOf e).IsSome ->
            let rows = if transposed then List.transpose (blocksOf e).Value else (blocksOf e).Value
            operation Join [ for row in rows -> operation Join (List.map same row) Scalar ] shape
        | Operation(Linear(Picked selections), [ inner ]) when e.Shape.IsGrid && inner.Shape.IsGrid ->
            operation (Linear(Picked(if transposed then List.rev selections else selections))) [ same inner ] shape
        | Operation(Linear(Picked selections) as op, [ inner ]) when inner.Shape.IsGrid ->
            marked transposed (bothWays op (Linear(Picked(List.rev selections))) inner)
        | Operation(Linear(Adjoint(SumAlong d)), [ copied ]) ->
            operation (Linear(Adjoint(SumAlong(if transposed then 3 - d else d)))) [ plain copied ] shape
        | Operation(Linear Total, _) when (formOf e).IsSome ->
            let u, m = (formOf e).Value
            operation Gram [ plain u; either (plain m) (forms.Of(m, true)) ] Scalar
        | Operation((Linear(Total | DiagonalOf) | Support(Largest | Eigenvalue | Nuclear | OpNorm) | OnSpectrum Entropy | LogSumExp | LogDet | GeneralLogDet) as op,
                    [ inner ]) when inner.Shape.IsGrid -> marked transposed (bothWays op op inner)
        | Operation(op, children) -> marked transposed (operation op (List.map plain children) e.Shape)

    /// The form of an expression, or of its transpose.
    member forms.Of(e: Expr, transposed: bool) : Expr =
        let key = e, transposed && e.Shape <> Scalar
        if not (known.ContainsKey key) then
            known[key] <- forms.Derive key
        known[key]

/// The most entries that are computed to compare an affine matrix with its transpose.
let private maxProbed: float = 3e7

/// An affine matrix is symmetric if its offset and its image of every unit vector are.
let private hasSymmetricImages (values: Values) (symmetric: Expr list) (matrix: Expr) : bool =
    let variables = varying matrix |> List.filter _.Node.IsSymbol
    let layout, n = Maps.layoutOf variables, fst matrix.Shape.Sizes
    let tied (part: Expr) =
        if not part.IsConstant && List.contains part symmetric then
            Some(add part (transpose part))
        else
            None
    let spanned = replace tied matrix
    let isSymmetricAt (map: Bregman.Core.Operators.LinearMap) (j: int) =
        let image = Array.zeroCreate (n * n)
        map.Apply(ReadOnlySpan(Array.init layout.Count (fun k -> if k = j then 1.0 else 0.0)), Span image)
        hasSymmetricEntries image n
    float layout.Count * float (layout.Count + n * n) <= maxProbed
    && isSymmetricConstant values (broadcast matrix.Shape (atOrigin matrix))
    && Seq.forall (isSymmetricAt (Maps.linearPart values.Get layout spanned)) (seq { 0 .. layout.Count - 1 })

/// Whether a square matrix is proved symmetric wherever the given symbols are.
let isSymmetric (values: Values) (symmetric: Expr list) (matrix: Expr) : bool =
    let forms = NormalForms(values, symmetric, [])
    matrix.Shape.IsSingle
    || forms.Of(matrix, false) = forms.Of(matrix, true)
    || (matrix.Degree = 1 && matrix.IsKnown && hasSymmetricImages values symmetric matrix)
