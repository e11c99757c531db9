namespace Bregman.Dsl

open System

exception internal Exhausted

/// A limit on this thread's symbolic work. It counts steps, not time, so that a verdict is the same on every machine.
type internal Allowance =
    [<ThreadStatic; DefaultValue>]
    static val mutable private used: int64

    /// 0 for none.
    [<ThreadStatic; DefaultValue>]
    static val mutable private limit: int64

    [<ThreadStatic; DefaultValue>]
    static val mutable private cancellation: Threading.CancellationToken

    /// The steps that take about a second.
    static member Second: int64 = 10_000_000L

    static member Spend(steps: int) : unit =
        Allowance.used <- Allowance.used + int64 steps
        if (Allowance.limit > 0L && Allowance.used > Allowance.limit) || Allowance.cancellation.IsCancellationRequested then
            Allowance.Stop()

    /// An exception from a module's initialiser would leave that module broken for the life of the process.
    static member private Stop() : unit =
        let isInitialiser (frame: Diagnostics.StackFrame) =
            match frame.GetMethod() with
            | :? Reflection.ConstructorInfo as called -> called.IsStatic
            | _ -> false
        if not (Array.exists isInitialiser (Diagnostics.StackTrace().GetFrames())) then
            Allowance.cancellation.ThrowIfCancellationRequested()
            raise Exhausted

    /// From now on, this thread's symbolic work ends when the token is cancelled.
    static member Watch(token: Threading.CancellationToken) : unit = Allowance.cancellation <- token

    /// Nothing if the work would take more than about so many seconds, or more than an enclosing limit leaves.
    static member Within(seconds: float, work: unit -> 'T) : 'T option =
        let outer, own = Allowance.limit, Allowance.used + int64 (seconds * float Allowance.Second)
        Allowance.limit <- if outer > 0L then min outer own else own
        try
            try
                Some(work ())
            with Exhausted when outer = 0L || own < outer ->
                None
        finally
            Allowance.limit <- outer
