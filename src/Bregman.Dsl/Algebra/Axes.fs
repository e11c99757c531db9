/// Operations on arrays of any rank. Each is a permutation and a reshape around an operation on matrices, so the rules of
/// the analysis need to know matrices alone.
module internal Bregman.Dsl.Axes

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

let private isLong (dim: Dim) : bool = dim <> Size 1

/// The entries in the order of storage, as a vector.
let flat (e: Expr) : Expr =
    if e.Shape.IsRow then transpose e else reshape (Vector(Dim.Product e.Shape.Dims)) e

/// The entries in the order of storage, in another shape.
let shaped (shape: Shape) (e: Expr) : Expr =
    if shape = e.Shape then e
    elif shape.IsRow then transpose (reshape shape.Transposed e)
    else reshape shape (if e.Shape.IsRow then transpose e else e)

/// Takes an array as having the given dimensions. Dimension k of the result is dimension order[k] of those, from 0.
let permute (dims: Dim list) (order: int list) (e: Expr) : Expr =
    let shape = Shape.Of [ for k in order -> dims[k] ]
    let moved = order |> List.filter (fun k -> isLong dims[k])
    let before, after = moved |> List.partition (fun k -> k < List.head moved)
    let length (axes: int list) = Dim.Product [ for k in axes -> dims[k] ]
    if moved = List.sort moved then
        shaped shape e
    elif moved = List.sort after @ List.sort before then
        shaped shape (transpose (shaped (Grid(length before, length after)) e))
    else
        linear (Permuted order) shape (shaped (Shape.Of dims) e)

/// Takes an array as having the first dimensions, and repeats it along those of length 1 until it has the second ones.
let stretch (own: Dim list) (target: Dim list) (e: Expr) : Expr =
    let added, kept = [ 0 .. target.Length - 1 ] |> List.partition (fun k -> own[k] = Size 1)
    let length (axes: int list) = Dim.Product [ for k in axes -> target[k] ]
    let copied (dimension: int) (first: int list, second: int list) =
        let order, entries = first @ second, reshape (Vector(length kept)) (flat e)
        stretched dimension (Grid(length first, length second)) entries
        |> permute [ for k in order -> target[k] ] (List.init order.Length (fun k -> List.findIndex ((=) k) order))
    if not (isLong (length added)) then shaped (Shape.Of target) e
    elif kept.IsEmpty then broadcast (Shape.Of target) (total e)
    elif added |> List.exists (fun k -> k > kept.Head && isLong target[k]) then copied 2 (kept, added)
    else copied 1 (added, kept)

/// The entries by columns, that is with the first index running fastest, as a vector.
let byColumns (e: Expr) : Expr = flat (permute e.Shape.Dims (List.rev [ 0 .. e.Shape.Rank - 1 ]) e)

/// An array that is filled by columns from a vector.
let ofColumns (dims: Dim list) (entries: Expr) : Expr = permute (List.rev dims) (List.rev [ 0 .. dims.Length - 1 ]) entries

/// Applies an operation on the columns of a matrix, which may change their length, along a dimension of an array.
let onColumns (dimension: int) (operate: Expr -> Expr) (e: Expr) : Expr =
    let dims, k = e.Shape.Dims, dimension - 1
    let others = List.removeAt k dims
    let result =
        permute dims (k :: List.removeAt k [ 0 .. dims.Length - 1 ]) e
        |> shaped (Grid(dims[k], Dim.Product others))
        |> operate
    permute (result.Shape.Rows :: others) (List.insertAt k 0 [ 1 .. others.Length ]) result

/// The ways to reduce the entries that a reduction takes together, and their number.
[<NoComparison; NoEquality>]
type Reducer =
    { Sum: Expr -> Expr
      Largest: Expr -> Expr
      LogSumExp: Expr -> Expr
      Product: Expr -> Expr
      Count: Expr }

