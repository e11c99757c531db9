/// The normalising constructors of array operations. Shapes must already agree.
module internal Bregman.Dsl.Arrays

open Bregman.Dsl.Build

let operation (op: Op) (arguments: Expr list) (shape: Shape) : Expr = Expr(Operation(op, arguments), shape)

let ofDim (dim: Dim) : Expr =
    match dim with
    | Size n -> integer n
    | Named(name, plus) -> add (Expr(Symbol(name, Dimension, None), Scalar)) (integer plus)

let count (shape: Shape) : Expr = product (List.map ofDim shape.Dims)

let (|Rearranged|_|) (how: Rearrangement) (e: Expr) : Expr option =
    match e.Node with
    | Operation(Linear actual, [ inner ]) when actual = how -> Some inner
    | _ -> None

/// Takes numbers outside a linear operation.
let private homogeneous (shape: Shape) (build: Expr -> Expr) (e: Expr) : Expr =
    let c, rest = multipleOf e
    if c.IsZero && rest = one then broadcast shape zero else scale c (build (broadcast e.Shape rest))

let rec total (e: Expr) : Expr =
    let build (inner: Expr) =
        match inner.Node with
        | _ when inner.Shape = Scalar -> inner
        | Operation(Linear Broadcast, [ value ]) -> mul (count inner.Shape) value
        | Operation(Linear(Transpose | Reshape | Permuted _ | SumAlong _ | Adjoint(Picked _)), [ whole ]) -> total whole
        | Operation(Linear(Adjoint(SumAlong d)), [ copied ]) -> mul (ofDim (inner.Shape.Along d)) (total copied)
        | Product factors when factors |> List.exists (fun (factor, _) -> factor.Shape = Scalar) ->
            let outside, inside = factors |> List.partition (fun (factor, _) -> factor.Shape = Scalar)
            mul (powers outside) (total (powers inside))
        | _ -> operation (Linear Total) [ inner ] Scalar
    homogeneous Scalar build e

let transpose (e: Expr) : Expr =
    let build (inner: Expr) =
        match inner with
        | _ when inner.Shape = Scalar -> inner
        | Rearranged Transpose original -> original
        | Rearranged Broadcast value -> broadcast inner.Shape.Transposed value
        | Rearranged (Adjoint DiagonalOf) _ -> inner
        | Rearranged (Adjoint(SumAlong 1)) copied -> operation (Linear(Adjoint(SumAlong 2))) [ copied ] inner.Shape.Transposed
        | Rearranged (Adjoint(SumAlong 2)) copied -> operation (Linear(Adjoint(SumAlong 1))) [ copied ] inner.Shape.Transposed
        | _ -> operation (Linear Transpose) [ inner ] inner.Shape.Transposed
    homogeneous e.Shape.Transposed build e

let rec linear (how: Rearrangement) (shape: Shape) (e: Expr) : Expr =
    let build (inner: Expr) =
        match how, inner with
        | (Picked _ | Reshape | Permuted _ | DiagonalOf | Adjoint(SumAlong _)), Rearranged Broadcast value ->
            broadcast shape value
        | Reshape, _ when inner.Shape = Scalar -> broadcast shape inner
        | Reshape, Rearranged Reshape original -> linear Reshape shape original
        | _ -> operation (Linear how) [ inner ] shape
    match how with
    | Broadcast -> broadcast shape e
    | Total -> total e
    | Transpose -> transpose e
    | Reshape when shape = e.Shape -> e
    | Reshape when shape = Scalar -> total e
    | _ -> homogeneous shape build e

let adjointOf (how: Rearrangement) : Rearrangement =
    match how with
    | Broadcast -> Total
    | Total -> Broadcast
    | Transpose
    | Reshape -> how
    | Permuted order -> Permuted(List.init order.Length (fun k -> List.findIndex ((=) k) order))
    | Adjoint original -> original
    | _ -> Adjoint how

let reshape (shape: Shape) (e: Expr) : Expr = linear Reshape shape e
let diagonal (e: Expr) : Expr = linear (Adjoint DiagonalOf) (Grid(e.Shape.Rows, e.Shape.Rows)) e
let sumAlong (dimension: int) (e: Expr) : Expr =
    linear (SumAlong dimension) (Vector(if dimension = 1 then e.Shape.Columns else e.Shape.Rows)) e
let sumOfSquares (e: Expr) : Expr = total (square e)
let norm (e: Expr) : Expr = root (sumOfSquares e)
let whole (dim: Dim) : Selection = Stride(Size 1, 1, dim)

