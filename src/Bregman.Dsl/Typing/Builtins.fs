/// The functions of the language, each defined by the algebra: one who writes a formula out gets the same expression.
module internal Bregman.Dsl.Builtins

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Calls

/// The highest derivative of lgamma that a script may ask for.
let private maxPolygamma: int = 10

let private matrixArgument (call: Call) : Expr = call.Shapes.RequireMatrix(call.At, call.Name, call.Arguments.Head)

/// The dimension that diff and cumsum run along.
let sweptDimension (call: Call) : int =
    let shape = call.Arguments.Head.Shape
    defaultArg (call.Dimension(shape, true)) (if shape.IsRow then 2 else 1)

/// Runs diff or cumsum along a stored dimension of an array, counted from 0.
let sweep (name: string) (axis: int) (e: Expr) : Expr =
    if name = "diff" then difference (axis + 1) false e else running (axis + 1) e

let private swept (call: Call) : Expr =
    let e, along = call.Arguments.Head, sweptDimension call
    if call.Name = "diff" && e.Shape.Along along = Size 1 then
        Errors.fail call.At $"diff needs two entries or more along dimension {along}, but {Printer.brief e} is {e.Shape}"
    match storedAxis e.Shape along with
    | [] -> e
    | axis :: _ -> if e.Shape.IsRow then transpose (sweep call.Name axis (transpose e)) else sweep call.Name axis e

let private convolution (call: Call) : Expr =
    let kernel, e = call.Constant call.Arguments[0], call.Arguments[1]
    let isEven dim =
        match dim with
        | Size n -> n % 2 = 0
        | Named _ -> false
    if List.exists isEven kernel.Shape.Dims then
        Errors.advise
            call.At
            $"the kernel of conv must have odd sizes, but it is {kernel.Shape}"
            "the kernel is the first argument"
    match kernel.Shape, e.Shape with
    | Scalar, _ -> mul kernel e
    | _, (Grid _ | Volume) when kernel.Shape.Rank <= e.Shape.Rank ->
        convolve (reshape (Shape.Of(kernel.Shape.Padded e.Shape.Rank)) kernel) e
    | (Vector _ | Row _), Vector _ -> convolve (asColumn kernel) e
    | _ -> Errors.fail call.At $"cannot convolve {e.Shape} with a kernel that is {kernel.Shape}"

let private variation (call: Call) : Expr =
    let e = call.Arguments.Head
    if e.Shape.IsSingle then zero
    elif e.Shape.IsGrid || e.Shape.IsVolume then Spellings.totalVariation e
    else total (unary Abs (difference 1 false (asColumn e)))

let private diagonalOrItsMatrix (call: Call) : Expr =
    match matrixArgument call with
    | e when e.Shape.IsGrid -> linear DiagonalOf (Vector e.Shape.Rows) (call.Shapes.Square(call.At, "diag", e))
    | e -> if e.Shape = Scalar then e else diagonal (asColumn e)

let private ofSquare (build: Expr -> Expr) : Builtin =
    taking 1 1 (fun call -> build (call.Shapes.Square(call.At, call.Name, call.Arguments.Head)))

/// A function of the symmetric part of a matrix.
let private ofSymmetric (build: Expr -> Expr) : Builtin =
    taking 1 1 (fun call ->
        let matrix = call.Shapes.Square(call.At, call.Name, call.Arguments.Head)
        call.Findings.Symmetrised.Add((matrix, call.Name, call.At))
        build matrix)

let private matrixLogarithm (call: Call) : Expr =
    call.Constant call.Arguments.Head |> ignore
    (ofSymmetric (fun e -> operation (OnSpectrum MatrixLog) [ e ] e.Shape)).Build call

let private spectral (gauge: Gauge) : Builtin =
    taking 1 1 (matrixArgument >> fun e -> if e.Shape.IsGrid then support gauge e else norm e)

let private filled (value: Expr) : Builtin =
    taking 1 Shape.MaxRank (fun call -> broadcast (shapeFrom call call.Arguments) value)

