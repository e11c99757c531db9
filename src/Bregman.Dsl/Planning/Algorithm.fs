/// The algorithm that a model's structure gives, as formulas and sentences for a reader.
module internal Bregman.Dsl.Algorithm

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.NormalForm

[<NoComparison>]
type Derived =
    {
        /// The function that the dual maximises, if it has a closed form.
        Dual: Expr option
        Iteration: Step list
    }

/// A row of the dual: an affine expression with its multiplier, and what the model makes of that expression.
[<NoComparison; NoEquality>]
type private Row =
    {
        Multiplier: Expr
        Of: Expr
        /// The conjugate of the row's own term at the multiplier, if it has a closed form.
        Conjugate: Expr option
        Limits: Step
    }

let private tidy: Expr -> Expr = Simplify.shortest (fun _ -> false)

/// Σ φ*(s), which is s·x - φ(x) where φ'(x) = s.
let private conjugateAt (strict: Separable.Strict) (s: Expr) : Expr option =
    let z = Affine.placeholder strict.Core.Shape
    let along = Simplify.shortest ((=) z) (sub (mul z (Derivative.entrywise z strict.Body)) strict.Body)
    strict.Inverse.Value
    |> Option.map (fun inverse -> total (broadcast z.Shape (substitute z (substitute z s inverse) along)))

let private rowsOf (structure: Structure) (soft: Separable.Strict list) (fresh: string -> string) : Row list =
    let constrained (e: Expr) (cone: Cone) (y: Expr) =
        let text =
            if cone = Zero then
                "{0} is the multiplier of {1} = 0."
            else
                "{0}, at least 0, is the multiplier of {1} ≤ 0."
        { Multiplier = y; Of = e; Conjugate = Some zero; Limits = Prose.step text [ y; e ] }
    let hinged (e: Expr) (left: Expr) (right: Expr) (y: Expr) =
        { Multiplier = y
          Of = e
          Conjugate = Some zero
          Limits =
            Prose.step "{0}, from {2} to {3}, is the slope of the hinge in {1}." [ y; e; unbroadcast left; unbroadcast right ] }
    let softened (strict: Separable.Strict) (y: Expr) =
        { Multiplier = y
          Of = strict.Core
          Conjugate = conjugateAt strict y
          Limits = Prose.step "{0} is the slope of the term in {1}." [ y; strict.Core ] }
    [ for r in structure.Restrictions do
          r.Parts.Head.Shape, constrained r.Parts.Head r.Cone
      for v in structure.Variables do
          if v.Set.IsUnitSimplex then
              Scalar, constrained (sub (total v.Symbol) one) Zero
      for term in structure.Terms do
          match term.Form with
          | Gauge { Kind = Gauges.Slopes(left, right); Parts = [ part ] } -> part.Shape, hinged part left right
          | _ -> ()
      for strict in soft do
          strict.Core.Shape, softened strict ]
    |> List.mapi (fun k (shape, row) -> row (variable (fresh $"y{k + 1}") shape))

let private dualSteps (kernels: Separable.Strict list) (rows: Row list) (structure: Structure) : string =
    let isSum (row: Row) = (Maps.marginalIn (Affine.strip row.Of).Core).IsSome
    match kernels with
    | [ { EntropyWeight = Some _ } ] when List.forall isSum rows && not structure.Variables.Head.Set.IsUnitSimplex ->
        "The dual is maximised exactly in each multiplier in turn. That scales the rows or the columns, so the exponential is "
        + "computed once, and Anderson's method accelerates the sweeps (sinkhorn)."
    | _ when structure.Restrictions.IsEmpty && kernels |> List.forall (fun strict -> strict.Body.Degree = 2) ->
        "The dual is a quadratic over a box. With many sparse rows it is maximised in one entry at a time (dual_coordinate)."
    | _ -> "Where the multipliers are far fewer than the unknowns, Newton's method maximises the dual (dual_newton)."

