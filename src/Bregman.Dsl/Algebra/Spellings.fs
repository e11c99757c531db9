/// The words of the language for each operation of the algebra.
module internal Bregman.Dsl.Spellings

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// Text that stands among the arguments of a call.
let private verbatim (text: string) : Expr = Expr(Symbol(text, Data, None), Scalar)

/// An elementwise expression with its stretched vectors left to broadcasting, if another operand gives it its shape.
let private unstretched (e: Expr) : Expr option =
    let bare (operand: Expr) =
        match operand with
        | Rearranged (Adjoint(SumAlong 1)) v -> transpose v
        | Rearranged (Adjoint(SumAlong 2)) v -> v
        | _ -> operand
    let shapes = [ for operand in e.Children -> (bare operand).Shape ] |> List.except [ Scalar ]
    match e.Node with
    | _ when shapes.Length <> 2 || not (List.contains e.Shape shapes) || List.forall (fun u -> bare u = u) e.Children -> None
    | Sum(constant, terms) -> Some(Expr(Sum(constant, [ for c, term in terms -> c, bare term ]), e.Shape))
    | Product factors -> Some(Expr(Product [ for factor, p in factors -> bare factor, p ], e.Shape))
    | _ -> None

/// An equal expression that uses only operations which the language has words for.
let spelledOut (e: Expr) : Expr option =
    let eye = identityMatrix
    let picker selection dim =
        Expr(Operation(Linear(Picked [ selection; whole dim ]), [ eye dim ]), (index selection (whole dim) (eye dim)).Shape)
    let column selection dim =
        if (picker selection dim).Shape.IsVector then
            picker selection dim
        else
            transpose (picker selection dim)
    let raw a (b: Expr) = operation MatMul [ a; b ] e.Shape
    let shift padded dim =
        let forward = difference 1 false (eye dim)
        if padded then join [ forward; broadcast (Row dim) zero ] else forward
    match e.Node with
    | Operation(Linear(Adjoint(SumAlong 1)), [ v ]) -> Some(raw (broadcast (Vector e.Shape.Rows) one) (transpose v))
    | Operation(Linear(Adjoint(SumAlong _)), [ v ]) ->
        Some(raw v (operation (Linear Transpose) [ broadcast (Vector e.Shape.Columns) one ] (Row e.Shape.Columns)))
    | Operation(Linear(Adjoint(Picked selections)), [ v ]) when e.Shape.IsVolume || selections.Head.IsPaired ->
        let entries = Dim.Product e.Shape.Dims
        let places = Axes.flat (select selections (reshape e.Shape (sequence entries)))
        let matches = [ sequence entries; transpose places ]
        Some(reshape e.Shape (matmul (operation (Compared Same) matches (Grid(entries, places.Shape.Rows))) (Axes.flat v)))
    | Operation(Linear(Adjoint(Difference(d, padded))), [ v ]) when e.Shape.IsVolume ->
        Some(
            v
            |> Axes.onColumns d (fun m -> linear (Adjoint(Difference(1, padded))) (Grid(e.Shape.Along d, m.Shape.Columns)) m)
        )
    | Operation(Linear(Difference(d, true)), [ v ]) when e.Shape.IsVolume -> Some(Axes.onColumns d (difference 1 true) v)
    | Operation(Linear(Adjoint(Running d)), [ v ]) -> Some(reversed ((=) d) (running d (reversed ((=) d) v)))
    | Operation(Linear(Adjoint(Picked [ rows; _ ])), [ v ]) when e.Shape.IsVector -> Some(raw (column rows e.Shape.Rows) v)
    | Operation(Linear(Adjoint(Picked [ rows; columns ])), [ v ]) ->
        let middle = if rows.IsSingle && v.Shape.IsVector then transpose v else v
        Some(raw (raw (column rows e.Shape.Rows) middle) (transpose (column columns e.Shape.Columns)))
    | Operation(Linear(Adjoint(Difference(1, padded))), [ v ]) -> Some(raw (transpose (shift padded e.Shape.Rows)) v)
    | Operation(Linear(Adjoint(Difference(_, padded))), [ v ]) -> Some(raw v (shift padded e.Shape.Columns))
    | Operation(Linear(Difference(1, true)), [ v ]) -> Some(raw (shift true e.Shape.Rows) v)
    | Operation(Linear(Difference(_, true)), [ v ]) -> Some(raw v (transpose (shift true e.Shape.Columns)))
    | Operation(Gram, [ p; w; q ]) -> Some(raw (raw (transpose p) (diagonal w)) q)
    | Operation(Linear Reshape, [ v ]) when v.Shape.Padded 2 = e.Shape.Padded 2 -> Some v
    | Apply(Mills, [ u ]) ->
        Some(div (unary Exp (neg (add (scale Rational.Half (square u)) (unary LogNormCdf u)))) (root (scale two pi)))
    | Apply(MillsSlope, [ u ]) ->
        Some(Expr(Product [ unary Mills u, Rational.One; add u (unary Mills u), Rational.One ], e.Shape))
    | Apply(LogCosh, [ u ]) -> Some(Expr(Apply(Log, [ unary Cosh u ]), e.Shape))
    | _ -> unstretched e

