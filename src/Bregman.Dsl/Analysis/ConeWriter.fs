namespace Bregman.Dsl

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Typed

/// Collects the variables and the restrictions that a conic form adds to a model.
type internal ConeWriter(at: Position) =
    let variables, restrictions = ResizeArray<Declared * Expr>(), ResizeArray<Restriction>()

    /// Each with the expression that it stands for, in the model's variables and in those before it.
    member _.Variables: (Declared * Expr) list = List.ofSeq variables

    member _.Restrictions: Restriction list = List.ofSeq restrictions

    member _.Fresh(definition: Expr) : Expr =
        let name = $"conic {variables.Count + 1}"
        let symbol = variable name definition.Shape
        variables.Add(({ Name = name; Symbol = symbol; Set = Anything; SetText = ""; At = at }, definition))
        symbol

    member _.Require(cone: Cone, parts: Expr list) : unit = restrictions.Add { Cone = cone; Parts = parts; Owner = None; At = at }

    member w.AtMost(e: Expr, bound: Expr) : unit = w.Require(AtMostZero, [ sub e bound ])

    /// A cone for each entry. Scalars are shared by all of them.
    member private w.RequireEach(cone: Shape -> Cone, parts: Expr list) : unit =
        let shape = parts |> List.map _.Shape |> List.tryFind ((<>) Scalar) |> Option.defaultValue Scalar
        w.Require(cone shape, List.map (broadcast shape) parts)

    /// y·exp(x/y) ≤ z.
    member w.Exponential(x: Expr, y: Expr, z: Expr) : unit = w.RequireEach((fun _ -> ExponentialCone), [ x; y; z ])

    /// |z| ≤ Π u^α, for positive exponents whose sum is at most 1. One factor is split off at a time.
    member w.BelowMean(z: Expr, factors: (Expr * Rational) list) : unit =
        let remainder = factors |> List.fold (fun left (_, alpha) -> left +. alpha.Negated) Rational.One
        match (if remainder.IsZero then factors else factors @ [ one, remainder ]) with
        | [ (a, alpha); (b, _) ] when alpha = Rational.Half -> w.RequireEach(RotatedCone, [ a; scale Rational.Half b; z ])
        | [ (a, alpha); (b, _) ] -> w.RequireEach((fun _ -> PowerCone alpha), [ a; b; z ])
        | (a, alpha) :: others ->
            let share = Rational.One +. alpha.Negated
            let rest = [ for u, own in others -> u, own /. share ]
            let mean = w.Fresh(powers rest)
            w.BelowMean(z, [ a, alpha; mean, share ])
            w.BelowMean(mean, rest)
        | [] -> invalidArg (nameof factors) "A mean needs a factor."

    /// A symmetric matrix Y with [Y Uᵀ; U P] ⪰ 0, so that Y ⪰ Uᵀ·inv(P)·U. It stands for that product, which is given.
    member w.AboveFraction(product: Expr, u: Expr, p: Expr) : Expr =
        let k, n = fst product.Shape.Sizes, fst p.Shape.Sizes
        let lower =
            [| for i in 0 .. k - 1 do
                   for j in 0..i -> i * k + j |]
        let entries = w.Fresh(Selections.pick lower product)
        let mirrored =
            [| for i in 0 .. k - 1 do
                   for j in 0 .. k - 1 -> max i j * (max i j + 1) / 2 + min i j + 1 |]
        let y = reshape product.Shape (index (Listed(Places mirrored)) (Selection.Single(Size 1)) entries)
        let placed (top: int) (left: int) (block: Expr) =
            let rows, columns = block.Shape.Sizes
            let places = Array.init (rows * columns) (fun c -> (top + c / columns) * (k + n) + left + c % columns)
            Selections.scatter (Grid(Size(k + n), Size(k + n))) places (reshape (Vector(Size places.Length)) block)
        w.Require(SemidefiniteCone, [ sum [ placed 0 0 y; placed 0 k (transpose u); placed k 0 u; placed k k p ] ])
        y

    /// Runs a lifting of the body of a perspective, and multiplies all that it wrote by the scale. A cone is unchanged by
    /// that, so each affine part keeps its slope and has its constant multiplied. Undoes it all if a part is not affine.
    member _.Homogenised(perspective: Atoms.Perspective, lift: unit -> Expr) : Expr option =
        let firstVariable, firstRestriction = variables.Count, restrictions.Count
        let bound = lift ()
        let written = restrictions.GetRange(firstRestriction, restrictions.Count - firstRestriction) |> List.ofSeq
        let added = variables.GetRange(firstVariable, variables.Count - firstVariable) |> List.ofSeq
        restrictions.RemoveRange(firstRestriction, written.Length)
        variables.RemoveRange(firstVariable, added.Length)

        let s = perspective.Scale
        let numerators = dict perspective.Ratios
        let homogenised (part: Expr) =
            let slope, constant = Affine.exactly part
            let moving = slope.Value |> replace (fun e -> if numerators.ContainsKey e then Some numerators[e] else None)
            broadcast part.Shape (add moving (mul constant s))
        let unscaled (e: Expr) =
            if numerators.ContainsKey e then Some(div numerators[e] s)
            elif added |> List.exists (fun (declared, _) -> declared.Symbol = e) then Some(div e s)
            else None
        if bound :: List.collect _.Parts written |> List.exists (fun part -> part.Degree > 1) then
            None
        else
            variables.AddRange [ for declared, definition in added -> declared, mul s (replace unscaled definition) ]
            restrictions.AddRange [ for r in written -> { r with Parts = List.map homogenised r.Parts } ]
            Some(homogenised bound)
