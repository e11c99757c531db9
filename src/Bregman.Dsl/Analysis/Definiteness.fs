/// Verified facts about square matrices whose entries are known as intervals, stored by rows.
module internal Bregman.Dsl.Definiteness

open System
open Bregman.Core.LinearAlgebra

/// A symmetric matrix of unit diagonal, and a bound on its distance in norm from the scaled matrix that it stands for.
[<NoComparison>]
type private Scaled = { Entries: float array; Distance: float; Scales: float array }

let private symmetricPart (entries: Interval array) (n: int) (i: int) (j: int) : Interval =
    Interval.mul (Interval.point 0.5) (Interval.add entries[i * n + j] entries[j * n + i])

/// The distance includes the backward error of a Cholesky factorization, which is at most n(n + 1) round-offs for a
/// unit diagonal (Higham, Accuracy and Stability of Numerical Algorithms, chapter 10).
let private scaled (entries: Interval array) (n: int) : Scaled option =
    let scales = Array.init n (fun i -> 1.0 / sqrt entries[i * n + i].Middle)
    let entry (k: int) =
        let i, j = Math.DivRem(k, n).ToTuple()
        Interval.mul (Interval.mul (Interval.point scales[i]) (symmetricPart entries n i j)) (Interval.point scales[j])
    let all = Array.init (n * n) entry
    let rowSums = all |> Array.chunkBySize n |> Array.map (Array.sumBy _.Radius)
    let distance = 2.0 * Array.max rowSums + float (n + 2) * float (n + 2) * ScalarMath.Epsilon
    if distance < 0.5 && Array.forall Double.IsFinite scales then
        Some { Entries = Array.map (fun (a: Interval) -> a.Middle) all; Distance = distance; Scales = scales }
    else
        None

/// Encloses the log-determinant of the symmetric part, if that is proved positive definite.
let logDeterminant (entries: Interval array) (n: int) : Interval option =
    let logarithm (value: float) = Interval.increasing log (Interval.point value)
    let shifted (matrix: Scaled) (shift: float) =
        let factor = matrix.Entries |> Array.mapi (fun k entry -> if k / n = k % n then entry + shift else entry)
        if Cholesky.Factor(Span factor, n) then
            Array.init n (fun i -> Interval.sub (logarithm factor[i * n + i]) (logarithm matrix.Scales[i]))
            |> Array.reduce Interval.add
            |> Interval.mul (Interval.point 2.0)
            |> Some
        else
            None
    scaled entries n
    |> Option.bind (fun matrix ->
        Option.map2 Interval.hull (shifted matrix (-2.0 * matrix.Distance)) (shifted matrix (2.0 * matrix.Distance)))

/// Whether the symmetric part is proved positive definite.
let isDefinite (entries: Interval array) (n: int) : bool = (logDeterminant entries n).IsSome

/// Whether the symmetric part is proved positive semidefinite: it is diagonally dominant, or it is definite once its
/// rows of zeros are left out.
let isSemidefinite (entries: Interval array) (n: int) : bool =
    let part = symmetricPart entries n
    let isDominant (i: int) =
        let others = [ for j in 0 .. n - 1 -> if j = i then Interval.point 0.0 else Interval.abs (part i j) ]
        (part i i).Lo >= (List.reduce Interval.add others).Hi
    let kept =
        [| 0 .. n - 1 |] |> Array.filter (fun i -> Seq.exists (fun j -> (part i j).Size > 0.0) (seq { 0 .. n - 1 }))
    Array.forall isDominant kept
    || isDefinite (Array.allPairs kept kept |> Array.map (fun (i, j) -> part i j)) kept.Length

