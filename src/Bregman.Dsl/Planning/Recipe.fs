namespace Bregman.Dsl

open Bregman.Core.Solving
open Bregman.Dsl.Typed

/// A method made ready for one instance.
[<NoComparison; NoEquality>]
type internal Plan =
    { Name: string
      Kernel: string
      /// What was chosen and why, in sentences.
      Reasons: string list
      /// Whether the method can begin at a point.
      Admits: float array -> bool
      /// Called once the start has been found.
      Begin: unit -> Method }

type internal OptionKind =
    | PositiveNumber
    | Fraction
    | Flag
    /// One of the words, or, if allowed, a positive number.
    | OneOf of words: string list * orNumber: bool

/// The options that a method was given, already checked against their kinds.
[<NoComparison>]
type internal Settings =
    { Given: Map<string, Setting>
      At: Position }

    member s.Number(name: string) : float option = match s.Given.TryFind name with Some(Amount value) -> Some value | _ -> None
    member s.Word(name: string) : string option = match s.Given.TryFind name with Some(Word word) -> Some word | _ -> None
    member s.IsOn(name: string) : bool = s.Given.TryFind name = Some(Switch true)

/// One row of the table of methods.
[<NoComparison; NoEquality>]
type internal Recipe =
    { Name: string
      Options: (string * OptionKind) list
      /// Each gives the reason why a model does not fit, if there is one.
      Needs: (Instance -> string option) list
      Prepare: Instance -> Settings -> Plan }

/// The demands that methods make of a model.
module internal Needs =
    let smooth (instance: Instance) : string option =
        instance.Coupled @ (instance.Structure.Terms |> List.filter (fun term -> term.Form.IsRough))
        |> List.tryHead
        |> Option.map (fun term -> $"{Printer.brief term.Value} is not differentiable and has no cheap proximal step")

    let unconstrained (instance: Instance) : string option =
        instance.Structure.Restrictions
        |> List.tryHead
        |> Option.map (fun restriction ->
            if restriction.Owner.IsSome then $"it cannot keep the constraint on line {Errors.lineOf restriction.At}"
            else "a norm, hinge or domain inside the objective needs a constraint, which it cannot keep")
