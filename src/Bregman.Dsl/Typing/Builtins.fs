/// The functions of the language, each defined by the algebra: one who writes a formula out gets the same expression.
module internal Bregman.Dsl.Builtins

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

[<NoComparison; NoEquality>]
type Call =
    {
        Name: string
        At: Position
        Arguments: Expr list
        Named: Map<string, Expr>
        Shapes: Shapes
        /// Notes that a constant argument must turn out nonnegative.
        RequireNonnegative: Expr -> string -> unit
    }

    member call.Aligned: Expr list = call.Shapes.Align(call.At, call.Name, call.Arguments)

[<NoComparison; NoEquality>]
type Builtin =
    {
        Least: int
        Most: int
        Options: string list
        /// Whether it acts entry by entry when given this many arguments.
        IsElementwise: int -> bool
        Build: Call -> Expr
    }

let private taking (least: int) (most: int) (build: Call -> Expr) : Builtin =
    { Least = least; Most = most; Options = []; IsElementwise = (fun _ -> false); Build = build }

let private ofOne (build: Expr -> Expr) : Builtin = taking 1 1 (fun call -> build call.Arguments.Head)
let private elementwise (builtin: Builtin) : Builtin = { builtin with IsElementwise = fun _ -> true }

let private constant (call: Call) (e: Expr) : Expr =
    if e.IsConstant then
        e
    else
        Errors.fail call.At $"{call.Name} needs a constant here, but {Printer.brief e} depends on a variable"

let private shapeFrom (call: Call) : Shape =
    match [ for argument in call.Arguments -> call.Shapes.Length(call.At, argument) ] with
    | [] -> Scalar
    | [ n ] -> Vector n
    | dims -> Grid(dims[0], dims[1])

let private asColumn (e: Expr) : Expr = if e.Shape.IsRow then transpose e else e
let private asGrid (e: Expr) : Expr = reshape (Grid(e.Shape.Rows, e.Shape.Columns)) e

let private direction (call: Call) : int =
    match call.Shapes.DimOf(call.At, "the dimension", call.Arguments[1]) with
    | Size(1 | 2 as d) -> d
    | other -> Errors.fail call.At $"the dimension in {call.Name} must be 1 or 2, but it is {other}"

let private summed (call: Call) : Expr =
    let e = call.Arguments.Head
    if call.Arguments.Length = 1 then total e
    elif e.Shape.IsGrid then sumAlong (direction call) e
    elif (direction call = 1) = e.Shape.IsVector then total e
    else asColumn e

let private averaged (call: Call) : Expr =
    let shape = call.Arguments.Head.Shape
    div
        (summed call)
        (if call.Arguments.Length = 1 then
             count shape
         else
             ofDim (if direction call = 1 then shape.Rows else shape.Columns))

let private extreme (sign: Rational) : Builtin =
    let rec balanced (operands: Expr list) =
        if operands.Length = 1 then
            operands.Head
        else
            operands |> List.splitInto 2 |> List.map balanced |> List.reduce maximum
    let build (call: Call) =
        let operands = List.map (scale sign) call.Aligned
        scale sign (if operands.Length = 1 then largest operands.Head else balanced operands)
    { taking 1 100000 build with IsElementwise = fun count -> count > 1 }

let private relativeEntropy (call: Call) : Expr =
    let p, q = call.Aligned[0], call.Aligned[1]
    call.RequireNonnegative p "the first argument of kl"
    call.RequireNonnegative q "the second argument of kl"
    total (sum [ (if isZero p then p else mul p (unary Log (div p q))); neg p; q ])

let private differences (call: Call) : Expr =
    let e = call.Arguments.Head
    let along =
        if call.Arguments.Length = 2 then direction call
        elif e.Shape.IsRow then 2
        else 1
    if (if along = 1 then e.Shape.Rows else e.Shape.Columns) = Size 1 then
        Errors.fail call.At $"diff needs two entries or more along dimension {along}, but {Printer.brief e} is {e.Shape}"
    if e.Shape.IsRow then transpose (difference 1 false (transpose e)) else difference along false e

let private convolution (call: Call) : Expr =
    let kernel, e = constant call call.Arguments[0], call.Arguments[1]
    let isEven dim =
        match dim with
        | Size n -> n % 2 = 0
        | Named _ -> false
    if isEven kernel.Shape.Rows || isEven kernel.Shape.Columns then
        Errors.advise
            call.At
            $"the kernel of conv must have odd sizes, but it is {kernel.Shape}"
            "the kernel is the first argument"
    match kernel.Shape, e.Shape with
    | Scalar, _ -> mul kernel e
    | _, Grid _ -> convolve (asGrid kernel) e
    | (Vector _ | Row _), Vector _ -> convolve (asColumn kernel) e
    | _ -> Errors.fail call.At $"cannot convolve {e.Shape} with a kernel that is {kernel.Shape}"