/// The isotropic total variation of a matrix or a volume, as the algebra holds it.
let totalVariation (e: Expr) : Expr =
    total (root (sum [ for d in 1 .. e.Shape.Rank -> square (difference d true e) ]))

/// The array of whose entries a scalar is the product.
let productOfAll (e: Expr) : Expr option =
    match e with
    | Rearranged Total inner when inner.Shape.IsSingle ->
        match inner.Node with
        | Operation(ProductAlong _, [ Rearranged Reshape u | u ]) -> Some u
        | _ -> None
    | _ -> None

/// The builtin that an expression is the definition of.
let abbreviation (e: Expr) : (string * Expr list) option =
    let (|Squared|_|) (u: Expr) =
        match u.Node with
        | Product [ inner, p ] when p = two -> Some inner
        | _ -> None
    let isOfNegatives (u: Expr) =
        match u.Node with
        | Apply(Max, parts)
        | Operation(Support Largest, parts) -> parts |> List.forall (fun part -> (fst (multipleOf part)).Sign < 0)
        | _ -> false
    let image =
        lazy
            (subexpressionsWhere (fun part -> part.Depth >= e.Depth - 4) [ e ]
             |> List.tryPick ((|Rearranged|_|) (Difference(1, true))))
    match e, e.Node with
    | Rearranged Total (Squared u), _ -> Some("sumsq", [ u ])
    | Rearranged Total (Unary Abs u), _ -> Some("norm1", [ u ])
    | Rearranged Total (Rearranged DiagonalOf u), _ -> Some("trace", [ u ])
    | Rearranged Total _, _ when image.Value |> Option.exists (fun u -> totalVariation u = e) -> Some("tv", [ image.Value.Value ])
    | _, Product [ Rearranged Total (Squared u), p ] when p = Rational.Half -> Some("norm2", [ u ])
    | _, Product [ u, p ] when p = Rational.Half -> Some("sqrt", [ u ])
    | _, Operation(Support Largest, [ Unary Abs u ]) -> Some("norminf", [ u ])
    | _, Sum(constant, [ c, inner ]) when constant.IsZero && c = minusOne && isOfNegatives inner ->
        Some("min", List.map neg inner.Children)
    | Rearranged Reshape (Rearranged Transpose u), _ when e.Shape.IsVector && u.Shape.IsGrid -> Some("vec", [ u ])
    | Rearranged Transpose (Rearranged Reshape u), _ when e.Shape.IsGrid && u.Shape.IsVector ->
        Some("reshape", u :: List.map ofDim e.Shape.Dims)
    | Rearranged Total _, _ when (productOfAll e).IsSome -> Some("prod", [ (productOfAll e).Value ])
    | Rearranged (Adjoint DiagonalOf) (Constant c), _ when c.IsOne -> Some("eye", [ ofDim e.Shape.Rows ])
    | _ -> None

