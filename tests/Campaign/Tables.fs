/// The arrays of the campaigns' oracle, and its operations on them, each by plain loops.
module internal Bregman.Tests.Tables

open System
open Bregman.Tests.Jets

/// Stored by rows. A vector is a column, and one entry is a scalar.
[<NoComparison>]
type Table =
    {
        Rows: int
        Entries: Jet array
        /// Its dimensions if there are more than two, of which the last are its columns.
        Volume: int list
        /// Whether a variable occurs in it, as it is written.
        Varies: bool
    }

    member t.Columns: int = if t.Rows = 0 then 1 else t.Entries.Length / t.Rows
    member t.IsScalar: bool = t.Entries.Length = 1
    member t.Dims: int list = if t.Volume.IsEmpty then [ t.Rows; t.Columns ] else t.Volume

    /// A dimension of length 1, or one that it lacks, takes any index.
    member t.At(place: int list) : Jet =
        t.Entries[t.Dims
                  |> List.mapi (fun k length -> length, if length = 1 then 0 else place[k])
                  |> List.fold (fun flat (length, i) -> flat * length + i) 0]

    member t.Item(i: int, j: int) : Jet = t.Entries[i * t.Columns + j]

let table (rows: int) (columns: int) (from: Table list) (entry: int -> int -> Jet) : Table =
    let varies = from |> List.exists _.Varies
    // A derivative that is infinite or overflows in one entry may spoil the others, even if that entry is not used.
    let isRough =
        from |> List.exists (fun t -> t.Entries |> Array.exists (fun a -> not (a.DD.IsKnown || a.F.IsUndefined)))
    let settle (a: Jet) =
        if not varies then constant a.F
        elif isRough then rough a.F
        else a
    { Rows = rows
      Entries = Array.init (rows * columns) (fun k -> settle (entry (k / columns) (k % columns)))
      Volume = []
      Varies = varies }

/// An array of any dimensions, by its entry at each list of indices from 0.
let array (dims: int list) (from: Table list) (entry: int list -> Jet) : Table =
    let indices (k: int) = fst (List.mapFoldBack (fun length rest -> rest % length, rest / length) dims k)
    let count, columns = List.fold (*) 1 dims, (if dims.Length < 2 then 1 else List.last dims)
    { table (count / columns) columns from (fun i j -> entry (indices (i * columns + j))) with
        Volume = if dims.Length > 2 then dims else [] }

let scalar (from: Table list) (value: Jet) : Table = table 1 1 from (fun _ _ -> value)
let column (from: Table list) (entries: Jet array) : Table = table entries.Length 1 from (fun i _ -> entries[i])
let transpose (t: Table) : Table = table t.Columns t.Rows [ t ] (fun i j -> t[j, i])
let whole (t: Table) : int = int (round t.Entries[0].F.Value)

let across (operands: Table list) (f: Jet list -> Jet) : Table =
    let length (k: int) =
        match operands |> List.choose (fun t -> List.tryItem k t.Dims) |> List.except [ 1 ] with
        | [] -> 1
        | [ only ] -> only
        | _ -> invalidOp "the shapes differ"
    let rank = operands |> List.map _.Dims.Length |> List.max
    array (List.init rank length) operands (fun place -> f [ for t in operands -> t.At place ])

let map (f: Jet -> Jet) (t: Table) : Table = across [ t ] (List.head >> f)
let map2 (f: Jet -> Jet -> Jet) (a: Table) (b: Table) : Table = across [ a; b ] (fun pair -> f pair[0] pair[1])

/// A zero weight imposes no domain. It need not hide an overflow.
let weighted (a: Table, b: Table) (combine: Jet -> Jet -> Jet) (x: Jet) (y: Jet) : Jet =
    let removes (weight: Jet, own: Table) (entry: Jet, other: Table) =
        weight.F.IsZero && not own.Varies && other.Varies && (entry.F.IsUndefined || entry.DD.IsKnown)
    if removes (x, a) (y, b) || removes (y, b) (x, a) then number 0.0 else combine x y

let times (a: Table) (b: Table) : Table = map2 (weighted (a, b) mul) a b
let over (a: Table) (b: Table) : Table =
    map2 (fun x y -> if y.F.IsZero && not b.Varies then unsure else weighted (a, b) div x y) a b

let raised (a: Table) (b: Table) : Table =
    let entry (x: Jet) (p: Jet) =
        if not b.Varies && p.F.IsKnown then
            power x (if abs (p.F.Value - round p.F.Value) <= p.F.Error then round p.F.Value else p.F.Value)
        elif x.F.IsNegative && abs (p.F.Value - round p.F.Value) <= p.F.Margin then
            unsure
        else
            apply "exp" (mul p (apply "log" x))
    map2 entry a b

