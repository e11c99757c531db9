/// Finds kernels for the variables that a model gives none: presets first, then ones built from the growth of f.
module internal Bregman.Dsl.KernelSearch

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Bases
open Bregman.Dsl.Typed

/// The least even degree that is at least the given one.
let private evenAbove (d: Rational) : Rational = Rational.Of(2 * int (ceil (d.Value / 2.0)))

/// Functions of some variables whose Hessians together are at least a multiple of the basis.
let private primitives (variables: Expr list) (basis: Basis) : Expr list =
    let radial (d: Rational) =
        div (power (sum (List.map sumOfSquares variables)) (Rational.One +. d *. Rational.Half)) (number (d +. two))
    match basis with
    | Singular 1 -> [ for x in variables -> total (xlogx x) ]
    | Singular _ -> [ for x in variables -> neg (total (unary Log x)) ]
    | Radial d when d.IsZero -> [ for x in variables -> scale Rational.Half (sumOfSquares x) ]
    | Radial d when d = evenAbove d -> [ radial d ]
    | Radial d -> radial (evenAbove d) :: [ for x in variables -> scale Rational.Half (sumOfSquares x) ]
    | Entropic -> [ for x in variables -> neg (operation (OnSpectrum Entropy) [ x ] Scalar) ]
    | _ -> [ for x in variables -> neg (operation LogDet [ x ] Scalar) ]

/// The sum of a primitive for what each term needs. A power of a norm is of all the variables that such terms tie
/// together. A separable convex term that outgrows the primitives is its own, and others get a cosh at the given rate.
let private built (pair: Pairing) (rate: int option) (free: Expr list) : Expr =
    let isFree (e: Expr) = free |> List.exists (fun x -> x.Variables.IsSubsetOf e.Variables)
    let replaced (term: NormalForm.Term) =
        Domination.find pair.Ranges pair.Curvature term
        |> Option.fold (fun _ found -> NormalForm.terms pair.Ranges found.By) [ term ]
    let bounds =
        [ for term in pair.Smooth |> List.collect NormalForm.apart |> List.collect replaced do
              if term.Value.Degree > 1 && term.IsSmooth && isFree term.Value then
                  term, List.tryHead (Majorants.ofTerm pair.Ranges pair.Curvature.IsConcave (fun _ -> true) term) ]
    let grows (_, bound: Majorant option) =
        bound |> Option.forall (_.Parts >> List.exists (fun (basis, _) -> basis.IsRadial && basis <> identity))
    let groups = Presets.connected [ for term, _ in List.filter grows bounds -> term.Value.Variables ]
    let among (names: Set<string>) = free |> List.filter (fun x -> x.Variables.IsSubsetOf names)
    let needs (term: NormalForm.Term, bound: Majorant option) =
        let own = among term.Value.Variables
        let tied = groups |> List.tryFind term.Value.Variables.IsSubsetOf |> Option.fold (fun _ -> among) own
        match bound, term.Form, rate with
        | Some first, _, _ ->
            first.Parts |> List.collect (fun (basis, _) -> primitives (if basis.IsRadial then tied else own) basis)
        | _, NormalForm.Entrywise(core, _), _ when core.Node.IsSymbol && pair.Curvature.IsConvex term.Value ->
            term.Value :: primitives own identity
        | _, NormalForm.Entrywise(core, _), Some times when core.IsKnown ->
            let reach = (Numbers.enclose pair.Values (root (largest (Matrices.reachOf pair.Ranges core)))).Hi
            [ unary
                  Cosh
                  (scale (Rational.Of times *. Supremum.roundUp (min reach 1e100)) (root (sum (List.map sumOfSquares tied)))) ]
        | _ -> [ for x in own -> total (unary Cosh x) ]
    sum (List.distinct (List.collect needs bounds))

/// The pairing with a formula for the variables that have no kernel.
let private tailored (values: Values) (model: TypedModel) (formula: Expr) : Pairing option =
    let variables = (Region.ofModel (Some values) model).Variables
    try
        let chosen = Presets.chosen model @ Presets.split model.ObjectiveAt formula variables
        Some(Pairing.make values model (Presets.complete chosen (Presets.preset model.ObjectiveAt "energy" []) variables))
    with :? ModelException ->
        None