/// Calls with no seed get one from their place, so that they differ from each other and not from run to run.
let private random (normal: bool) : Builtin =
    let build (call: Call) =
        let drawn (seed: int) = operation (Drawn(normal, seed)) [] (shapeFrom call call.Arguments)
        match call.Named.TryFind "seed" |> Option.map (fun seed -> call.Shapes.DimOf(call.At, "the seed", seed)) with
        | Some(Size seed) -> drawn seed
        | Some _ -> Errors.fail call.At "the seed has no value"
        | None -> drawn (1000000000 + call.At.Offset)
    taking 0 Shape.MaxRank build |> withOption "seed"

let private spaced (op: Op) (call: Call) : Expr =
    let ends =
        [ for e in List.take 2 call.Arguments ->
              if e.Shape = Scalar then
                  call.Constant e
              else
                  Errors.fail call.At $"the ends of {call.Name} are scalars, not {e.Shape}" ]
    operation op ends (Vector(call.Shapes.Length(call.At, call.Arguments[2])))

let private covariance (call: Call) : Expr =
    let e = asColumn (call.Constant(matrixArgument call))
    if e.Shape.Rows = Size 1 then
        Errors.fail call.At $"cov needs two rows or more, but {Printer.brief e} is {e.Shape}"
    let rows = ofDim e.Shape.Rows
    let centred = sub e (div (if e.Shape.IsGrid then stretched 1 e.Shape (sumAlong 1 e) else total e) rows)
    div (matmul (transpose centred) centred) (sub rows one)

let private huber (call: Call) : Expr =
    call.RequireNonnegative(call.Constant call.Arguments[1], "the threshold of huber")
    apply Huber call.Aligned

let private polygamma (call: Call) : Expr =
    match call.Shapes.DimOf(call.At, "the order of polygamma", unbroadcast call.Arguments[0]) with
    | Size order when order >= 0 && order <= maxPolygamma -> apply Polygamma [ call.Arguments[1]; integer order ]
    | other -> Errors.fail call.At $"the order of polygamma must be 0 to {maxPolygamma}, but it is {other}"

let all: Map<string, Builtin> =
    Map
        [ for name, fn in Functions.named do
              name, ofOne (unary fn) |> acting Entrywise
          "sqrt", ofOne root |> acting Entrywise
          "xlogx", ofOne xlogx |> acting Entrywise
          "huber", taking 2 2 huber |> acting Entrywise
          "polygamma", taking 2 2 polygamma |> acting Entrywise
          yield! Reductions.all
          yield! Rearrangements.all
          "logdet", ofSquare (fun e -> operation GeneralLogDet [ e ] Scalar)
          "inv", ofSquare (fun e -> operation Inverse [ e ] e.Shape)
          "trace", ofSquare trace
          "diag", taking 1 1 diagonalOrItsMatrix
          "nuclear", spectral Nuclear
          "opnorm", spectral OpNorm
          "lambda_max", ofSymmetric (support Eigenvalue)
          "lambda_min", ofSymmetric (neg >> support Eigenvalue >> neg)
          "entropy", ofSymmetric (fun e -> operation (OnSpectrum Entropy) [ e ] Scalar)
          "logm", taking 1 1 matrixLogarithm
          "diff", taking 1 2 swept |> acting Sweeping |> withOption "dim"
          "cumsum", taking 1 2 swept |> acting Sweeping |> withOption "dim"
          "conv", taking 2 2 convolution
          "tv", taking 1 1 variation
          "zeros", filled zero
          "ones", filled one
          "eye", taking 1 1 (fun call -> identityMatrix (call.Shapes.Length(call.At, call.Arguments.Head)))
          "linspace", taking 3 3 (spaced Linspace)
          "logspace", taking 3 3 (spaced Logspace)
          "rand", random false
          "randn", random true
          "cov", taking 1 1 covariance
          "standardize",
          taking 1 1 (fun call -> operation Standardize [ call.Constant(matrixArgument call) ] call.Arguments.Head.Shape) ]

/// The options that take a string.
let wordOptions: string list = [ "order" ]

let loadOptions: string list =
    [ "columns"
      "except"
      "name"
      "delimiter"
      "decimal"
      "header"
      "units"
      "comments"
      "totals"
      "skip"
      "equals"
      "encode"
      "missing"
      "colour" ]

/// What other tools call some of these.
let synonyms: Map<string, string> =
    Map
        [ "pnorm", "norm"
          "ln", "log"
          "gammaln", "lgamma"
          "digamma", "polygamma"
          "numel", "length"
          "von_neumann_entr", "entropy"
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
