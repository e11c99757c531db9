/// Where an expression is defined, and where it is differentiable.
module internal Bregman.Dsl.Domain

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

type Need =
    | Nonnegative
    | Nonzero
    | Definite

/// What a node needs of one expression, inside its domain.
[<NoComparison>]
type Condition = { Of: Expr; Need: Need; Node: Expr }

/// Reduces a product of known signs and one odd power, such as b ./ z, to the sign of that power's base. Where the
/// product may be zero, as under a root, the other factors must be nonzero, or else the base is free where they vanish.
let rec private reduce (ranges: Ranges) (isStrict: bool) (e: Expr) : Expr list =
    let weight, moving = splitConstant e
    // The values of b ./ c say nothing where both are zero, but the signs of b and c do.
    let isProductOfNonnegatives =
        (fst (factorsOf weight)).Sign > 0 && snd (factorsOf weight) |> List.forall (fst >> ranges.IsNonnegative)
    let sign =
        if ranges.IsNonnegative weight || isProductOfNonnegatives then 1
        elif ranges.IsNonpositive weight then -1
        else 0
    let signed, others =
        moving |> List.partition (fun (factor, p) -> p.IsInteger && not p.IsEven && not (ranges.IsNonnegative factor))
    let sizes =
        [ for factor, p in others -> if p.IsEven && not (ranges.IsNonnegative factor) then square factor else factor ]
    let cannotVanish =
        lazy
            (ranges.IsPositive(scale (Rational.Of sign) weight)
             && others |> List.forall (fun (factor, p) -> p.Sign <= 0 || ranges.IsPositive factor))
    match signed with
    | _ when sign = 0 || moving = [ e, Rational.One ] -> [ e ]
    | [] when sign > 0 -> sizes
    | _ when not (isStrict || cannotVanish.Value) -> [ e ]
    | [ factor, _ ] when sign > 0 -> reduce ranges isStrict factor @ sizes
    | [ factor, _ ] when weight <> neg one || moving.Length > 1 -> reduce ranges isStrict (neg factor) @ sizes
    | _ -> [ e ]

/// What one node needs of its arguments. A strict need, which rules out zero, is marked.
let needsOf (e: Expr) : (Expr * Need * bool) list =
    match e.Node with
    | Apply(Tan, [ u ]) -> [ unary Cos u, Nonzero, true ]
    | Apply(fn, arguments) ->
        [ for u in (Functions.facts fn).Domain arguments -> u, Nonnegative, (fn = Log || fn = LogGamma || fn = Polygamma) ]
    | Product factors ->
        [ for factor, p in factors do
              if not p.IsInteger then
                  factor, Nonnegative, p.Sign < 0
              if p.Sign < 0 then
                  factor, Nonzero, true ]
    | Operation((LogDet | GeneralLogDet | OnSpectrum _), [ matrix ]) -> [ matrix, Definite, true ]
    | Operation(Inverse, [ matrix ]) -> [ matrix, Nonzero, true ]
    | _ -> []
    |> List.filter (fun (u, _, _) -> not u.IsConstant)

/// The q of a quotient p/q with a nonnegative constant p. Under a logarithm it is q that must be nonnegative, even
/// where p is 0.
let private divisorOf (ranges: Ranges) (u: Expr) : Expr =
    let c, factors = factorsOf u
    let rest =
        factors
        |> List.filter (fun (factor, p) -> not (factor.IsConstant && p.Sign > 0 && ranges.IsNonnegative factor))
    if rest |> List.forall (fun (factor, p) -> factor.IsConstant || p.Sign < 0) then
        scale (Rational.Of c.Sign) (powers [ for factor, p in rest -> factor, p.Negated ])
    else
        u

/// The conditions of one node.
let conditionsAt (ranges: Ranges) (e: Expr) : Condition list =
    let partsOf (u: Expr, need: Need, isStrict: bool) =
        match e with
        | Unary Log _ -> reduce ranges true (divisorOf ranges u)
        | _ -> if need = Nonnegative then reduce ranges isStrict u else [ u ]
    [ for (_, need, _) as each in needsOf e do
          for part in partsOf each -> { Of = part; Need = need; Node = e } ]

let conditions (ranges: Ranges) (roots: Expr list) : Condition list =
    subexpressionsWhere (fun e -> not e.IsConstant && e.IsPartial) roots |> List.collect (conditionsAt ranges)

/// The ranges inside the domain.
let inside (ranges: Ranges) (conditions: Condition list) : Ranges =
    ranges.Assuming
        [ for condition in conditions do
              if condition.Need = Nonnegative then
                  yield condition.Of, Interval.nonnegative
                  let part = Affine.strip condition.Of
                  let by = ranges.Of part.Scale
                  if not by.HasZero then
                      yield part.Core, Interval.div (Interval.sub Interval.nonnegative (ranges.Of part.Offset)) by ]

