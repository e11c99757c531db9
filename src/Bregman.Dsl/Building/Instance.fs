namespace Bregman.Dsl

open Bregman.Core.Catalog
open Bregman.Core.Functions
open Bregman.Core.LinearAlgebra
open Bregman.Core.Solving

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
        Budget: Budget
    }

module internal Instance =
    /// Its start is still to be found.
    let build (values: Values) (structure: Structure) (budget: Budget) : Instance =
        let layout = Maps.layoutOf [ for declared in structure.Variables -> declared.Symbol ]
        let r, coupled = Penalties.build values layout structure
        let takesRows (spec: Typed.MethodSpec) =
            MethodTable.Named
            |> Array.exists (fun recipe -> recipe.Name = spec.Method && Array.contains Demand.Proximable recipe.Demands)
        let termOf = Assembly.termOf (Option.exists takesRows structure.Model.Method) values layout structure.Ranges
        let smooth =
            [ for term in structure.Terms do
                  if not term.Form.IsGauge then
                      term, termOf term ]
        let couplings =
            List.map (Assembly.gaugeCoupling values layout) coupled
            @ List.map (Assembly.restrictionCoupling values layout) structure.Restrictions
        let convex = structure.Doubt.Value.IsNone
        let moduli = if convex then Assembly.strongConvexity values layout structure else DenseMatrix(layout.Count, 1)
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
                moduli,
                IsConvex = convex,
                IsRough = (structure.Terms |> List.exists (fun term -> term.Form.IsRough))
            )
          Smooth = smooth
          Coupled = coupled
          Budget = budget }
