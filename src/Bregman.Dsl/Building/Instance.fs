namespace Bregman.Dsl

open System
open System.Collections.Generic
open Bregman.Core.Catalog
open Bregman.Core.Functions
open Bregman.Core.LinearAlgebra
open Bregman.Core.Solving
open Bregman.Core.Sparse

/// What one solve of a model leaves for the next, when only data without a value in its structure change.
[<Sealed>]
type internal Workspace(structure: Structure) =
    let terms = Dictionary<NormalForm.Term, SmoothTerm>(HashIdentity.Reference)
    let couplings = Dictionary<Restriction, Coupling>(HashIdentity.Reference)

    static let reuse (built: Dictionary<'Key, 'T>) (isKnown: bool) (build: 'Key -> 'T) (key: 'Key) : 'T =
        if isKnown && not (built.ContainsKey key) then
            built[key] <- build key
        if isKnown then built[key] else build key

    member val Layout: Maps.Layout =
        { Maps.layoutOf [ for declared in structure.Variables -> declared.Symbol ] with
            Built = Some(Dictionary()) }
    member val Recollection: Recollection = Recollection()

    /// The last optimum, in the model's own variables.
    member val Optimum: float array option = None with get, set

    member _.Term (build: NormalForm.Term -> SmoothTerm) (term: NormalForm.Term) : SmoothTerm =
        reuse terms term.Value.IsKnown build term

    member _.Coupling (build: Restriction -> Coupling) (restriction: Restriction) : Coupling =
        reuse couplings (restriction.Parts |> List.forall _.IsKnown) build restriction

/// An analysed model with its data, and what its solves share.
[<NoComparison; NoEquality>]
type internal Prepared =
    {
        Values: Values
        Structure: Structure
        /// The same model without the cone that its barrier implies, where that leaves it smooth.
        Opened: Structure option
        /// The terms that can serve as kernels, if the model has an explicit dual.
        Strict: Separable.Strict list
        /// The same model with its curved constraints and general terms as cones, where that differs.
        Conic: Lazy<Structure option>
        WhollyConic: Lazy<Structure option>
        Analyses: Analyses
    }

/// A model in the engine's form, with the scratch space of one solve.
[<NoComparison; NoEquality>]
type internal Instance =
    {
        Values: Values
        Structure: Structure
        Layout: Maps.Layout
        Problem: Problem
        /// Each term of f, beside the engine's form of it.
        Smooth: (NormalForm.Term * SmoothTerm) list
        /// The terms that became the first couplings. The restrictions are the rest.
        Coupled: NormalForm.Term list
        /// The instances of the conic forms that have been asked for.
        Forms: ResizeArray<Instance>
        Budget: Budget
    }

module internal Instance =
    /// Sets each lifted variable to what it stands for. Where that is undefined, as 0/0 is, its value stays.
    let private complete (values: Values) (layout: Maps.Layout) (structure: Structure) (x: float array) : unit =
        let definitions = Dictionary<Expr, Expr>()
        let valueOf = Compiler.valueAt values layout x
        for symbol, e in structure.Lifted do
            definitions[symbol] <-
                e |> Arrays.replace (fun part -> if definitions.ContainsKey part then Some definitions[part] else None)
            let found, offset = Maps.spread valueOf symbol.Shape definitions[symbol], layout.OffsetOf symbol
            for k in 0 .. found.Length - 1 do
                if Double.IsFinite found[k] then
                    x[offset + k] <- found[k]

    /// A convex model that is the same for a variable and its transpose is no worse at their mean.
    let private symmetrise (layout: Maps.Layout) (variables: Expr list) (x: float array) : unit =
        for variable in variables do
            let entries = Span(x, layout.OffsetOf variable, variable.Shape.Count)
            Cholesky.Symmetrize(Span.op_Implicit entries, fst variable.Shape.Sizes, entries)

    let private completion (values: Values) (layout: Maps.Layout) (structure: Structure) : Action<float array> | null =
        let symmetric = if structure.Doubt.Value.IsNone then structure.Model.Symmetric else []
        let run (x: float array) =
            symmetrise layout symmetric x
            if not structure.Lifted.IsEmpty then
                complete values layout structure x
        if structure.Lifted.IsEmpty && symmetric.IsEmpty then null else Action<_> run

    /// An entry that its bounds fix may rest where a slope is infinite, as that of x·log(x) is at 0.
    let private restAtFixed (r: Penalty) (terms: (NormalForm.Term * SmoothTerm) list) : unit =
        for j in 0 .. r.Dimension - 1 do
            r.Open[j] <- r.Open[j] && r.Lower[j] <> r.Upper[j]
        for term, built in terms do
            match built with
            | :? SeparableTerm as separable when term.Value.IsPartial -> separable.IgnoreFixedRows r
            | _ -> ()

    let private assemble
        (values: Values)
        (structure: Structure)
        (analyses: Analyses)
        (workspace: Workspace option)
        (budget: Budget)
        : Instance =
        let layout =
            match workspace with
            | Some kept -> kept.Layout
            | None -> Maps.layoutOf [ for declared in structure.Variables -> declared.Symbol ]
        let r, coupled = Penalties.build values layout structure
        let takesRows (spec: Typed.MethodSpec) =
            MethodTable.Named
            |> Array.exists (fun descriptor ->
                descriptor.Name = spec.Method && Array.contains Requirement.Proximable descriptor.Requirements)
        let freshTerm = Assembly.termOf (Option.exists takesRows structure.Model.Method) values layout structure.Ranges
        let freshCoupling = Assembly.restrictionCoupling values layout structure
        let restsAtFixed = structure.Terms |> List.exists _.Value.IsPartial && r.HasFixedEntries
        let termOf, couplingOf =
            match workspace with
            // Such terms hold only within these bounds, so they are not kept for the next solve.
            | Some kept when restsAtFixed -> freshTerm, kept.Coupling freshCoupling
            | Some kept -> kept.Term freshTerm, kept.Coupling freshCoupling
            | None -> freshTerm, freshCoupling
        let convex = structure.Doubt.Value.IsNone
        let losses (term: NormalForm.Term) = if convex then None else Assembly.tryLosses values layout structure.Ranges term
        let products, terms =
            match (if convex || not (isNull Ranks.Current) then None else Products.trySplit structure.Terms) with
            | Some(found, rest) -> [ found.Term, Factorisations.termOf values layout structure.Ranges found ], rest
            | None -> [], structure.Terms
        let smooth =
            products
            @ [ for term in terms do
                    if not term.Form.IsGauge then
                        yield! losses term |> Option.defaultWith (fun () -> [ term, termOf term ]) ]
        for term, built in smooth do
            match term.Form, built with
            | NormalForm.Determinant(_, x), (:? LogDetTerm as barrier) ->
                barrier.ResistsSkew <- List.contains x structure.Model.Symmetric
            | _ -> ()
        if restsAtFixed then
            restAtFixed r smooth
        let couplings =
            List.map (Assembly.gaugeCoupling values layout structure) coupled @ List.map couplingOf structure.Restrictions
        let f = SumTerm(layout.Count, Array.ofList (List.map snd smooth))
        { Values = values
          Structure = structure
          Layout = layout
          Problem =
            Problem(
                f,
                r,
                Array.ofList couplings,
                Array.zeroCreate layout.Count,
                IsConvex = convex,
                HasIndefiniteTerms = (convex && not (structure.Terms |> List.forall (_.Value >> structure.Curvature.IsConvex))),
                Moduli = (if convex then Assembly.strongConvexity values layout structure else null),
                Complete = completion values layout structure,
                Asymptotics = Rays.asymptotics values layout structure,
                Analyses = analyses,
                Recollection = (workspace |> Option.map _.Recollection |> Option.toObj),
                IsRough = (structure.Terms |> List.exists (fun term -> term.Form.IsRough))
            )
          Smooth = smooth
          Coupled = coupled
          Forms = ResizeArray()
          Budget = budget }

    /// Its start is still to be found.
    let build (values: Values) (structure: Structure) (budget: Budget) : Instance =
        assemble values structure (Analyses()) None budget

    let private conicOf (prepared: Prepared) (plain: Instance) (structure: Structure) : Instance =
        let instance = assemble prepared.Values structure prepared.Analyses None plain.Budget
        plain.Problem.Start.CopyTo(instance.Problem.Start, 0)
        complete prepared.Values instance.Layout structure instance.Problem.Start
        instance.Problem.Original <- plain.Problem
        plain.Forms.Add instance
        for term in instance.Problem.Smooth.Terms do
            match term with
            | :? SeparableTerm as separable -> separable.IgnoreDeadRows()
            | _ -> ()
        instance

    /// A conic form takes the start, so it is built only once that has been found.
    let ofPrepared (prepared: Prepared) (workspace: Workspace option) (budget: Budget) : Instance =
        let plain = assemble prepared.Values prepared.Structure prepared.Analyses workspace budget
        let form (structure: Lazy<Structure option>) =
            let instance = lazy (structure.Value |> Option.map (conicOf prepared plain))
            Func<_>(fun () -> instance.Value |> Option.map _.Problem |> Option.toObj)
        plain.Problem.Conic <- form prepared.Conic
        plain.Problem.WhollyConic <- form prepared.WhollyConic
        for strict in prepared.Strict do
            match plain.Smooth |> List.find (fun (term, _) -> obj.ReferenceEquals(term, strict.Term)) with
            | _, (:? SeparableTerm as built) -> built.Conjugacy <- Assembly.conjugacy prepared.Values strict
            | _ -> ()
        plain

    /// The instance, or the conic form of it, that a problem belongs to.
    let formOf (problem: Problem) (plain: Instance) : Instance =
        plain.Forms
        |> Seq.tryFind (fun form -> obj.ReferenceEquals(form.Problem, problem))
        |> Option.defaultValue plain