/// The entries that one selection for each dimension picks.
let select (selections: Selection list) (e: Expr) : Expr =
    let lengths = selections |> List.choose _.Length
    let shape = Shape.Of(if selections.Head.IsPaired then [ lengths.Head ] else lengths)
    let isAll (selection: Selection) (dim: Dim) = selection = whole dim || (dim = Size 1 && selection = Single dim)
    if List.forall2 isAll selections (e.Shape.Padded 2) && shape = e.Shape then
        e
    else
        linear (Picked selections) shape e

let index (rows: Selection) (columns: Selection) (e: Expr) : Expr = select [ rows; columns ] e

/// An array with its entries in the opposite order along the dimensions that pass a test.
let reversed (along: int -> bool) (e: Expr) : Expr =
    let backwards (k: int) (dim: Dim) = if along (k + 1) then Stride(dim, -1, dim) else whole dim
    select (List.mapi backwards e.Shape.Dims @ (if e.Shape.IsVector then [ Single(Size 1) ] else [])) e

let difference (dimension: int) (padded: bool) (e: Expr) : Expr =
    let shorter = e.Shape.Dims |> List.mapi (fun k dim -> if k + 1 = dimension then dim.Shift -1 else dim)
    linear (Difference(dimension, padded)) (if padded then e.Shape else Shape.Of shorter) e

let running (dimension: int) (e: Expr) : Expr =
    if e.Shape.Along dimension = Size 1 then e else linear (Running dimension) e.Shape e

/// The vector 1, 2, ..., n.
let sequence (n: Dim) : Expr = operation Sequence [] (Vector n)

let identityMatrix (n: Dim) : Expr = diagonal (broadcast (Vector n) one)
let symmetricPart (e: Expr) : Expr = scale Rational.Half (add e (transpose e))

let support (gauge: Gauge) (e: Expr) : Expr =
    match gauge, e with
    | Largest, _ when (unbroadcast e).Shape = Scalar -> unbroadcast e
    | _ when (fst (multipleOf e)).Sign > 0 -> homogeneous Scalar (fun inner -> operation (Support gauge) [ inner ] Scalar) e
    | _ -> operation (Support gauge) [ e ] Scalar

let largest (e: Expr) : Expr = support Largest e

/// Whether an operation reduces each column (1) or each row (2) of a matrix, other than by a sum.
let (|Along|_|) (op: Op) : int option =
    match op with
    | LogSumExpAlong d
    | ProductAlong d
    | Support(LargestAlong d) -> Some d
    | _ -> None

/// Copies each entry of a vector to the column (1) or the row (2) that it stands for.
let stretched (dimension: int) (shape: Shape) (e: Expr) : Expr =
    linear (Adjoint(SumAlong dimension)) shape (broadcast (Vector(shape.Along(3 - dimension))) e)

let private (|Multiplied|_|) (e: Expr) : (Expr * Expr) option =
    match e.Node with
    | Operation(MatMul, [ a; b ]) -> Some(a, b)
    | _ -> None

let dot (a: Expr) (b: Expr) : Expr =
    match a, b with
    | Multiplied(Rearranged Transpose matrix, (Multiplied(same, x) as image)), other
    | other, Multiplied(Rearranged Transpose matrix, (Multiplied(same, x) as image)) when matrix = same && x = other ->
        sumOfSquares image
    | _ -> total (mul a b)

/// A product with a vector is taken from the right, so A*B*x never forms A*B, and a diagonal factor is never formed at all.
let rec matmul (left: Expr) (right: Expr) : Expr =
    let (c, a), (d, b) = multipleOf left, multipleOf right
    let a, b = broadcast left.Shape a, broadcast right.Shape b
    let shape = if b.Shape.IsVector then Vector a.Shape.Rows else Grid(a.Shape.Rows, b.Shape.Columns)
    match a, b with
    | _ when a.Shape.IsRow && b.Shape.IsVector -> dot (transpose a) b
    | _ when a.Shape.IsRow -> transpose (matmul (transpose b) (transpose a))
    | _ when isZero left || isZero right -> broadcast shape zero
    | Rearranged (Adjoint DiagonalOf) entries, _ when b.Shape.IsVector -> mul entries b
    | Multiplied(p, q), _ when b.Shape.IsVector -> if q.Shape.IsRow then mul p (matmul q b) else matmul p (matmul q b)
    | Multiplied(p, Rearranged (Adjoint DiagonalOf) w), q
    | p, Multiplied(Rearranged (Adjoint DiagonalOf) w, q) when p.IsConstant && q.IsConstant && shape.IsGrid ->
        operation Gram [ transpose p; w; q ] shape
    | _ -> operation MatMul [ a; b ] shape
    |> scale (c *. d)

