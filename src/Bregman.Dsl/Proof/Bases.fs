/// The simple matrices by which the Hessian of a term is bounded, and that of a kernel from below.
module internal Bregman.Dsl.Bases

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// Here x is all the variables of the term.
[<NoComparison>]
type Basis =
    /// ‖x‖^d I. Degree 0 is the Hessian of the energy.
    | Radial of degree: Rational
    /// ‖x‖^(d - 2) x xᵀ.
    | Axial of degree: Rational
    /// diag(1/x^d): the Hessian of Shannon's kernel for 1, and of Burg's for 2.
    | Singular of degree: int
    /// diag(e(x)), for an e in the placeholder.
    | Entries of Expr
    /// The Hessian of ψ(‖x‖), for a ψ in the radius.
    | Profile of Expr
    /// The Hessian of -logdet(X).
    | Barrier
    /// The Hessian of -entropy(X).
    | Entropic
    /// The Hessian of a summand of the kernel.
    | Part of Expr
    /// The kernel's own Hessian.
    | Own

let identity: Basis = Radial Rational.Zero

[<NoComparison; NoEquality>]
type Majorant =
    {
        /// The Hessian is below the sum of these multiples.
        Parts: (Basis * Expr) list
        /// A core Kx and weights w such that Kᵀ diag(w) K may take the place of the multiple of the identity.
        Gram: (Expr * Expr) option
        Steps: Step list
        /// A bound that is mostly tighter, but is worth stating only as a number. It is asked for only with data.
        Finer: unit -> Majorant option
    }

/// The two eigenvalues of the Hessian of ψ(‖u‖) in u: across u, and along it.
let radialCurvatures (profile: Expr) : Expr list =
    let slope = Derivative.entrywise Anatomy.radius profile
    [ looseDiv slope Anatomy.radius; Derivative.entrywise Anatomy.radius slope ]

/// What a proof calls some variables together.
let nameOf (variables: Set<string>) : string =
    if variables.Count = 1 then variables.MinimumElement else $"""({String.concat ", " variables})"""

let private textOf (x: string) (basis: Basis) : Step =
    let size (d: Rational) =
        if d.IsZero then ""
        elif d.IsOne then $"‖{x}‖·"
        elif d = two then $"‖{x}‖²·"
        elif d.IsInteger && d < Rational.Of 10 then $"‖{x}‖^{d.Num}·"
        else $"‖{x}‖^({Printer.text (number d)})·"
    match basis with
    | Radial d -> Prose.say $"`{size d}I`"
    | Axial d -> Prose.say $"`{size (d -. two)}{x} {x}ᵀ`"
    | Singular 1 -> Prose.say $"`diag(1/{x})`"
    | Singular _ -> Prose.say $"`diag(1/{x}²)`"
    | Entries e ->
        Prose.step
            "`diag(`{0}`)`"
            [ substitute (Affine.placeholder e.Shape) (dummy x e.Shape) (Simplify.shortest (fun _ -> false) e) ]
    | Profile psi -> Prose.step "`∇²(`{0}`)`" [ substitute Anatomy.radius (norm (dummy x (Vector(Size 2)))) psi ]
    | Barrier -> Prose.say $"`∇²(-logdet({x}))`"
    | Entropic -> Prose.say $"`∇²(-entropy({x}))`"
    | Part part -> Prose.step "`∇²(`{0}`)`" [ part ]
    | Own -> Prose.say "`∇²h`"

/// A sum of multiples of bases, as it is written in a proof.
let written (variables: Set<string>) (parts: (Basis * Expr) list) : Step =
    let multiple (basis: Basis, c: Expr) =
        let factor = if (snd (multipleOf c)).Node.IsSum && (fst (multipleOf c)).IsOne then "({0})`·`" else "{0}`·`"
        Prose.join "" [ (if c = one then Prose.say "" else Prose.step factor [ c ]); textOf (nameOf variables) basis ]
    if parts.IsEmpty then Prose.say "`0`" else Prose.join " `+` " (List.map multiple parts)

/// The step that bounds the Hessian of the current term.
let bounding (term: Expr) (reason: Step) (source: string) (parts: (Basis * Expr) list) : Step =
    Prose.because (Prose.join " " [ Prose.say "`∇²§ ⪯`"; written term.Variables parts ]) reason source

/// A bound on a term, from the steps that lead to it, its reason and the name of its rule.
let rule (term: Expr) (premises: Step list) (reason: string) (source: string) (all: (Basis * Expr) list) : Majorant =
    let parts = all |> List.filter (snd >> isZero >> not)
    { Parts = parts
      Gram = None
      Steps = Prose.naming term :: premises @ [ bounding term (Prose.say reason) source parts ]
      Finer = fun () -> None }