/// Whether the unused entries of two varying factors impose a domain is left open.
let product (a: Table) (b: Table) : Table =
    let isOpen = a.Varies && b.Varies && Array.append a.Entries b.Entries |> Array.exists _.F.IsUndefined
    if a.Columns = b.Rows then
        table a.Rows b.Columns [ a; b ] (fun i j ->
            if isOpen then
                unsure
            else
                sum [ for k in 0 .. a.Columns - 1 -> weighted (a, b) mul a[i, k] b[k, j] ])
    elif a.IsScalar || b.IsScalar then
        times a b
    else
        invalidOp "the shapes do not chain"

let sizeOf (part: Jet -> Ball) (entries: Jet array) : float = entries |> Array.map (fun a -> abs (part a).Value) |> Array.max

/// Widens an entry of the inverse of a matrix, or its log-determinant, by what products with that inverse may lose.
let illConditioned (m: Table) (inverse: float) (isEntry: bool) (a: Jet) : Jet =
    let unit, rate =
        1e-16 * inverse * sizeOf _.F m.Entries * (if isEntry then inverse else 1.0), inverse * sizeOf _.D m.Entries
    let widened (b: Ball) (error: float) = if b.IsUndefined then b else Ball.make b.Value (b.Error + error)
    { F = widened a.F unit
      D = widened a.D (unit * rate)
      DD = widened a.DD (unit * (rate * rate + inverse * sizeOf _.DD m.Entries)) }

/// Gauss-Jordan elimination: the pivots, with the sign of a swap in them, and the inverse.
let eliminate (m: Table) (swaps: bool) : Jet list * Table =
    let n = m.Rows
    let rows =
        Array.init n (fun i -> Array.init (2 * n) (fun j -> if j < n then m[i, j] else number (if j - n = i then 1.0 else 0.0)))
    let pivots =
        [ for k in 0 .. n - 1 do
              let best = if swaps then [ k .. n - 1 ] |> List.maxBy (fun i -> abs rows[i].[k].F.Value) else k
              let top = rows[best]
              rows[best] <- rows[k]
              rows[k] <- top |> Array.map (fun entry -> div entry top[k])
              for i in List.except [ k ] [ 0 .. n - 1 ] do
                  rows[i] <- Array.map2 (fun entry own -> sub entry (mul rows[i].[k] own)) rows[i] rows[k]
              if best = k then top[k] else neg top[k] ]
    let isUndefined = m.Entries |> Array.exists _.F.IsUndefined
    let blurred (a: Jet) = illConditioned m (sizeOf _.F (Array.collect (Array.skip n) rows)) true a
    pivots, table n n [ m ] (fun i j -> if isUndefined then undefined else blurred rows[i].[n + j])

/// A symmetric matrix that is not definite may have a positive determinant. The manual leaves it out of the domain
/// only where the symmetry is proved.
let logDeterminant (m: Table) : Jet =
    let isSymmetric =
        (map2 sub m (transpose m)).Entries |> Array.forall (fun a -> not (a.F.IsPositive || a.F.IsNegative))
    let pivots, inverse = eliminate m true
    let value = apply "log" (List.reduce mul pivots) |> illConditioned m (sizeOf _.F inverse.Entries) false
    if m.Entries |> Array.exists _.F.IsUndefined then
        undefined
    elif isSymmetric && m.Varies && value.F.IsKnown && not (fst (eliminate m false) |> List.forall _.F.IsPositive) then
        unsure
    else
        value

/// By one-sided Jacobi rotations.
let singularValues (m: Table) : Jet list =
    let tall = if m.Rows >= m.Columns then m else transpose m
    let columns = Array.init tall.Columns (fun j -> Array.init tall.Rows (fun i -> tall[i, j].F.Value))
    for _ in 1..12 do
        for p, q in List.allPairs [ 0 .. columns.Length - 1 ] [ 0 .. columns.Length - 1 ] |> List.filter (fun (p, q) -> p < q) do
            let a, b = columns[p], columns[q]
            let angle = atan2 (2.0 * dot a b) (dot a a - dot b b) / 2.0
            columns[p] <- Array.map2 (fun u v -> cos angle * u + sin angle * v) a b
            columns[q] <- Array.map2 (fun u v -> cos angle * v - sin angle * u) a b
    let error = m.Entries |> Array.sumBy (fun a -> a.F.Error + 4e-15 * abs a.F.Value)
    [ for each in columns -> if Double.IsNaN error then undefined else rough (Ball.make (sqrt (dot each each)) error) ]