let trace (e: Expr) : Expr =
    let build (inner: Expr) =
        match inner with
        | Multiplied(a, b) -> total (if a.IsConstant then mul (transpose a) b else mul a (transpose b))
        | _ -> total (linear DiagonalOf (Vector inner.Shape.Rows) inner)
    homogeneous Scalar build e

/// u and M, for an expression that is u'*M*u.
let formOf (e: Expr) : (Expr * Expr) option =
    let image (u: Expr) (other: Expr) =
        match other.Node with
        | Operation(MatMul, [ m; v ]) when v = u -> Some(u, m)
        | _ -> None
    match e with
    | Rearranged Total inner ->
        match factorsOf inner with
        | c, [ (a, p); (b, q) ] when c.IsOne && p.IsOne && q.IsOne -> image a b |> Option.orElse (image b a)
        | _ -> None
    | _ -> None

let convolve (kernel: Expr) (e: Expr) : Expr =
    homogeneous e.Shape (fun inner -> operation Convolve [ kernel; inner ] e.Shape) e

let private taller (height: Dim) (part: Expr) : Dim =
    match height, part.Shape.Rows with
    | other, Size n
    | Size n, other -> other.Shift n
    | a, b -> Named($"{a} + {b}", 0)

let join (parts: Expr list) : Expr =
    let height = List.fold taller (Size 0) parts
    let shape =
        if parts.Head.Shape.IsRow || parts.Head.Shape.IsGrid then
            Grid(height, parts.Head.Shape.Columns)
        else
            Vector height
    match parts with
    | [ only ] when only.Shape = shape -> only
    | _ when List.forall isZero parts -> broadcast shape zero
    | _ -> operation Join parts shape

/// The pieces of an array that has the shape of the join of the given parts.
let unjoin (parts: Expr list) (e: Expr) : Expr list =
    let piece (first: Dim) (part: Expr) =
        let columns = if e.Shape.IsGrid then whole e.Shape.Columns else Single(Size 1)
        let rows = if part.Shape.IsScalar || part.Shape.IsRow then Single first else Stride(first, 1, part.Shape.Rows)
        (if part.Shape.IsRow then transpose (index rows columns e) else index rows columns e), taller first part
    fst (List.mapFold piece (Size 1) parts)

/// The entries of all the parts, row by row, as one vector.
let flatten (parts: Expr list) : Expr = join [ for part in parts -> reshape (Vector(Size part.Shape.Count)) part ]

/// The same operation on other children.
let rebuild (e: Expr) (children: Expr list) : Expr =
    let sized =
        if isElementwise e then
            children
        else
            List.map2 (fun (old: Expr) child -> broadcast old.Shape child) e.Children children
    match e.Node, sized with
    | _ when List.forall2 LanguagePrimitives.PhysicalEquality e.Children children -> e
    | Sum(constant, terms), _ -> ofTerms constant (List.zip (List.map fst terms) sized)
    | Product factors, _ -> powers (List.zip sized (List.map snd factors))
    | Apply(fn, _), _ -> apply fn sized
    | Operation(Linear how, _), [ inner ] -> linear how e.Shape inner
    | Operation(MatMul, _), [ a; b ] -> matmul a b
    | Operation(Gram, _), [ _; w; _ ] when isZero w -> broadcast e.Shape zero
    | Operation(Convolve, _), [ kernel; inner ] -> convolve kernel inner
    | Operation(Join, _), _ -> join sized
    | Operation(op, _), _ -> operation op sized e.Shape
    | _ -> e

/// Replaces the outermost subexpressions for which a replacement is offered.
let replace (replacement: Expr -> Expr option) (e: Expr) : Expr =
    let visit =
        memoized (fun visit e -> replacement e |> Option.defaultWith (fun () -> rebuild e (List.map visit e.Children)))
    visit e

let substitute (target: Expr) (value: Expr) (e: Expr) : Expr = replace (fun part -> if part = target then Some value else None) e

/// The value of an expression where every variable is zero.
let atOrigin (e: Expr) : Expr =
    e
    |> replace (fun part ->
        if part.IsConstant then Some part
        elif part.Node.IsSymbol then Some(broadcast part.Shape zero)
        else None)
