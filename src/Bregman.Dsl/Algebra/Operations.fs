namespace Bregman.Dsl

open System

/// The elementwise functions. Functions.fs holds the facts of each.
type internal Fn =
    | Exp
    | Expm1
    | Log
    | Log1p
    | Abs
    | Sign
    | Pos
    | Max
    | Sin
    | Cos
    | Tan
    | Atan
    | Sinh
    | Cosh
    | Tanh
    | Asinh
    | Atanh
    | Sigmoid
    | Softplus
    | LogCosh
    | LambertW
    | LogGamma
    /// A derivative of lgamma. Its second argument is the order: 0 for the first derivative.
    | Polygamma
    | Erf
    | NormCdf
    | LogNormCdf
    /// The slope of lognormcdf, which is the inverse of Mills's ratio.
    | Mills
    /// The negative of its second derivative.
    | MillsSlope
    | Huber
    /// A power whose exponent is not a rational number.
    | Pow

/// A vector of indices, counted from 1. Without data it is known by its formula alone.
[<Sealed>]
type internal Places(count: Dim, entries: int array option, formula: Lazy<string>) =
    let hashed =
        match entries with
        | Some all -> all |> Array.fold (fun seed place -> seed * 31 + place) 7
        | None -> formula.Value |> Seq.fold (fun seed c -> seed * 31 + int c) 11

    let repeats =
        lazy (entries |> Option.fold (fun _ all -> Size(all |> Array.countBy id |> Array.maxBy snd |> snd)) count)

    new(entries: int array) = Places(Size entries.Length, Some entries, lazy ("[" + String.Join(", ", entries) + "]"))

    member _.Count: Dim = count
    member _.Entries: int array option = entries
    member _.Text: string = formula.Value

    /// At least the most times that it holds one index.
    member _.Repeats: Dim = repeats.Value

    override _.GetHashCode() : int = hashed

    override places.Equals(other: obj | null) : bool =
        match other with
        | :? Places as b ->
            obj.ReferenceEquals(places, b)
            || (hashed = b.GetHashCode() && entries = b.Entries && (entries.IsSome || places.Text = b.Text))
        | _ -> false

/// What a subscript picks along one dimension. Indices count from 1. A single index drops its dimension.
type internal Selection =
    | Single of Dim
    | Stride of first: Dim * step: int * count: Dim
    | Listed of Places
    /// Taken entry by entry with the selections along the other dimensions, which are then all paired.
    | Paired of Places

    /// Nothing for a single index.
    member selection.Length: Dim option =
        match selection with
        | Single _ -> None
        | Stride(_, _, count) -> Some count
        | Listed places
        | Paired places -> Some places.Count

    member selection.HasName: bool =
        match selection with
        | Single place -> place.IsNamed
        | Stride(first, _, count) -> first.IsNamed || count.IsNamed
        | Listed places
        | Paired places -> places.Entries.IsNone

    member selection.Text: string =
        match selection with
        | Single place -> string place
        | Stride(first, step, count) -> $"{first}:{step}:{count}"
        | Listed places
        | Paired places -> places.Text

    /// At least the most times that some selections, one for each dimension, pick one entry.
    static member Repeats(selections: Selection list) : Dim =
        let own (selection: Selection) =
            match selection with
            | Listed places
            | Paired places -> places.Repeats
            | _ -> Size 1
        if selections.Head.IsPaired then
            List.min (List.map own selections)
        else
            Dim.Product(List.map own selections)

/// A linear map with no data of its own. The shapes of its argument and result complete it.
type internal Rearrangement =
    | Broadcast
    | Total
    | Transpose
    /// It keeps the order of storage.
    | Reshape
    /// Of a volume. Dimension k of the result is dimension order[k] of the argument, counted from 0.
    | Permuted of order: int list
    /// Of each column (1) or each row (2) of a matrix.
    | SumAlong of dimension: int
    /// Cumulative sums.
    | Running of dimension: int
    /// One selection for each dimension. A vector has a second one, of its only column.
    | Picked of Selection list
    | DiagonalOf
    | Difference of dimension: int * padded: bool
    | Adjoint of Rearrangement

/// The support functions that are not sums over entries.
type internal Gauge =
    | Largest
    /// Of each column (1) or each row (2).
    | LargestAlong of dimension: int
    /// The sum of the largest entries. Their number is a second, constant argument, and need not be whole.
    | SumLargest
    /// The largest eigenvalue of the symmetric part.
    | Eigenvalue
    | Nuclear
    | OpNorm

/// The functions of the symmetric part X = Qᵀ diag(λ) Q of a semidefinite matrix.
type internal OfSpectrum =
    /// -Σ λ log λ.
    | Entropy
    | MatrixLog
    /// Q.
    | Eigenvectors
    /// The divided differences of the logarithm at each pair of eigenvalues.
    | LogQuotients

type internal Predicate =
    | Below
    | NotAbove
    | Same
    | Different

/// An array from a file or from the host: a Matrix or an ILinearOperator. It is equal only to itself.
[<ReferenceEquality>]
type internal Stored = { Text: string; Content: obj }

type internal Op =
    | Linear of Rearrangement
    | MatMul
    /// Pᵀ diag(w) Q, with constant P and Q.
    | Gram
    /// A constant kernel and an array.
    | Convolve
    /// Scalars and vectors end to end, or rows and matrices one above another.
    | Join
    | Support of Gauge
    | Subgradient of Gauge
    | LogSumExp
    /// Of each column (1) or each row (2).
    | LogSumExpAlong of dimension: int
    /// Of a matrix that is known to be symmetric, and defined where that is positive definite.
    | LogDet
    /// Of any square matrix, and defined where its determinant is positive.
    | GeneralLogDet
    | Inverse
    | OnSpectrum of OfSpectrum
    /// Of each column (1) or each row (2).
    | ProductAlong of dimension: int
    /// The operations from here on are of constants alone.
    | Standardize
    | Linspace
    | Logspace
    /// The vector 1, 2, 3 and so on.
    | Sequence
    | Kronecker
    /// The least-squares solution of a linear system, of least norm.
    | LeftDivision

    /// 1 where the comparison holds, and 0 elsewhere.
    | Compared of Predicate
    | Drawn of normal: bool * seed: int
    | Given of Stored
    | Pi
    | Infinity