/// The sign of the determinant and the logarithm of its size, if Gaussian elimination in intervals proves it nonzero.
let determinant (entries: Interval array) (n: int) : (int * Interval) option =
    let rec eliminate (rows: Interval array list) (sign: int) (logarithm: Interval) =
        if rows.IsEmpty then
            Some(sign, logarithm)
        else
            let place, top = List.indexed rows |> List.maxBy (fun (_, row) -> (Interval.abs row[0]).Lo)
            let pivot = top[0]
            let reduced (row: Interval array) =
                let factor = Interval.div row[0] pivot
                Array.map2 (fun entry above -> Interval.sub entry (Interval.mul factor above)) row[1..] top[1..]
            if pivot.HasZero || not pivot.IsBounded then
                None
            else
                eliminate
                    (List.map reduced (List.removeAt place rows))
                    (sign * Math.Sign pivot.Lo * pown -1 place)
                    (Interval.add logarithm (Interval.increasing log (Interval.abs pivot)))
    eliminate (List.ofArray (Array.chunkBySize n entries)) 1 (Interval.point 0.0)

/// Encloses the inverse, if the matrix is proved regular. For an approximate inverse R and E = I - R M, the error
/// M⁻¹ - R equals E M⁻¹, and each column of M⁻¹ is at most that of R over 1 - ‖E‖ in the maximum norm.
let inverse (entries: Interval array) (n: int) : Interval array option =
    let approximate = DenseMatrix(n, n)
    let middle = DenseMatrix.Of(n, n, ReadOnlySpan(entries |> Array.map _.Middle))
    Bregman.Core.Functions.TapeSteps.Inverse(middle, approximate, n).Invoke()
    let residual (i: int) (j: int) =
        let mutable total = Interval.point (if i = j then 1.0 else 0.0)
        for k in 0 .. n - 1 do
            total <- Interval.sub total (Interval.mul (Interval.point approximate[i * n + k]) entries[k * n + j])
        Interval.abs total
    let rowSums = Array.init n (fun i -> (Array.init n (residual i) |> Array.reduce Interval.add).Hi)
    let columns = Array.init n (fun j -> Array.init n (fun i -> abs approximate[i * n + j]) |> Array.max)
    let entry (k: int) =
        let error = Interval.mul (Interval.make -rowSums[k / n] rowSums[k / n]) (Interval.point (2.0 * columns[k % n]))
        Interval.add (Interval.point approximate[k]) error
    if rowSums |> Array.forall (fun sum -> sum <= 0.5) then Some(Array.init (n * n) entry) else None

/// Encloses a function of the spectrum of a definite matrix. A computed decomposition is exact for a matrix that is within
/// round-off of it, and so within a factor 1 ± η in the semidefinite order. Its logarithm is then within η. The
/// eigenvectors and quotients are those of that matrix, and give the quadratic form of the Hessian to the same factor.
let ofSpectrum (which: OfSpectrum) (entries: Interval array) (n: int) : Interval array option =
    let middle, output = DenseMatrix.Of(n, n, ReadOnlySpan(entries |> Array.map _.Middle)), DenseMatrix(n, n)
    let spectrum, steps = Spectrum(n, n, true), Bregman.Core.Functions.SpectralSteps(middle, output, n)
    let roundOff = 16.0 * float (n * n) * ScalarMath.Epsilon
    let distance = Vec.Norm(ReadOnlySpan(entries |> Array.map (fun a -> 2.0 * a.Radius + roundOff * a.Size)))
    let around (compute: unit -> unit) (radius: float -> float) =
        compute ()
        output.ToArray() |> Array.map (fun value -> Interval.ball value (radius (abs value)))
    let enclose (eta: float) =
        let logarithms = 2.0 + (spectrum.Values |> Array.map (log >> abs) |> Array.max)
        match which with
        | Entropy -> [| (around steps.Entropy (fun _ -> eta * logarithms * Array.sum spectrum.Values))[0] |]
        | MatrixLog -> around steps.Logarithm (fun _ -> eta + roundOff * logarithms)
        | Eigenvectors -> around steps.Eigenvectors (fun _ -> roundOff)
        | LogQuotients -> around steps.LogQuotients (fun size -> eta * size)
    if Double.IsFinite distance then
        spectrum.Decompose(middle.Values, false)
        Some(4.0 * distance / Array.min spectrum.Values)
        |> Option.filter (fun eta -> eta > 0.0 && eta < 0.1)
        |> Option.map enclose
    else
        None