/// The name and arguments of an operation that is written as a call.
let callOf (e: Expr) : string * Expr list =
    let sizes = List.map ofDim e.Shape.Dims
    let dim (d: int) = [ verbatim $"dim = {d}" ]
    let gauge (prefix: string) (g: Gauge) =
        match g with
        | Largest -> prefix + "max", e.Children
        | LargestAlong d -> prefix + "max", e.Children @ dim d
        | SumLargest -> prefix + "sum_largest", e.Children
        | Eigenvalue -> prefix + "lambda_max", e.Children
        | Nuclear -> prefix + "nuclear", e.Children
        | OpNorm -> prefix + "opnorm", e.Children
    match e.Node with
    | Apply(Polygamma, arguments) -> "polygamma", List.rev arguments
    | Apply(fn, arguments) -> (Functions.facts fn).Name, arguments
    | Operation(Linear Broadcast, [ value ]) -> (if isZero value then "zeros" else "ones"), sizes
    | Operation(Linear Total, arguments) -> "sum", arguments
    | Operation(Linear(SumAlong d), arguments) -> "sum", arguments @ [ integer d ]
    | Operation(Linear(Difference(d, _)), arguments) -> "diff", arguments @ (if e.Shape.IsVector then [] else [ integer d ])
    | Operation(Linear(Running d), arguments) -> "cumsum", arguments @ (if e.Shape.IsVector then [] else dim d)
    | Operation(Linear Reshape, arguments) -> "reshape", arguments @ sizes @ [ verbatim "order = \"rows\"" ]
    | Operation(Linear(Permuted order), arguments) -> "permute", arguments @ [ join [ for k in order -> integer (k + 1) ] ]
    | Operation(Linear(Picked selections), arguments) -> "at", arguments @ [ for each in selections -> verbatim each.Text ]
    | Operation(Linear _, arguments) -> "diag", arguments
    | Operation(Support g, _) -> gauge "" g
    | Operation(Subgradient g, _) -> gauge "subgradient_" g
    | Operation(LogSumExpAlong d, arguments) -> "logsumexp", arguments @ dim d
    | Operation(ProductAlong d, arguments) -> "prod", arguments @ dim d
    | Operation(OnSpectrum Entropy, arguments) -> "entropy", arguments
    | Operation(OnSpectrum MatrixLog, arguments) -> "logm", arguments
    | Operation(OnSpectrum Eigenvectors, arguments) -> "eigenvectors", arguments
    | Operation(OnSpectrum LogQuotients, arguments) -> "log_quotients", arguments
    | Operation(Kronecker, arguments) -> "kron", arguments
    | Operation(Linspace, arguments) -> "linspace", arguments @ sizes
    | Operation(Logspace, arguments) -> "logspace", arguments @ sizes
    | Operation(Drawn(normal, seed), _) -> (if normal then "randn" else "rand"), sizes @ [ verbatim $"seed = {seed}" ]
    | Operation(Convolve, arguments) -> "conv", arguments
    | Operation(LogSumExp, arguments) -> "logsumexp", arguments
    | Operation((LogDet | GeneralLogDet), arguments) -> "logdet", arguments
    | Operation(Inverse, arguments) -> "inv", arguments
    | _ -> "standardize", e.Children

/// The X of sumsq(X*X').
let gramSquared (e: Expr) : Expr option =
    match e with
    | Rearranged Total entries ->
        match entries.Node with
        | Product [ gram, p ] when p = two ->
            match gram.Node with
            | Operation(MatMul, [ a; b ]) when a = transpose b -> Some a
            | _ -> None
        | _ -> None
    | _ -> None
