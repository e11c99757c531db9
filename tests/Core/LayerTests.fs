/// Core's folders have an order, and the code of each uses only those before it.
module internal Bregman.Tests.LayerTests

open System
open System.Reflection
open System.Reflection.Emit
open Expecto

let private order =
    [ "LinearAlgebra"
      "Sparse"
      "Operators"
      "Sets"
      "Functions"
      "Kernels"
      "Solving"
      "Verification"
      "Cones"
      "Kkt"
      "Conic"
      "MethodParts"
      "Methods"
      "Driving"
      "Catalog" ]

/// The public types are in the root namespace. They are plain contracts, or else the host's way in.
let private folderOf (t: Type) =
    match t.Namespace with
    | null -> None
    | name -> order |> List.tryFindIndex (fun folder -> name = $"Bregman.Core.{folder}")

let private opcodes =
    dict [ for field in typeof<OpCodes>.GetFields() -> (field.GetValue null :?> OpCode).Value, field.GetValue null :?> OpCode ]

/// The types whose members a method's body names.
let private typesIn (method: MethodBase) =
    let code = method.GetMethodBody() |> Option.ofObj |> Option.fold (fun _ body -> body.GetILAsByteArray()) [||]
    let own = if method.IsGenericMethod then method.GetGenericArguments() else null
    let rec read (at: int) (found: Type list) =
        if at >= code.Length then
            found
        else
            let opcode = opcodes[if code[at] = 0xFEuy then int16 0xFE00 ||| int16 code[at + 1] else int16 code[at]]
            let operand = at + opcode.Size
            match opcode.OperandType with
            | OperandType.InlineField
            | OperandType.InlineMethod
            | OperandType.InlineTok
            | OperandType.InlineType ->
                match
                    method.Module.ResolveMember(
                        BitConverter.ToInt32(code, operand),
                        method.DeclaringType.GetGenericArguments(),
                        own
                    )
                with
                | :? Type as named -> read (operand + 4) (named :: found)
                | named -> read (operand + 4) (named.DeclaringType :: found)
            | OperandType.InlineNone -> read operand found
            | OperandType.ShortInlineBrTarget
            | OperandType.ShortInlineI
            | OperandType.ShortInlineVar -> read (operand + 1) found
            | OperandType.InlineVar -> read (operand + 2) found
            | OperandType.InlineI8
            | OperandType.InlineR -> read (operand + 8) found
            | OperandType.InlineSwitch -> read (operand + 4 + 4 * BitConverter.ToInt32(code, operand)) found
            | _ -> read (operand + 4) found
    read 0 []

let private usedBy (t: Type) =
    let all =
        BindingFlags.Public
        ||| BindingFlags.NonPublic
        ||| BindingFlags.Instance
        ||| BindingFlags.Static
        ||| BindingFlags.DeclaredOnly
    [ yield! Option.toList (Option.ofObj t.BaseType)
      for field in t.GetFields all -> field.FieldType
      for method in Seq.append (Seq.cast<MethodBase> (t.GetMethods all)) (Seq.cast (t.GetConstructors all)) do
          yield! typesIn method
          for parameter in method.GetParameters() -> parameter.ParameterType ]

[<Tests>]
let tests =
    let types = typeof<Bregman.Core.SolveStatus>.Assembly.GetTypes()
    let uses =
        lazy
            [ for user in types do
                  for used in usedBy user do
                      match folderOf user, folderOf used with
                      | Some a, Some b when a <> b -> (a, user.Name), (b, used.Name)
                      | _ -> () ]
    testList
        "layers"
        [ test "every folder has a place in the order" {
              let folders =
                  [ for t in types do
                        if not (isNull t.Namespace) && t.Namespace.StartsWith "Bregman.Core." then
                            t.Namespace[13..] ]
              Expect.equal (Set folders) (Set order) "the folders"
          }
          test "no folder uses a later one" {
              let backwards =
                  List.distinct
                      [ for (a, user), (b, used) in uses.Value do
                            if b > a then
                                $"{order[a]}.{user} uses {order[b]}.{used}" ]
              Expect.isGreaterThan uses.Value.Length 1000 "the uses that were read"
              Expect.isEmpty backwards (String.Join("\n", backwards))
          } ]