let total (t: Table) : Table = scalar [ t ] (sum t.Entries)
let largest (t: Table) : Table = scalar [ t ] (Array.reduce Jets.max t.Entries)
let squares: Table -> Table = map (fun a -> power a 2.0)
let count (n: int) : Table = scalar [] (number (float n))

/// Reduces each line of entries along a dimension.
let along (dimension: int) (reduce: Table -> Table) (t: Table) : Table =
    let k = dimension - 1
    array (List.removeAt k t.Dims) [ t ] (fun place ->
        (reduce (column [ t ] (Array.init t.Dims[k] (fun i -> t.At(List.insertAt k i place))))).Entries[0])

/// Where a constant p is zero, q must still be nonnegative.
let relativeEntropy (p: Table) (q: Table) : Table =
    let entry (a: Jet) (b: Jet) =
        if not a.F.IsZero then add (mul a (apply "log" (div a b))) (sub b a)
        elif b.F.IsPositive || b.F.IsUndefined then (if p.Varies then rough b.F else b)
        elif b.F.IsNegative && not p.Varies then undefined
        else unsure
    total (map2 entry p q)

let huber (t: Jet) (d: Jet) : Jet =
    let excess = (sub (apply "abs" t) d).F
    let inner, outer = mul (number 0.5) (mul t t), mul d (sub (apply "abs" t) (mul (number 0.5) d))
    if excess.IsPositive then outer
    elif excess.IsNegative then inner
    else rough inner.F

let standardize (t: Table) : Table =
    let ofColumns (each: Table) = transpose (over (along 1 total each) (count t.Rows))
    let centred = map2 sub t (ofColumns t)
    over centred (map (apply "sqrt") (ofColumns (squares centred)))

let differences (t: Table) (dimension: int) (padded: bool) : Table =
    let k = dimension - 1
    array (if padded then t.Dims else List.updateAt k (t.Dims[k] - 1) t.Dims) [ t ] (fun place ->
        if place[k] + 1 < t.Dims[k] then
            sub (t.At(List.updateAt k (place[k] + 1) place)) (t.At place)
        else
            number 0.0)

let cumulated (t: Table) (dimension: int) : Table =
    array t.Dims [ t ] (fun place -> sum [ for i in 0 .. place[dimension - 1] -> t.At(List.updateAt (dimension - 1) i place) ])

let convolve (kernel: Table) (t: Table) : Table =
    let taps = kernel.Dims @ List.replicate (t.Dims.Length - kernel.Dims.Length) 1
    let offsets =
        List.foldBack
            (fun length rest ->
                [ for i in 0 .. length - 1 do
                      for others in rest -> i :: others ])
            taps
            [ [] ]
    array t.Dims [ t ] (fun place ->
        sum
            [ for tap in offsets do
                  let source = List.map3 (fun i length a -> i + length / 2 - a) place taps tap
                  if List.forall2 (fun i length -> i >= 0 && i < length) source t.Dims then
                      weighted (kernel, t) mul (kernel.At tap) (t.At source) ])

let permuted (order: int list) (t: Table) : Table =
    array [ for k in order -> t.Dims[k] ] [ t ] (fun place ->
        t.At [ for k in 0 .. order.Length - 1 -> place[List.findIndex ((=) k) order] ])

let byColumns (t: Table) : Table = column [ t ] (permuted (List.rev [ 0 .. t.Dims.Length - 1 ]) t).Entries

let reshaped (dims: int list) (byRows: bool) (t: Table) : Table =
    let entries, order = (if byRows then t else byColumns t).Entries, (if byRows then id else List.rev)
    array dims [ t ] (fun place -> entries[List.fold2 (fun k length i -> k * length + i) 0 (order dims) (order place)])

/// Of the symmetric part, as the singular values of that part once it is shifted to be definite.
let eigenvalues (m: Table) : Jet list =
    let shift = number (1.0 + 4.0 * sizeOf _.F m.Entries * float m.Rows)
    let entry (i: int) (j: int) =
        add (mul (number 0.5) (add m[i, j] m[j, i])) (if i = j then shift else number 0.0)
    [ for value in singularValues (table m.Rows m.Rows [ m ] entry) -> sub value shift ]

let sumOfLargest (t: Table) (count: float) : Table =
    let sorted = t.Entries |> Array.sortByDescending _.F.Value
    let all = sum [ for k, a in Array.indexed sorted -> mul (number (Math.Clamp(count - float k, 0.0, 1.0))) a ]
    let error = sorted |> Array.sumBy _.F.Error
    scalar
        [ t ]
        (if sorted |> Array.exists _.F.IsUndefined then
             undefined
         else
             rough { all.F with Error = all.F.Error + 2.0 * error })