let private ofDual (structure: Structure) (strict: Separable.Strict list) (fresh: string -> string) : Derived option =
    let kernels, soft = strict |> List.partition _.Core.Node.IsSymbol
    let rows = rowsOf structure soft fresh
    let flat =
        [ for term in structure.Terms do
              if term.Form.IsFlat then
                  term.Value ]
    let linear = sum (flat @ [ for row in rows -> total (mul row.Multiplier row.Of) ])
    let slopeIn (x: Expr) = neg (Derivative.gradients one linear [ x ]).Head
    let minimiser (kernel: Separable.Strict) =
        let x, z = kernel.Core, Affine.placeholder kernel.Core.Shape
        match kernel.Inverse.Value with
        | Some inverse ->
            Prose.step "The Lagrangian is least at {0} = {1}, within the bounds of {0}." [ x; substitute z (slopeIn x) inverse ]
        | None ->
            Prose.step
                "The Lagrangian is least where {0} = {1}, which Newton's method solves in each entry."
                [ substitute z x (Derivative.entrywise z kernel.Body); slopeIn x ]
    let balance (v: Typed.Declared) =
        Prose.step "For {0}, which has no kernel, the dual needs {1} = 0." [ v.Symbol; slopeIn v.Symbol ]
    let others =
        structure.Variables |> List.filter (fun v -> kernels |> List.forall (fun kernel -> kernel.Core <> v.Symbol))
    let conjugates = [ for kernel in kernels -> conjugateAt kernel (slopeIn kernel.Core) ] @ List.map _.Conjugate rows

    // The closed form holds where the kernel's own domain is the only bound.
    let isUnbounded (kernel: Separable.Strict) =
        let range = structure.Ranges.Of kernel.Core
        kernel.Body.IsPartial
        && not (kernel.Name.StartsWith "power")
        && structure.Bounds |> List.forall _.IsOpen
        && not (structure.Ranges.SetOf kernel.Core).IsBetween
        || range = Interval.everything
    let atOrigin =
        structure.Variables |> List.fold (fun e v -> substitute v.Symbol (broadcast v.Symbol.Shape zero) e) linear
    let isQuadraticFit =
        structure.Restrictions.IsEmpty && kernels |> List.forall (fun kernel -> kernel.Body.Degree = 2)
    if rows.IsEmpty || (isQuadraticFit && not soft.IsEmpty) || (not isQuadraticFit && not others.IsEmpty) then
        None
    else
        Some
            { Dual =
                if List.forall Option.isSome conjugates && List.forall isUnbounded kernels then
                    Some(sub atOrigin (sum (List.choose id conjugates)))
                else
                    None
              Iteration =
                [ for kernel in kernels -> Prose.step $"The kernel of {{0}} is {kernel.Name}, from the objective." [ kernel.Core ] ]
                @ List.map _.Limits rows
                @ List.map minimiser kernels
                @ List.map balance others
                @ [ Prose.step (dualSteps kernels rows structure) [] ] }

let private ofFactorisation (found: Products.Factorisation) : Derived =
    let z = Affine.placeholder found.Product.Shape
    let slope = Derivative.entrywise z found.Body
    let shown (e: Expr) = unbroadcast (substitute z found.Product (tidy e))
    let left, right = found.Left.Variable, found.Right.Variable
    { Dual = None
      Iteration =
        [ Prose.step
              "With {1} fixed, the objective is a sum over the rows of {2}, and with {0} fixed over its columns."
              [ left; right; found.Product ]
          Prose.step "Each entry has the slope {0} and the curvature {1}." [ shown slope; shown (Derivative.entrywise z slope) ]
          Prose.step
              "These give a row `a` of a factor its gradient `g` and its Hessian `Q`, whose quadratic form is the row's kernel."
              []
          Prose.step
              "Nonnegative factors open under Burg's kernel, with the step `a ∘ Qa / (Qa + g)`, unless the loss is quadratic."
              []
          Prose.step
              "The factors step in turn from an extrapolated point, and a sweep that does not descend is taken back (block_bregman)."
              [] ] }

let private ofBarrier (structure: Structure) (fresh: string -> string) : Derived option =
    let flat, curved =
        structure.Terms |> List.filter (fun term -> not term.Form.IsGauge) |> List.partition _.Form.IsFlat
    match structure.Variables, curved with
    | [ { Symbol = x } ], [ { Form = Determinant(weight, argument) } ] when argument = x && structure.Restrictions.IsEmpty ->
        let linear, w = sum [ for term in flat -> term.Value ], variable (fresh "W") x.Shape
        let logdet = operation LogDet [ div w weight ] Scalar
        Some
            { Dual = Some(add (atOrigin linear) (mul weight (add logdet (ofDim x.Shape.Rows))))
              Iteration =
                [ Prose.step "The kernel of {0} is logdet, from the objective." [ x ]
                  Prose.step
                      "Each entry of {0} is a slope at zero of that entry's kink and bounds."
                      [ sub w (Derivative.gradients one linear [ x ]).Head ]
                  Prose.step "The Lagrangian is least at {0} = {1}." [ x; mul weight (operation Inverse [ w ] w.Shape) ]
                  Prose.step
                      "The dual is maximised in each column of {0} in turn, by a lasso whose zeros are those of {1} (logdet_projection)."
                      [ w; x ] ] }
    | _ -> None

/// Whether every bound and kink is at zero, as the dual of a barrier needs.
let private isConic (structure: Structure) : bool =
    let isCentred (term: Term) =
        match term.Form with
        | Gauge gauge -> gauge.Parts |> List.forall (atOrigin >> isZero)
        | _ -> true
    List.forall isCentred structure.Terms
    && structure.Bounds |> List.forall (fun bound -> isZero bound.Part.Offset)

/// Nothing if the model has none of the structures that give an algorithm of their own.
let derive (values: Values) (structure: Structure) (fresh: string -> string) : Derived option =
    let opened = Barriers.tryOpen values structure |> Option.defaultValue structure
    match Separable.termsOf structure, Products.trySplit structure.Terms with
    | _ :: _ as strict, _ -> ofDual structure strict fresh
    | _, Some(found, _) when structure.Restrictions.IsEmpty -> Some(ofFactorisation found)
    | _ when not opened.Model.Symmetric.IsEmpty && isConic opened -> ofBarrier opened fresh
    | _ -> None