/// Squares that add up to an expression, with the weight of each: (weight, part, whether its entries are added up).
let rec squaresIn (e: Expr) : (Expr * Expr * Rearrangement option) list option =
    let weighted (by: Expr) = Option.map (List.map (fun (weight, part, how) -> mul by weight, part, how))
    let all (parts: _ option list) =
        if List.forall Option.isSome parts then Some(List.collect Option.get parts) else None
    match e.Node, splitConstant e with
    | _ when e.IsConstant -> Some [ e, broadcast e.Shape one, None ]
    | Sum(constant, terms), _ ->
        all
            [ for c, term in
                  terms
                  @ [ if not constant.IsZero then
                          constant, broadcast e.Shape one ] -> weighted (number c) (squaresIn term) ]
    | Product _, (by, [ factor, p ]) when p = two -> Some [ by, factor, None ]
    | Product _, (by, [ factor, p ]) when p.IsOne && by.Shape = Scalar -> weighted by (squaresIn factor)
    | Operation(Linear((Total | SumAlong _) as how), [ inner ]), _ ->
        squaresIn inner
        |> Option.filter (List.forall (fun (_, _, own) -> own.IsNone))
        |> Option.map (List.map (fun (weight, part, _) -> weight, broadcast inner.Shape part, Some how))
    | _ -> None

/// Whether a function of |u| has no slope in it at 0, as |u| - log(1 + |u|) has none.
let private isFlatAtKink (u: Expr) (e: Expr) : bool =
    let size = dummy "size" u.Shape
    let body = substitute (unary Abs u) size e
    List.forall isElementwise (varying body |> List.filter (fun part -> part <> size && size.Variables.IsSubsetOf part.Variables))
    && not (varying body |> List.collect needsOf |> List.exists (fun (v, _, _) -> isZero (substitute size zero v)))
    && isZero (Simplify.expand (fun _ -> false) (substitute size zero (Derivative.entrywise size body)))

/// The argument of a differentiable even function, apart from a number that multiplies it. Such a function has no slope
/// at 0, so it smooths the kink of a norm or a hinge.
let (|EvenFunctionOf|_|) (e: Expr) : Expr option =
    match e.Node with
    | Apply((Cos | Cosh | LogCosh | Huber), u :: _) -> Some(snd (multipleOf u))
    | _ -> None

/// The norms, hinges, maxima and jumps at which an expression may fail to be differentiable inside its domain. A root
/// may hide further kinks, which Smoothness rules out.
let kinks (ranges: Ranges) (root: Expr) : Expr list =
    let straddles (u: Expr) = (ranges.Of u).Lo < 0.0 && (ranges.Of u).Hi > 0.0
    // The power of a factor from which on it is differentiable where it vanishes.
    let vanishing (factor: Expr) =
        match factor with
        | Unary Abs u
        | Unary Pos u -> Some(Rational.One, u)
        | _ when
            squaresIn factor |> Option.exists (List.forall (fun (weight, _, _) -> ranges.IsNonnegative weight))
            && not (ranges.IsPositive factor)
            ->
            Some(Rational.Half, factor)
        | _ -> None
    let visit =
        memoized (fun visit (e: Expr) ->
            match e.Node with
            | _ when e.Degree <= 1 -> []
            | Product factors ->
                [ for factor, p in factors do
                      match vanishing factor with
                      | Some(least, u) when not factor.IsConstant ->
                          let order =
                              factors
                              |> List.fold (fun order (other, q) -> if other = u && u <> factor then order +. q else order) p
                          yield!
                              (if order > least then visit u
                               elif u = factor && p.Sign > 0 then e :: visit u
                               else visit factor)
                      | _ -> yield! visit factor ]
            | Sum _ ->
                match e.Children |> List.collect visit |> List.distinct with
                | [ Unary Abs u ] when e.Children.Length > 1 && e.Size < 100.0 && isFlatAtKink u e -> []
                | found -> found
            | Apply((Abs | Pos), [ u ]) when straddles u -> e :: visit u
            | Apply(Sign, [ u ]) when (ranges.Of u).HasZero -> e :: visit u
            | Apply(Max, [ a; b ]) when straddles (sub a b) -> e :: visit a @ visit b
            | Operation(Support _, u :: _) -> e :: visit u
            | _ ->
                match e with
                | EvenFunctionOf(Unary Abs u | Unary Pos u) -> visit u
                | _ -> List.collect visit e.Children
            |> List.distinct)
    visit root

let isSmooth (ranges: Ranges) (e: Expr) : bool = (kinks ranges e).IsEmpty

/// Replaces the kinks whose side the sets decide, so that norm1(x) is sum(x) for a nonnegative x.
let settle (ranges: Ranges) (root: Expr) : Expr =
    let step visit (original: Expr) =
        let e = if original.Degree <= 1 then original else rebuild original (List.map visit original.Children)
        match e with
        | _ when e.Degree <= 1 -> e
        | Unary Abs u
        | Unary Pos u when ranges.IsNonnegative u -> u
        | Unary Abs u when ranges.IsNonpositive u -> neg u
        | _ -> e
    memoized step root
