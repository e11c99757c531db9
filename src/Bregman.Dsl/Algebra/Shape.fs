namespace Bregman.Dsl

/// A length: a number, or, without data, a named dimension plus a number.
type internal Dim =
    | Size of int
    | Named of name: string * plus: int

    member dim.Shift(by: int) : Dim =
        match dim with
        | Size n -> Size(n + by)
        | Named(name, plus) -> Named(name, plus + by)

    /// A product beyond the range of an index is the largest index, which no array may have.
    member dim.Times(other: Dim) : Dim =
        let factor (each: Dim) = if (string each).Contains ' ' then $"({each})" else string each
        match dim, other with
        | Size a, Size b -> Size(int (min (int64 a * int64 b) (int64 System.Int32.MaxValue)))
        | Size 1, only
        | only, Size 1 -> only
        | _ -> Named($"({factor dim}*{factor other})", 0)

    static member Product(dims: Dim list) : Dim = dims |> List.fold (fun (all: Dim) dim -> all.Times dim) (Size 1)

    override dim.ToString() : string =
        match dim with
        | Size n -> string n
        | Named(name, 0) -> name
        | Named(name, plus) -> if plus > 0 then $"{name} + {plus}" else $"{name} - {-plus}"

/// The length of an array along each dimension. It is stored with the last index running fastest. A row is a transposed
/// vector, so that x'*y can be told from a matrix of one row times y.
type internal Shape =
    { Dims: Dim list
      IsRow: bool }

    static member Of(dims: Dim list) : Shape = { Dims = dims; IsRow = false }

    /// The most dimensions that a script may give an array.
    static member MaxRank: int = 4

    member shape.Rank: int = shape.Dims.Length
    member shape.IsScalar: bool = shape.Dims.IsEmpty
    member shape.IsVector: bool = shape.Rank = 1
    member shape.IsGrid: bool = shape.Rank = 2 && not shape.IsRow

    /// Whether it has more dimensions than a matrix.
    member shape.IsVolume: bool = shape.Rank > 2

    /// Its dimensions, followed by ones up to the given number of them.
    member shape.Padded(rank: int) : Dim list = shape.Dims @ List.replicate (max 0 (rank - shape.Rank)) (Size 1)

    /// The length along a dimension, counted from 1.
    member shape.Along(dimension: int) : Dim = (shape.Padded dimension)[dimension - 1]

    /// A volume is stored as a matrix with a row for each value of all its indices but the last.
    member shape.Rows: Dim =
        match shape.Dims with
        | [] -> Size 1
        | [ rows ]
        | [ rows; _ ] -> rows
        | dims -> Dim.Product(List.take (dims.Length - 1) dims)

    member shape.Columns: Dim = if shape.Rank < 2 then Size 1 else List.last shape.Dims

    member shape.Transposed: Shape =
        match shape.Dims with
        | [ n ] -> { Dims = [ Size 1; n ]; IsRow = true }
        | _ when shape.IsRow -> Shape.Of [ shape.Columns ]
        | dims -> Shape.Of(List.rev dims)

    /// The rows and columns, once both are numbers.
    member shape.TrySizes: (int * int) option =
        match shape.Rows, shape.Columns with
        | Size rows, Size columns -> Some(rows, columns)
        | _ -> None

    member shape.Sizes: int * int = shape.TrySizes.Value

    /// The dimensions as numbers.
    member shape.Extents: int array = [| for dim in shape.Dims -> (Shape.Of [ dim ]).Count |]

    member shape.Count: int = Checked.(*) (fst shape.Sizes) (snd shape.Sizes)

    member shape.IsSingle: bool = shape.Dims |> List.forall ((=) (Size 1))

    override shape.ToString() : string =
        match shape.Dims with
        | [] -> "a scalar"
        | [ n ] -> $"a vector of {n}"
        | _ when shape.IsRow -> $"a row of {shape.Columns}"
        | dims -> $"""a {System.String.Join(" x ", dims)} {if shape.IsGrid then "matrix" else "array"}"""

/// The shapes of linear algebra by name.
[<AutoOpen; AbstractClass; Sealed>]
type internal Common =
    static member val Scalar: Shape = Shape.Of []
    static member Vector(n: Dim) : Shape = Shape.Of [ n ]
    static member Row(n: Dim) : Shape = (Shape.Of [ n ]).Transposed
    static member Grid(rows: Dim, columns: Dim) : Shape = Shape.Of [ rows; columns ]

[<AutoOpen>]
module internal ShapePatterns =
    let (|Scalar|Vector|Row|Grid|Volume|) (shape: Shape) : Choice<unit, Dim, Dim, Dim * Dim, unit> =
        match shape.Dims with
        | [] -> Scalar
        | [ n ] -> Vector n
        | [ rows; columns ] -> if shape.IsRow then Row columns else Grid(rows, columns)
        | _ -> Volume
