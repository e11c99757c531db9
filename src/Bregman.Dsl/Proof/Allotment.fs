namespace Bregman.Dsl

open System
open System.Collections.Generic
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Bases
open Bregman.Dsl.Comparisons

/// A multiple of a basis, and the kernel that has to be above it.
[<NoComparison>]
type internal Load = { Bearer: Capacity; Basis: Basis; Coefficient: Expr }

/// A bound on a term, with its parts allotted to the kernels. A quadratic needs none, since its Hessian is known.
[<NoComparison; NoEquality>]
type internal Allotted = { Term: Expr; Majorant: Majorant option; Loads: Load list }

/// Shares the bounds on the terms out among the kernels, and finds the multiple of those that is above them.
type internal Allotment(values: Values, ranges: Ranges, capacities: Capacity list) =
    let enclose = Numbers.enclose values
    let spectra = Dictionary<(Expr * Expr) list * Expr, (Load list * Step) option>(HashIdentity.Structural)
    let holding (names: Set<string>) = capacities |> List.filter (fun each -> names.IsSubsetOf each.Kernel.Names)

    /// Infinite without data.
    member _.ValueOf(e: Expr) : float = if e.IsKnown then (enclose e).Hi else infinity

    /// One kernel for all the variables, or else, for a basis that is diagonal, one for each. On bounded sets a power of
    /// the norm is below a multiple of the identity.
    member a.Allot(names: Set<string>, basis: Basis, c: Expr) : Load list option =
        let bearerOf (some: Set<string>) = holding some |> List.tryFind _.Accepts(basis)
        let each = lazy [ for name in names -> bearerOf (Set.singleton name) ]
        let radii = lazy [ for name in names -> holding (Set.singleton name) |> List.tryPick _.Radius ]
        match basis, bearerOf names with
        | Axial d, Some bearer when bearer.Kernel.Names <> names -> a.Allot(names, Radial d, c)
        | _, Some bearer -> Some [ { Bearer = bearer; Basis = basis; Coefficient = c } ]
        | (Radial d | Axial d), _ when not d.IsZero ->
            if names.Count > 1 && not (List.contains None radii.Value) then
                a.Allot(
                    names,
                    identity,
                    mul c (power (sum (radii.Value |> List.choose (Option.map square))) (d *. Rational.Half))
                )
            else
                None
        | (Radial _ | Singular _), _ when List.forall Option.isSome each.Value ->
            Some
                [ for bearer in List.distinct (List.choose id each.Value) -> { Bearer = bearer; Basis = basis; Coefficient = c } ]
        | _ -> None

    member a.Allot(term: Expr, majorant: Majorant) : Allotted option =
        [ for basis, c in majorant.Parts -> a.Allot(term.Variables, basis, c) ]
        |> List.fold (Option.map2 (@)) (Some [])
        |> Option.map (fun loads -> { Term = term; Majorant = Some majorant; Loads = loads })

    /// The least of the comparisons for each kernel, and of those the largest. With numbers, more of them are tried.
    member a.Compare(loads: Load list, byNumbers: bool) : Comparison option =
        let ofKernel (bearer: Capacity, own: Load list) =
            let parts = gathered [ for load in own -> load.Basis, load.Coefficient ]
            let numbers = lazy [ for basis, c in parts -> basis, Numbers.rounded values c ]
            let plain = oneByOne bearer parts
            let candidates =
                [ if parts.Length > 1 || plain.IsNone then
                      bySummands ranges bearer parts
                  plain
                  if byNumbers then
                      together ranges bearer true numbers.Value
                      if not (isZero bearer.Kernel.Separable || isZero bearer.Kernel.Radial) then
                          together ranges bearer false numbers.Value ]
            match List.choose id candidates with
            | [ only ] -> Some only
            | found -> found |> List.sortBy (fun each -> a.ValueOf each.Factor) |> List.tryHead
        let larger (x: Comparison) (y: Comparison) =
            let exceeds (p: Expr) (q: Expr) = ranges.IsNonnegative(looseSum [ p; neg q ])
            { Factor =
                if exceeds x.Factor y.Factor then x.Factor
                elif exceeds y.Factor x.Factor then y.Factor
                else maximum x.Factor y.Factor
              Steps = x.Steps @ y.Steps }
        match loads |> List.groupBy _.Bearer with
        | [] -> Some { Factor = zero; Steps = [] }
        | kernels -> kernels |> List.map ofKernel |> List.reduce (Option.map2 larger)

    /// Constant Hessians against the identity, or against the kernels' own constant part if that is more than multiples of it.
    member private a.Verify(grams: (Expr * Expr) list, quadratic: Expr) : (Load list * Step) option =
        let names = Set.unionMany (quadratic.Variables :: [ for core, _ in grams -> core.Variables ])
        let bearers = capacities |> List.filter (fun each -> not (Set.intersect names each.Kernel.Names).IsEmpty)
        let parts =
            [ for bearer in bearers do
                  for basis, c in bearer.Quadratic -> { Bearer = bearer; Basis = basis; Coefficient = c } ]
        let symbols = bearers |> List.collect _.Kernel.Symbols |> List.distinct
        let formula (load: Load) =
            match load.Basis with
            | Part part -> mul load.Coefficient part
            | _ -> scale Rational.Half (mul load.Coefficient (sum (List.map sumOfSquares load.Bearer.Kernel.Symbols)))
        let subject = Prose.say "The constant Hessians and Gram matrices above add up to at most "
        let finite (most: float) = if Double.IsFinite most then Some(ofFloat (max 0.0 most)) else None
        let shown (most: Expr) = number (Supremum.roundUp (values.Scalar most))
        let byEigenvalue (bound: Bregman.Core.Operators.GramBound) =
            finite (bound.Largest())
            |> Option.bind (fun most ->
                let claim = Prose.join "" [ subject; written names [ identity, shown most ] ]
                a.Allot(names, identity, most)
                |> Option.map (fun loads -> loads, Prose.because claim (Prose.say $"by {bound.Method}") "eigenvalue"))
        let byPencil (bound: Bregman.Core.Operators.GramBound) =
            let below = sum (List.map formula parts)
            Spectra.ofSum values symbols [] below
            |> Option.bind (bound.Over >> finite)
            |> Option.map (fun most ->
                let claim = Prose.join "" [ subject; written names [ Part below, shown most ] ]
                [ for load in parts -> { load with Coefficient = mul most load.Coefficient } ],
                Prose.because claim (Prose.say "by a Cholesky factorization of the difference") "eigenvalue")
        Spectra.ofSum values symbols grams quadratic
        |> Option.bind (fun bound ->
            let isPencil =
                (List.distinct [ for load in parts -> load.Basis, load.Coefficient ]).Length > 1
                || parts |> List.exists _.Basis.IsPart
            (if isPencil then byPencil bound else None) |> Option.orElseWith (fun () -> byEigenvalue bound))

    /// The loads and steps of some bounds, with all that is constant in them taken together as one matrix.
    member a.Merge(bounds: Allotted list) : (Load list * Step list) option =
        let gramOf (each: Allotted) = each.Majorant |> Option.bind _.Gram
        let exact, others = bounds |> List.partition (fun each -> each.Term.Degree = 2 && (gramOf each).IsNone)
        let key = List.choose gramOf others, sum (exact |> List.map _.Term)
        let left (each: Allotted) =
            each.Loads |> List.filter (fun load -> (gramOf each).IsNone || load.Basis <> identity)
        // A power of the norm that became a multiple of the identity is no part of the Gram matrix.
        let isMixed (each: Allotted) =
            (gramOf each).IsSome
            && each.Term.Variables.Count > 1
            && each.Majorant.Value.Parts |> List.exists (fst >> (<>) identity)
        let steps =
            [ for each in others do
                  yield! each.Majorant.Value.Steps
              for each in exact do
                  Prose.step "The Hessian of {0} is constant." [ each.Term ] ]
        let isPlain =
            match key with
            | [], quadratic -> quadratic.Degree < 2
            | [ core, _ ], quadratic ->
                quadratic.Degree < 2
                && (Matrices.matrixOf core).IsSome
                && capacities |> List.forall (fun each -> each.Rest.IsEmpty)
                && capacities.Length = 1
            | _ -> false
        if isPlain || List.exists isMixed others then
            Some(List.collect _.Loads others, steps) |> Option.filter (fun _ -> exact.IsEmpty)
        else
            if not (spectra.ContainsKey key) then
                spectra[key] <- a.Verify key
            spectra[key] |> Option.map (fun (loads, step) -> loads @ List.collect left others, steps @ [ step ])
