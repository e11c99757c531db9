namespace Bregman.Dsl

open System.Collections.Generic
open Bregman.Dsl.Build

/// <summary>An objective split into f and r, with the derivatives of f. That of a maximize statement is negated.</summary>
[<Sealed>]
type Derivation
    private
    (
        f: Expr,
        r: Expr,
        sets: string list,
        derivatives: (string * Expr * Expr) list,
        algorithm: Algorithm.Derived option,
        style: Printer.Style
    ) =
    let write (e: Expr) = Printer.write style e
    let smooth, nonsmooth = write f, write r
    let gradients = readOnlyDict [ for name, gradient, _ in derivatives -> name, write gradient ]
    let products = readOnlyDict [ for name, _, product in derivatives -> name, write product ]

    let dual = algorithm |> Option.bind _.Dual |> Option.map write
    let iteration = algorithm |> Option.fold (fun _ found -> List.map (Prose.render style) found.Iteration) []

    static member internal Of(values: Values, model: Typed.TypedModel) : Derivation =
        let smooth, others =
            Pairing.split values (Ranges(model.Constants @ model.Variables, Some values, [])) model.Objective
        let sumOf (terms: NormalForm.Term list) = sum [ for term in terms -> term.Value ]
        let taken = [ for declared in model.Constants @ model.Variables -> declared.Name ]
        let rec fresh (name: string) = if List.contains name taken then fresh (name + "_") else name
        let direction (x: Expr) = variable (fresh ("d" + x.Variables.MinimumElement)) x.Shape
        let variables = [ for declared in model.Variables -> declared.Symbol ]
        let gradients = Derivative.gradients one (sumOf smooth) variables
        let derivatives =
            [ for x, gradient in List.zip variables gradients ->
                  x.Variables.MinimumElement, gradient, Derivative.along direction gradient ]
        let sets =
            [ for declared in model.Variables do
                  if declared.SetText <> "" then
                      $"{declared.Name}: {declared.SetText}"
              for c in model.Constraints do
                  $"""{Printer.text c.Rows} {if c.IsEquality then "=="
                                             elif c.IsMatrixInequality then "<<"
                                             else "<="} 0""" ]
        let algorithm =
            try
                Algorithm.derive values (Structure.analyse values Bregman.Core.Catalog.Kinks.Split model) fresh
            with :? ModelException ->
                // A model that cannot be solved still has its derivatives.
                None
        Derivation(sumOf smooth, sumOf others, sets, derivatives, algorithm, Printer.Plain)

    /// <summary>f, the terms that are differentiable inside their domain.</summary>
    member _.Smooth: string = smooth

    /// <summary>r, the other terms.</summary>
    member _.Nonsmooth: string = nonsmooth

    /// <summary>The sets and constraints, which also belong to r.</summary>
    member _.Constraints: IReadOnlyList<string> = System.Array.AsReadOnly(Array.ofList sets)

    /// <summary>The gradient of f in each variable.</summary>
    member _.Gradient: IReadOnlyDictionary<string, string> = gradients

    /// <summary>For each variable, its part of the Hessian of f times a direction, in which x moves by dx.</summary>
    member _.Hessian: IReadOnlyDictionary<string, string> = products

    /// <summary>The function of the multipliers that the dual maximises, or null if it has no closed form.</summary>
    member _.Dual: string | null = Option.toObj dual

    /// <summary>
    /// The algorithm that the model's structure gives, in sentences: its kernel, its multipliers and its step.
    /// It is empty if the model has no such structure.
    /// </summary>
    member _.Iteration: IReadOnlyList<string> = System.Array.AsReadOnly(Array.ofList iteration)

    /// <summary>The same with its formulas in LaTeX.</summary>
    member _.ToLatex() : Derivation = Derivation(f, r, sets, derivatives, algorithm, Printer.Latex)
