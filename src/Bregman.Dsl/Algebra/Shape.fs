namespace Bregman.Dsl

/// A length: a number, or, without data, a named dimension plus a number.
type internal Dim =
    | Size of int
    | Named of name: string * plus: int

    member dim.Shift(by: int) : Dim =
        match dim with
        | Size n -> Size(n + by)
        | Named(name, plus) -> Named(name, plus + by)

    override dim.ToString() : string =
        match dim with
        | Size n -> string n
        | Named(name, 0) -> name
        | Named(name, plus) -> if plus > 0 then $"{name} + {plus}" else $"{name} - {-plus}"

/// Arrays are stored by rows. A row is a transposed vector, so that x'*y can be told from a matrix of one row times y.
type internal Shape =
    | Scalar
    | Vector of Dim
    | Row of Dim
    | Grid of rows: Dim * columns: Dim

    member shape.Rows: Dim =
        match shape with
        | Vector rows
        | Grid(rows, _) -> rows
        | _ -> Size 1

    member shape.Columns: Dim =
        match shape with
        | Row columns
        | Grid(_, columns) -> columns
        | _ -> Size 1

    member shape.Transposed: Shape =
        match shape with
        | Scalar -> Scalar
        | Vector n -> Row n
        | Row n -> Vector n
        | Grid(rows, columns) -> Grid(columns, rows)

    /// The rows and columns, once both are numbers.
    member shape.TrySizes: (int * int) option =
        match shape.Rows, shape.Columns with
        | Size rows, Size columns -> Some(rows, columns)
        | _ -> None

    member shape.Sizes: int * int = shape.TrySizes.Value

    member shape.Count: int = Checked.(*) (fst shape.Sizes) (snd shape.Sizes)

    member shape.IsSingle: bool = shape.TrySizes = Some(1, 1)

    override shape.ToString() : string =
        match shape with
        | Scalar -> "a scalar"
        | Vector n -> $"a vector of {n}"
        | Row n -> $"a row of {n}"
        | Grid(rows, columns) -> $"a {rows} x {columns} matrix"
