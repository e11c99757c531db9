/// Located syntax: a script as it was written.
module internal Bregman.Dsl.Ast

type Operator =
    | Plus
    | Minus
    | Times
    | Over
    | Power
    | DotTimes
    | DotOver
    | DotPower
    | DotPlus
    | DotMinus
    /// A \ b.
    | Under

type Comparison =
    | IsLess
    | IsAtMost
    | IsEqual
    | IsUnequal
    | IsAtLeast
    | IsGreater

type Syntax = { At: Position; Form: Form }

and Form =
    | Literal of Rational
    | Text of string
    | Name of string
    | Negate of Syntax
    | Transposed of Syntax
    /// Operators of one precedence, from left to right. A long sum is one node, so it does not count as nesting.
    | Chain of first: Syntax * rest: (Operator * Position * Syntax) list
    | Call of name: string * positional: Syntax list * named: (string * Syntax) list
    | Subscript of Syntax * Subscript list
    | Brackets of rows: Syntax list list
    | Range of first: Syntax * step: Syntax option * last: Syntax
    | Compare of Syntax * Comparison * Syntax
    /// It stands as the argument of a reduction, or alone in brackets.
    | Family of body: Syntax * loops: Loop list

/// An index of a family, and the vector of its values.
and Loop = { Index: string; Over: Syntax }

and Subscript =
    | All
    | One of Syntax
    | Span of first: Syntax * step: Syntax option * last: Syntax

type Kind =
    | DataKind
    | ParamKind
    | VarKind

type Declaration =
    { Kind: Kind
      Name: string
      Dimensions: Syntax list option
      Set: Syntax option
      Value: Syntax option }

type Relation =
    | AtMost
    | AtLeast
    | Equal
    /// A << B.
    | Precedes
    /// A >> B.
    | Succeeds

/// A constraint or a chain of them, for each value of the indices of its loops.
type Requirement = { Label: string option; Links: (Syntax * Relation * Syntax) list; Loops: Loop list }

type Statement =
    | Declare of Declaration
    | Let of name: string * Syntax
    | Def of name: string * parameters: string list * body: Syntax
    | Objective of maximize: bool * Syntax
    | SubjectTo of Requirement list
    | Output of name: string * Syntax
    | KernelIs of Syntax * variable: (Position * string) option
    | Start of variable: string * Syntax
    | MethodIs of Syntax

/// A statement's position is that of the name it introduces, or else of its keyword.
type Script = { Source: SourceText; Statements: (Position * Statement) list }

let children (syntax: Syntax) : Syntax list =
    let ofSubscript subscript =
        match subscript with
        | All -> []
        | One index -> [ index ]
        | Span(first, step, last) -> first :: last :: Option.toList step
    match syntax.Form with
    | Literal _
    | Text _
    | Name _ -> []
    | Negate inner
    | Transposed inner -> [ inner ]
    | Chain(first, rest) -> first :: [ for _, _, operand in rest -> operand ]
    | Call(_, positional, named) -> positional @ List.map snd named
    | Subscript(target, subscripts) -> target :: List.collect ofSubscript subscripts
    | Brackets rows -> List.concat rows
    | Range(first, step, last) -> first :: last :: Option.toList step
    | Compare(left, _, right) -> [ left; right ]
    | Family(body, loops) -> body :: [ for loop in loops -> loop.Over ]

/// Whether one of some names stands in an expression.
let rec mentions (names: string list) (syntax: Syntax) : bool =
    match syntax.Form with
    | Name name -> List.contains name names
    | _ -> List.exists (mentions names) (children syntax)
