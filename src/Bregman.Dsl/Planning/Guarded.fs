/// Runs the recursive passes where the limits on nesting are sure to fit, whatever the caller's stack.
module internal Bregman.Dsl.Guarded

open System
open System.Runtime.ExceptionServices
open System.Threading

let private stackBytes: int = 256 <<< 20

/// The symbolic work after which a model is refused. Proofs have smaller limits of their own, and give up sooner.
let private seconds: float = 20.0

/// The failures that the size or kind of the data cause become diagnostics.
let here (source: SourceText) (work: unit -> 'T) : 'T =
    let whole = { Source = source; Offset = -1 }
    try
        work ()
    with
    | EntriesNeeded name ->
        Errors.advise
            whole
            $"the entries of {name} are needed, but it is bound to an operator"
            "use it only in products, or bind a matrix"
    | Exhausted ->
        Errors.advise
            whole
            "the formulas are too intricate to analyse within the limit on symbolic work"
            "write repeated terms as operations on vectors"
    | :? Bregman.Core.LinearAlgebra.NotShareableException ->
        Errors.advise
            whole
            "--mpi needs sums over the rows of the largest matrix, but this model needs that matrix whole"
            "solve it without --mpi"
    | :? InsufficientMemoryException as error -> Errors.fail whole error.Message
    | :? OutOfMemoryException -> Errors.fail whole "the model is too large for the memory that is available"

let deep (source: SourceText) (work: unit -> 'T) : 'T =
    let outcome = ref None
    let run () =
        outcome.Value <-
            try
                Some(
                    Ok(here source (fun () -> Allowance.Within(seconds, work) |> Option.defaultWith (fun () -> raise Exhausted)))
                )
            with error ->
                Some(Error(ExceptionDispatchInfo.Capture error))
    let thread = Thread(run, stackBytes, IsBackground = true)
    thread.Start()
    thread.Join()
    match outcome.Value.Value with
    | Ok result -> result
    | Error error ->
        error.Throw()
        Unchecked.defaultof<'T>
