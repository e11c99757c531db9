/// Bounds a second derivative by powers of its argument, and sums of such powers by tensors.
module internal Bregman.Dsl.PowerGrowth

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Bases

/// The coefficients of powers of |z|, by their degrees.
type Powers = (Rational * Expr) list

let private collected (all: Powers) : Powers =
    all
    |> List.groupBy fst
    |> List.map (fun (d, own) -> d, unbroadcast (sum (List.map snd own)))
    |> List.sortBy fst

let private binomial (n: int) (k: int) : Rational =
    List.fold (fun c i -> c *. Rational.Of(n - i + 1) /. Rational.Of i) Rational.One [ 1..k ]

/// (a |z| + b)^p, by the binomial theorem, or else by subadditivity or convexity.
let private ofShifted (a: Expr) (b: Expr) (p: Rational) : Powers =
    let raised (e: Expr) (k: int) = if k = 0 then one else power e (Rational.Of k)
    match p.AsInt with
    | _ when isZero b -> [ p, power a p ]
    | Some n when n <= 16 -> [ for k in 0..n -> Rational.Of k, scale (binomial n k) (mul (raised a k) (raised b (n - k))) ]
    | _ ->
        let factor = if p > Rational.One then power (integer 2) (p -. Rational.One) else one
        [ Rational.Zero, mul factor (power b p); p, mul factor (power a p) ]

/// A weight times a power of one affine expression, which may stand under abs, pos or sign.
let private ofMonomial (line: Line) (term: Expr) : Powers option =
    let weight, moving = splitConstant term
    let sized = moving |> List.filter (fun (factor, p) -> p.Sign < 0 || ((|Unary|_|) Sign factor).IsNone)
    let bare (factor: Expr) =
        match factor with
        | Unary Abs u
        | Unary Pos u -> u
        | _ -> factor
    let keepsSign = moving |> List.forall (fun (factor, p) -> Line.isNonnegative line (power factor p))
    let size (e: Expr) = if Line.isNonnegative line e then e else unary Abs e
    match List.distinct (List.map (fst >> bare) sized) with
    | [ u ] when u.Degree = 1 && (Affine.strip u).Core = line.T && sized |> List.forall (fun (_, p) -> p.Sign > 0) ->
        let part, degree = Affine.strip u, sized |> List.map snd |> List.reduce (+.)
        RowBound.above line (if keepsSign then weight else unary Abs weight)
        |> Option.map (fun most -> [ for d, c in ofShifted (size part.Scale) (size part.Offset) degree -> d, mul most c ])
    | _ -> None

/// A second derivative as the part that is no power, and the bounds on the powers.
let private split (line: Line) (second: Expr) : Expr * Powers =
    let offset, terms = splitOffset second
    let monomials, others =
        [ for c, term in terms -> scale c term, ofMonomial line (scale c term) ]
        |> List.partition (snd >> Option.isSome)
    sum (offset :: List.map fst others), List.concat (List.choose snd monomials)

/// Powers whose sum is above φ'': by its monomials, and for the rest by the least wanted degree that outgrows it.
let bound (line: Line) (wanted: Rational -> bool) (second: Expr) : Powers option =
    let dominated (rest: Expr) (d: Rational) =
        RowBound.above line (looseDiv rest (add one (power (unary Abs line.T) d)))
        |> Option.map (fun most -> [ Rational.Zero, most; d, most ])
    let complete (rest: Expr, found: Powers) =
        RowBound.above line rest
        |> Option.map (fun most -> [ Rational.Zero, most ])
        |> Option.orElseWith (fun () ->
            [ 2; 1; 4; 3; 6; 5 ] |> List.map Rational.Of |> List.filter wanted |> List.tryPick (dominated rest))
        |> Option.map (fun more -> collected (more @ found))
    // A polynomial is tighter once it is multiplied out, and a root of a sum cannot be.
    let form =
        if varying second |> List.exists (fun part -> not (Line.switches part).IsEmpty) then
            second
        else
            Simplify.expand (Line.isNonnegative line) second
    complete (split line form)

/// The same bound without its first degree, by c |z| ≤ θ w + c² z²/(4 θ w) for the constant coefficient w > 0.
let absorbing (ranges: Ranges) (theta: Rational) (found: Powers) : Powers option =
    match found with
    | (constant, w) :: (first, c) :: rest when constant.IsZero && first.IsOne && ranges.IsPositive w ->
        Some(
            collected (
                (constant, scale (Rational.One +. theta) w)
                :: (two, div (square c) (scale (Rational.Of 4 *. theta) w))
                :: rest
            )
        )
    | _ -> None

/// The rows of which one Gram matrix of tensors is formed, and the most such groups.
let private groupRows, maxGroups = 1000, 4

/// A bound on Σ wᵢ (aᵢ·x)^(2q) (aᵢ·d)² for the rows of a dense matrix, as a form in d. The sum is a quadratic form in the
/// symmetric part of the tensor x ⊗ … ⊗ x ⊗ d, and its matrix has the eigenvalues of an entrywise power of A Aᵀ.
let byTensors (m: Expr) (q: int) (weights: Expr) : (Basis * Expr) list option =
    let rows, columns = m.Shape.Sizes
    let largestOf (first: int) =
        let own = Stride(Size(first + 1), 1, Size(min groupRows (rows - first)))
        let a = index own (whole m.Shape.Columns) m
        let roots = root (index own (Single(Size 1)) (broadcast (Vector m.Shape.Rows) weights))
        let products = matmul a (transpose a)
        let outer (v: Expr) = mul (stretched 1 products.Shape v) (stretched 2 products.Shape v)
        // For q = 1 the tensors are measured as the quartic kernel measures them, with their trace counted too.
        let traces = if q = 1 then div (outer (sumAlong 2 (square a))) (integer (columns + 2)) else zero
        support OpNorm (mul (outer roots) (sub (power products (Rational.Of(q + 1))) traces))
    if rows < 2 || rows > groupRows * maxGroups then
        None
    else
        let across = div (sum [ for first in 0..groupRows .. rows - 1 -> largestOf first ]) (integer (q + 1))
        let degree = Rational.Of(2 * q)
        Some [ Radial degree, across; Axial degree, mul (integer (if q = 1 then 2 else q)) across ]