let private variation (call: Call) : Expr =
    let e = call.Arguments.Head
    if e.Shape.IsSingle then zero
    elif e.Shape.IsGrid then Printer.totalVariation e
    else total (unary Abs (difference 1 false (asColumn e)))

let private diagonalOrItsMatrix (call: Call) : Expr =
    match call.Arguments.Head with
    | e when e.Shape.IsGrid -> linear DiagonalOf (Vector e.Shape.Rows) (call.Shapes.Square(call.At, "diag", e))
    | e -> if e.Shape = Scalar then e else diagonal (asColumn e)

let private ofSquare (build: Expr -> Expr) : Builtin =
    taking 1 1 (fun call -> build (call.Shapes.Square(call.At, call.Name, call.Arguments.Head)))

let private spectral (gauge: Gauge) : Builtin = ofOne (fun e -> if e.Shape.IsGrid then support gauge e else norm e)

/// Calls with no seed get one from their place, so that they differ from each other and not from run to run.
let private random (normal: bool) : Builtin =
    let build (call: Call) =
        match call.Named.TryFind "seed" |> Option.map (fun seed -> call.Shapes.DimOf(call.At, "the seed", seed)) with
        | Some(Size seed) -> operation (Drawn(normal, seed)) [] (shapeFrom call)
        | Some _ -> Errors.fail call.At "the seed has no value"
        | None -> operation (Drawn(normal, 1000000000 + call.At.Offset)) [] (shapeFrom call)
    { taking 0 2 build with Options = [ "seed" ] }

let private spaced (call: Call) : Expr =
    let ends =
        [ for e in List.take 2 call.Arguments ->
              if e.Shape = Scalar then
                  constant call e
              else
                  Errors.fail call.At $"the ends of linspace are scalars, not {e.Shape}" ]
    operation Linspace ends (Vector(call.Shapes.Length(call.At, call.Arguments[2])))

let private huber (call: Call) : Expr =
    call.RequireNonnegative (constant call call.Arguments[1]) "the threshold of huber"
    apply Huber call.Aligned

let all: Map<string, Builtin> =
    Map
        [ for name, fn in Functions.named do
              name, elementwise (ofOne (unary fn))
          "sqrt", elementwise (ofOne root)
          "xlogx", elementwise (ofOne xlogx)
          "huber", elementwise (taking 2 2 huber)
          "max", extreme Rational.One
          "min", extreme minusOne
          "sum", taking 1 2 summed
          "mean", taking 1 2 averaged
          "sumsq", ofOne sumOfSquares
          "norm1", ofOne (unary Abs >> total)
          "norm2", ofOne norm
          "norminf", ofOne (unary Abs >> largest)
          "logsumexp", ofOne (fun e -> if e.Shape = Scalar then e else operation LogSumExp [ e ] Scalar)
          "dot", taking 2 2 (fun call -> { call with Arguments = List.map asColumn call.Arguments }.Aligned |> List.reduce dot)
          "kl", taking 2 2 relativeEntropy
          "logdet", ofSquare (fun e -> operation GeneralLogDet [ e ] Scalar)
          "inv", ofSquare (fun e -> operation Inverse [ e ] e.Shape)
          "trace", ofSquare trace
          "diag", taking 1 1 diagonalOrItsMatrix
          "nuclear", spectral Nuclear
          "opnorm", spectral OpNorm
          "diff", taking 1 2 differences
          "conv", taking 2 2 convolution
          "tv", taking 1 1 variation
          "zeros", taking 1 2 (fun call -> broadcast (shapeFrom call) zero)
          "ones", taking 1 2 (fun call -> broadcast (shapeFrom call) one)
          "eye", taking 1 1 (fun call -> diagonal (broadcast (shapeFrom call) one))
          "linspace", taking 3 3 spaced
          "rand", random false
          "randn", random true
          "standardize",
          taking 1 1 (fun call -> operation Standardize [ constant call call.Arguments.Head ] call.Arguments.Head.Shape) ]

let loadOptions: string list = [ "columns"; "except"; "name"; "delimiter"; "decimal"; "header"; "skip" ]

/// What other tools call some of these.
let synonyms: Map<string, string> =
    Map
        [ "norm", "norm2"
          "ln", "log"
          "sum_squares", "sumsq"
          "log_sum_exp", "logsumexp"
          "log_det", "logdet"
          "kl_div", "kl"
          "maximum", "max"
          "minimum", "min"
          "norm_inf", "norminf"
          "normNuc", "nuclear"
          "nucnorm", "nuclear"
          "relu", "pos"
          "logistic", "softplus"
          "tr", "trace" ]
