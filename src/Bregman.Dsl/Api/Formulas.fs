namespace Bregman.Dsl

open System.Text.RegularExpressions
open Bregman.Dsl.Statements

/// Scalar formulas that stand alone, outside any script.
module internal Loose =
    /// The formula in the given unknowns, and the set of the first of them.
    let typed
        (formula: SourceText)
        (unknowns: string list)
        (set: SourceText option)
        (definitions: string list)
        : Expr * Typed.Declared =
        let frame =
            Parser.script (Parser.source formula.Name (String.concat "\n" [ for text in definitions -> "def " + text ]))
        let at = { Source = formula; Offset = 0 }
        let asCall (syntax: Ast.Syntax) =
            match syntax.Form with
            | Ast.Name name -> { syntax with Form = Ast.Call(name, [], []) }
            | Ast.Call _ -> syntax
            | _ -> Errors.fail syntax.At "expected a set, such as positive or box(0, 1)"
        let declare k name =
            at,
            Ast.Declare
                { Kind = Ast.VarKind
                  Name = name
                  Dimensions = None
                  Set = (if k = 0 then Option.map (Parser.expressionIn >> asCall) set else None)
                  Value = None }
        let script =
            { frame with
                Statements =
                    frame.Statements @ List.mapi declare unknowns @ [ at, Ast.Objective(false, Parser.expressionIn formula) ] }
        let model = typeModel (Inputs.Of(script, Files Nothing)) (Names.check script) (Values())
        if subexpressionsWhere (fun _ -> true) [ model.Objective ] |> List.exists (fun e -> e.Shape <> Scalar) then
            Errors.fail at "the formula must be made of scalars"
        model.Objective, model.Variables.Head

    /// Every name that is not called is an unknown.
    let inAnyNames (formula: SourceText) (definitions: string list) : Expr =
        let names =
            [ for found in Regex.Matches(formula.Text, @"(?<![\w.])[\p{L}_]\w*\b(?!\s*\()") -> found.Value ]
            |> List.except [ "pi"; "inf" ]
        fst (typed formula (if names.IsEmpty then [ "t" ] else names) None definitions)

/// <summary>Exchanges scalar formulas with MathNet.Symbolics, as its infix text.</summary>
[<AbstractClass; Sealed>]
type MathNetInfix =
    /// <summary>Translates infix text, as MathNet.Symbolics prints it, into the language.</summary>
    /// <exception cref="ModelException">The text is not a real scalar formula.</exception>
    static member Read(infix: string) : string =
        let source = Parser.source "formula" infix
        Guarded.deep source (fun () ->
            Printer.text (Loose.inAnyNames (Parser.source "formula" (Infix.retokenise source)) Infix.definitions))

    /// <summary>Translates a scalar formula of the language into text that MathNet.Symbolics parses.</summary>
    /// <exception cref="ModelException">The formula has a mistake, or a function or name that MathNet.Symbolics lacks.</exception>
    static member Write(formula: string) : string =
        let source = Parser.source "formula" formula
        Guarded.deep source (fun () -> Infix.write { Source = source; Offset = -1 } (Loose.inAnyNames source []))