/// A reduction, defined by those of a reducer.
type Reduction = Reducer -> Expr -> Expr

let overAll (reduction: Reduction) (e: Expr) : Expr =
    let unlessScalar (reduce: Expr -> Expr) (u: Expr) = if u.Shape = Scalar then u else reduce u
    let column (u: Expr) = shaped (Grid(Dim.Product u.Shape.Dims, Size 1)) u
    reduction
        { Sum = total
          Largest = largest
          LogSumExp = unlessScalar (fun u -> operation LogSumExp [ u ] Scalar)
          Product = unlessScalar (fun u -> total (operation (ProductAlong 1) [ column u ] (Vector(Size 1))))
          Count = count e.Shape }
        e

/// The sums along a dimension of a matrix. Those of a matrix times a stretched vector are a matrix product.
let private summed (dimension: int) (e: Expr) : Expr =
    let c, factors = factorsOf e
    let copiedAlong (d: int) (factor: Expr, p: Rational) =
        (|Rearranged|_|) (Adjoint(SumAlong d)) factor |> Option.map (fun copied -> copied, p)
    let weights, rest = factors |> List.partition (copiedAlong (3 - dimension) >> Option.isSome)
    let scalars, matrices = rest |> List.partition (fun (factor, _) -> factor.Shape = Scalar)
    if weights.IsEmpty || matrices.IsEmpty then
        sumAlong dimension e
    else
        let matrix, vector = powers matrices, powers (List.choose (copiedAlong (3 - dimension)) weights)
        scale c (mul (powers scalars) (matmul (if dimension = 2 then matrix else transpose matrix) vector))

let private ofMatrix (dimension: int) (reduction: Reduction) (e: Expr) : Expr =
    let each (op: Op) (u: Expr) = operation op [ broadcast e.Shape u ] (Vector(e.Shape.Along(3 - dimension)))
    reduction
        { Sum = broadcast e.Shape >> summed dimension
          Largest = each (Support(LargestAlong dimension))
          LogSumExp = each (LogSumExpAlong dimension)
          Product = each (ProductAlong dimension)
          Count = ofDim (e.Shape.Along dimension) }
        e

/// Reduces an array along some of its dimensions, counted from 0, which the result does not have.
let reduce (axes: int list) (reduction: Reduction) (e: Expr) : Expr =
    let dims = e.Shape.Dims
    let reduced, kept = [ 0 .. dims.Length - 1 ] |> List.partition (fun k -> List.contains k axes)
    let length (some: int list) = Dim.Product [ for k in some -> dims[k] ]
    let matrix (first: int list, second: int list) = permute dims (first @ second) e |> shaped (Grid(length first, length second))
    if reduced.IsEmpty then
        reduction { Sum = id; Largest = id; LogSumExp = id; Product = id; Count = one } e
    elif kept.IsEmpty then
        overAll reduction e
    else
        let result =
            if reduced.Head = 0 then
                ofMatrix 1 reduction (matrix (reduced, kept))
            else
                ofMatrix 2 reduction (matrix (kept, reduced))
        shaped (Shape.Of [ for k in kept -> dims[k] ]) result

/// For each entry of a matrix, the product of the others in its column. Rows are multiplied in pairs, so that no zero is
/// divided by.
let rec productsOfOthers (e: Expr) : Expr =
    let n = fst e.Shape.Sizes
    let rows (first: int) (length: int) = index (Stride(Size first, 1, Size length)) (whole e.Shape.Columns)
    let half = n / 2
    if n = 1 then
        broadcast e.Shape one
    else
        let top, bottom, odd = rows 1 half e, rows (half + 1) half e, n % 2 = 1
        let others = productsOfOthers (join (mul top bottom :: (if odd then [ rows n 1 e ] else [])))
        let ofPairs = rows 1 half others
        join ([ mul ofPairs bottom; mul ofPairs top ] @ (if odd then [ rows (half + 1) 1 others ] else []))