/// Pairings to try, the likeliest first. None of their kernels narrows the domain.
let candidates (values: Values) (model: TypedModel) : Pairing seq =
    let given = Presets.chosen model
    let variables = (Region.ofModel (Some values) model).Variables
    let fill (choose: Declared -> Presets.Chosen) = Presets.complete given choose variables
    let preset (name: string) (declared: Declared) = Presets.preset model.ObjectiveAt name [] declared
    let plain = Pairing.make values model (fill (preset "energy"))
    let conditions = Domain.conditions plain.Ranges [ plain.F ]
    let inside = Domain.inside plain.Ranges conditions
    let fits (name: string) (declared: Declared) =
        match name with
        | "burg"
        | "shannon" -> inside.IsNonnegative declared.Symbol
        | "fermi_dirac"
        | "hellinger" -> declared.Set.IsBetween && (plain.Ranges.Of declared.Symbol).IsBounded
        | "ball" -> declared.Set.IsEuclideanBall
        | "von_neumann"
        | "logdet" -> declared.Set.IsSemidefinite || declared.Set.IsSpectrahedron
        | _ -> true
    let free =
        variables |> List.filter (fun declared -> not (given |> List.exists _.Holds(declared))) |> List.map _.Symbol
    let presets (names: string list) =
        names
        |> Seq.filter (fun name -> List.exists (fits name) variables)
        |> Seq.map (fun name ->
            Pairing.make values model (fill (fun declared -> preset (if fits name declared then name else "energy") declared)))
    // Near a singularity the energy may have a constant, but a useless one.
    let isOpen, isSingular = not free.IsEmpty, conditions |> List.exists (fun c -> c.Of.Degree = 1)
    seq {
        if isOpen && isSingular then
            yield! presets [ "shannon"; "burg" ]
        plain
        if isOpen then
            yield!
                presets (
                    (if isSingular then [] else [ "shannon"; "burg" ])
                    @ [ "quartic"; "fermi_dirac"; "hellinger"; "ball"; "von_neumann"; "logdet" ]
                )
            yield!
                seq { for rate in [ None; Some 2; Some 8 ] -> built { plain with Ranges = inside } rate free }
                |> Seq.distinct
                |> Seq.choose (tailored values model)
    }

/// Bounds that hold data can get in the way of a proof, and one that does without them holds within them too.
let private prove (values: Values) (model: TypedModel) (pair: Pairing) : Result<Proved, string> =
    let isNarrowed =
        List.exists2 (fun (own: Declared) (stated: Declared) -> own.Set <> stated.Set) pair.Variables model.Variables
    let unbounded () =
        try
            let wide = Pairing.make values { model with Constraints = [] } pair.Kernels
            if wide.F = pair.F then Result.toOption (Pairing.prove wide) else None
        with :? ModelException ->
            None
    match Pairing.prove pair with
    | Error why when isNarrowed && not model.Constraints.IsEmpty -> unbounded () |> Option.fold (fun _ -> Ok) (Error why)
    | outcome -> outcome

/// The first pairing that is proved, or else the likeliest with its reason.
let find (values: Values) (model: TypedModel) (isSpent: unit -> bool) : Pairing * Result<Proved, string> =
    let tried =
        candidates values model
        |> Seq.indexed
        |> Seq.takeWhile (fun (k, _) -> k = 0 || not (isSpent ()))
        |> Seq.map (fun (_, pair) -> pair, prove values model pair)
        |> Seq.cache
    tried |> Seq.tryFind (snd >> Result.isOk) |> Option.defaultWith (fun () -> Seq.head tried)

/// The last resort of check: the terms that no kernel above bounds are their own kernel if they are convex, beside what the
/// others need. A step then costs about as much as minimising those terms, so the methods do not ask for this.
let withOwnTerms (values: Values) (model: TypedModel) (plain: Pairing) : (Pairing * Result<Proved, string>) option =
    let given = Presets.chosen model
    let free = plain.Variables |> List.filter (fun declared -> not (given |> List.exists _.Holds(declared)))
    let names = set [ for declared in free -> declared.Name ]
    let isOwn (term: NormalForm.Term) =
        term.Value.Degree > 2
        && term.Value.Variables.IsSubsetOf names
        && plain.Curvature.IsConvex term.Value
        && (Majorants.ofTerm plain.Ranges plain.Curvature.IsConcave (fun _ -> true) term).IsEmpty
    match plain.Smooth |> List.collect NormalForm.apart |> List.partition isOwn with
    | [], _ -> None
    | own, others ->
        let symbols = free |> List.map _.Symbol
        let parts = [ for term in own -> term.Value ] @ primitives symbols identity
        tailored values model (sum (built { plain with Smooth = others } None symbols :: parts))
        |> Option.map (fun pair -> pair, prove values model pair)
        |> Option.filter (snd >> Result.isOk)
