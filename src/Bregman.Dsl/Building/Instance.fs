namespace Bregman.Dsl

open System
open Bregman.Core.Catalog
open Bregman.Core.Functions
open Bregman.Core.LinearAlgebra
open Bregman.Core.Solving
open Bregman.Core.Sparse

/// An analysed model with its data, and what its solves share.
[<NoComparison; NoEquality>]
type internal Prepared =
    {
        Values: Values
        Structure: Structure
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
        let definitions = Collections.Generic.Dictionary<Expr, Expr>()
        let valueOf = Compiler.valueAt values layout x
        for symbol, e in structure.Lifted do
            definitions[symbol] <-
                e |> Arrays.replace (fun part -> if definitions.ContainsKey part then Some definitions[part] else None)
            let found, offset = Maps.spread valueOf symbol.Shape definitions[symbol], layout.OffsetOf symbol
            for k in 0 .. found.Length - 1 do
                if Double.IsFinite found[k] then
                    x[offset + k] <- found[k]

    let private assemble (values: Values) (structure: Structure) (analyses: Analyses) (budget: Budget) : Instance =
        let layout = Maps.layoutOf [ for declared in structure.Variables -> declared.Symbol ]
        let r, coupled = Penalties.build values layout structure
        let takesRows (spec: Typed.MethodSpec) =
            MethodTable.Named
            |> Array.exists (fun descriptor ->
                descriptor.Name = spec.Method && Array.contains Requirement.Proximable descriptor.Requirements)
        let termOf = Assembly.termOf (Option.exists takesRows structure.Model.Method) values layout structure.Ranges
        let convex = structure.Doubt.Value.IsNone
        let losses (term: NormalForm.Term) = if convex then None else Assembly.tryLosses values layout structure.Ranges term
        let smooth =
            [ for term in structure.Terms do
                  if not term.Form.IsGauge then
                      yield! losses term |> Option.defaultWith (fun () -> [ term, termOf term ]) ]
        let couplings =
            List.map (Assembly.gaugeCoupling values layout structure) coupled
            @ List.map (Assembly.restrictionCoupling values layout structure) structure.Restrictions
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
                Complete = (if structure.Lifted.IsEmpty then null else Action<_>(complete values layout structure)),
                Asymptotics = Rays.asymptotics values layout structure,
                Analyses = analyses,
                IsRough = (structure.Terms |> List.exists (fun term -> term.Form.IsRough))
            )
          Smooth = smooth
          Coupled = coupled
          Forms = ResizeArray()
          Budget = budget }

    /// Its start is still to be found.
    let build (values: Values) (structure: Structure) (budget: Budget) : Instance = assemble values structure (Analyses()) budget

    let private conicOf (prepared: Prepared) (plain: Instance) (structure: Structure) : Instance =
        let instance = assemble prepared.Values structure prepared.Analyses plain.Budget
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
    let ofPrepared (prepared: Prepared) (budget: Budget) : Instance =
        let plain = assemble prepared.Values prepared.Structure prepared.Analyses budget
        let form (structure: Lazy<Structure option>) =
            let instance = lazy (structure.Value |> Option.map (conicOf prepared plain))
            Func<_>(fun () -> instance.Value |> Option.map _.Problem |> Option.toObj)
        plain.Problem.Conic <- form prepared.Conic
        plain.Problem.WhollyConic <- form prepared.WhollyConic
        plain

    /// The instance, or the conic form of it, that a problem belongs to.
    let formOf (problem: Problem) (plain: Instance) : Instance =
        plain.Forms
        |> Seq.tryFind (fun form -> obj.ReferenceEquals(form.Problem, problem))
        |> Option.defaultValue plain
