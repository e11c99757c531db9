/// Compares a sum of multiples of bases with the Hessian of one kernel.
module internal Bregman.Dsl.Comparisons

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Bases

/// The sum is at most this factor times the Hessian.
[<NoComparison>]
type Comparison = { Factor: Expr; Steps: Step list }

let gathered (parts: (Basis * Expr) list) : (Basis * Expr) list =
    parts
    |> List.groupBy fst
    |> List.map (fun (basis, all) -> basis, sum (List.map snd all))
    |> List.filter (snd >> isZero >> not)

let private both (combine: Expr -> Expr -> Expr) (a: Comparison) (b: Comparison) : Comparison =
    { Factor = combine a.Factor b.Factor; Steps = a.Steps @ b.Steps }

let private nothing: Comparison = { Factor = zero; Steps = [] }
let private larger (a: Expr) (b: Expr) : Expr =
    if isZero a then b
    elif isZero b then a
    else maximum a b

let private below (capacity: Capacity) (parts: (Basis * Expr) list) (factor: Expr) (reason: string) (source: string) : Step =
    let names = capacity.Kernel.Names
    Prose.because (Prose.join " `⪯` " [ written names parts; written names [ Own, factor ] ]) (Prose.say reason) source

/// Each basis by itself against all of the Hessian. The constants add up.
let oneByOne (capacity: Capacity) (parts: (Basis * Expr) list) : Comparison option =
    let compare (basis: Basis, c: Expr) =
        let steps (factor: Expr) =
            match basis with
            | Own -> []
            | Part _
            | Barrier
            | Entropic -> [ below capacity [ basis, one ] factor "since the kernel is that plus convex terms" "summands" ]
            | _ -> [ below capacity [ basis, one ] factor "by a bound on the ratio of their eigenvalues" "scalar" ]
        capacity.Covering basis |> Option.map (fun factor -> { Factor = mul c factor; Steps = steps factor })
    parts |> List.map compare |> List.fold (Option.map2 (both add)) (Some nothing)

/// c/w for a weight that may be zero, if c vanishes with it. A spectral norm is at most the Euclidean one.
let private quotient (ranges: Ranges) (c: Expr) (weight: Expr) : Expr option =
    let relaxed (e: Expr) =
        match e.Node with
        | Operation(Support OpNorm, [ m ]) -> Some(norm m)
        | _ -> None
    if ranges.IsPositive weight then
        Some(div c weight)
    else
        [ c; replace relaxed c ]
        |> List.map (fun top -> Simplify.expand ranges.IsNonnegative (looseDiv top weight))
        |> List.tryFind (fun ratio ->
            subexpressionsWhere isElementwise [ ratio ]
            |> List.forall (factorsOf >> snd >> List.forall (fun (_, p) -> p.Sign > 0)))

/// A basis as multiples of those that the kernel has among its summands. An odd degree lies between its neighbours.
let private asSummands (capacity: Capacity) (basis: Basis, c: Expr) : (Basis * Expr) list option =
    let has (wanted: Basis) = capacity.Summands |> List.exists (fst >> (=) wanted)
    match basis with
    | _ when has basis -> Some [ basis, c ]
    | Radial d
    | Axial d ->
        [ [ Radial d, c ]; [ for step in [ minusOne; Rational.One ] -> Radial(d +. step), scale Rational.Half c ] ]
        |> List.tryFind (List.forall (fst >> has))
    | Entries e ->
        capacity.Expand e
        |> Option.map (List.map (fun (own, weight) -> own, mul c weight) >> gathered)
        |> Option.filter (List.forall (fst >> has))
    | _ -> None

/// Each basis against its own summand of the kernel, so that only the largest ratio counts.
let bySummands (ranges: Ranges) (capacity: Capacity) (parts: (Basis * Expr) list) : Comparison option =
    let matched, others = parts |> List.partition (asSummands capacity >> Option.isSome)
    let own = matched |> List.choose (asSummands capacity) |> List.concat |> gathered
    let weightOf (basis: Basis) = capacity.Summands |> List.find (fst >> (=) basis) |> snd
    let ratios = [ for basis, c in own -> quotient ranges c (weightOf basis) ]
    if own.IsEmpty || List.contains None ratios then
        None
    else
        let factor, names = ratios |> List.choose id |> List.reduce maximum, capacity.Kernel.Names
        let summands =
            Prose.join " " [ Prose.say "`∇²h ⪰`"; written names [ for basis, _ in own -> basis, weightOf basis ] ]
        let steps =
            [ Prose.because summands (Prose.say "since the rest of it is semidefinite") "summands"
              below capacity matched factor "by the largest ratio of their coefficients" "summands" ]
        oneByOne capacity others |> Option.map (both add { Factor = factor; Steps = steps })

/// All the diagonal bases as one function of an entry, and all the radial ones as two functions of the norm. The
/// coefficients are numbers. The identity goes with the diagonal ones if so asked.
let together (ranges: Ranges) (capacity: Capacity) (isDiagonal: bool) (parts: (Basis * Expr) list) : Comparison option =
    let kernel, rho = capacity.Kernel, Anatomy.radius
    let raised (t: Expr) (d: Rational) = if d.IsZero then one else power t d
    let diagonal (basis: Basis) =
        match basis with
        | _ when isZero kernel.Separable -> None
        | Radial d when d.IsZero && isDiagonal || not d.IsZero && kernel.X.Shape = Scalar -> Some(raised (unary Abs kernel.Z) d)
        | Singular d -> Some(power kernel.Z (Rational.Of -d))
        | Entries e -> Some e
        | _ -> None
    let radial (basis: Basis) =
        match basis with
        | _ when isZero kernel.Radial || (diagonal basis).IsSome -> None
        | Radial d -> Some [ raised rho d; raised rho d ]
        | Axial d -> Some [ zero; raised rho d ]
        | Profile psi -> Some(radialCurvatures psi)
        | _ -> None
    let compare (own: (Basis * Expr) list) (bound: unit -> Expr option) =
        let reason = "by a bound on the ratio of their eigenvalues"
        if own.IsEmpty then
            Some nothing
        else
            bound ()
            |> Option.map (fun factor -> { Factor = factor; Steps = [ below capacity own factor reason "scalar" ] })
    let onEntries, rest = parts |> List.partition (fst >> diagonal >> Option.isSome)
    let onRadii, rest = rest |> List.partition (fst >> radial >> Option.isSome)
    let onSummands, rest = rest |> List.partition (fun (basis, _) -> basis.IsPart)
    let eigenvalue (k: int) = sum [ for basis, c in onRadii -> mul c (radial basis).Value[k] ]
    if onEntries.Length < 2 && onRadii.Length < 2 && onSummands.IsEmpty then
        None
    else
        [ compare onEntries (fun () -> capacity.OverEntries(sum [ for basis, c in onEntries -> mul c (diagonal basis).Value ]))
          compare onRadii (fun () -> capacity.OverRadii [ eigenvalue 0; eigenvalue 1 ])
          (if onSummands.IsEmpty then Some nothing else bySummands ranges capacity onSummands) ]
        |> List.reduce (Option.map2 (both larger))
        |> Option.map2 (both add) (oneByOne capacity rest)
