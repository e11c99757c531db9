/// Finds kernels for the variables that a model gives none: presets first, then ones built from the growth of f.
module internal Bregman.Dsl.KernelSearch

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Majorants
open Bregman.Dsl.Typed

/// A function whose Hessian is at least the basis.
let private primitive (x: Expr) (basis: Basis) : Expr =
    match basis with
    | Singular 1 -> total (xlogx x)
    | Singular _ -> neg (total (unary Log x))
    | Radial d ->
        scale
            (Rational.One /. Rational.Of(d + 2))
            (power (if x.Shape = Scalar then square x else sumOfSquares x) (Rational.Of(d + 2) *. Rational.Half))
    | _ -> neg (operation LogDet [ x ] Scalar)

/// The sum of a primitive for what each term needs. A separable convex term that outgrows them all is its own.
let private built (pair: Pairing) (x: Expr) : Expr =
    let needs (term: NormalForm.Term) =
        let evenly basis =
            match basis with
            | Radial d ->
                [ Radial(d + d % 2)
                  if d % 2 = 1 then
                      Radial 0 ]
            | _ -> [ basis ]
        match ofTerm pair.Ranges pair.Curvature.IsConcave (fun _ -> true) term, term.Form with
        | first :: _, _ -> first.Parts |> List.collect (fst >> evenly) |> List.map (primitive x)
        | [], NormalForm.Entrywise(core, _) when core = x && pair.Curvature.IsConvex term.Value ->
            [ term.Value; primitive x (Radial 0) ]
        | [], _ -> [ total (unary Cosh x) ]
    sum (
        pair.Smooth
        |> List.collect NormalForm.apart
        |> List.filter (fun term -> term.Value.Degree > 1 && x.Variables.IsSubsetOf term.Value.Variables)
        |> List.collect needs
        |> List.distinct
    )

/// Pairings to try, the likeliest first. None of their kernels narrows the domain.
let candidates (values: Values) (model: TypedModel) : Pairing seq =
    let given = Presets.chosen model
    let variables = (Region.ofModel (Some values) model).Variables
    let fill (choose: Declared -> Presets.Chosen) =
        [ for declared in variables ->
              given
              |> List.tryFind (fun k -> k.Variable.Name = declared.Name)
              |> Option.defaultWith (fun () -> choose declared) ]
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
        | "logdet" -> declared.Set.IsSemidefinite || declared.Set.IsSpectrahedron
        | _ -> true
    let tailored (declared: Declared) =
        match built { plain with Ranges = inside } declared.Symbol with
        | h when h.IsConstant -> preset "energy" declared
        | h -> { Variable = declared; Name = Printer.text h; Formula = h; At = model.ObjectiveAt }
    let presets (names: string list) =
        names
        |> Seq.filter (fun name -> List.exists (fits name) variables)
        |> Seq.map (fun name ->
            Pairing.make values model (fill (fun declared -> preset (if fits name declared then name else "energy") declared)))
    // Near a singularity the energy may have a constant, but a useless one.
    let isOpen, isSingular =
        given.Length < model.Variables.Length, conditions |> List.exists (fun c -> c.Of.Degree = 1)
    seq {
        if isOpen && isSingular then
            yield! presets [ "shannon"; "burg" ]
        plain
        if isOpen then
            yield!
                presets (
                    (if isSingular then [] else [ "shannon"; "burg" ])
                    @ [ "quartic"; "fermi_dirac"; "hellinger"; "ball"; "logdet" ]
                )
            yield!
                (try
                    [ Pairing.make values model (fill tailored) ]
                 with :? ModelException ->
                     [])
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
