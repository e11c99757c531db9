/// From programs to SIMD loops, at the widest vector that the processor has.
module internal Bregman.Dsl.Codegen

open System
open System.Collections.Concurrent
open System.Diagnostics
open System.Reflection
open System.Reflection.Emit
open Bregman.Core.Functions
open Bregman.Core.LinearAlgebra
open Bregman.Dsl.Functions
open Bregman.Dsl.Lowering

/// What this thread has spent on generating code.
type Spent =
    [<ThreadStatic; DefaultValue>]
    static val mutable private ticks: int64

    [<ThreadStatic; DefaultValue>]
    static val mutable private loops: int

    static member Seconds: float = float Spent.ticks / float Stopwatch.Frequency
    static member Ticks: int64 = Spent.ticks
    static member Loops: int = Spent.loops

    static member Record(since: int64) : unit =
        Spent.ticks <- Spent.ticks + Stopwatch.GetTimestamp() - since
        Spent.loops <- Spent.loops + 1

let private pack: Type = if Hot.Wide then typeof<WidePack> else typeof<PortablePack>
let private packMath: Type = if Hot.Wide then typeof<PackMath<WidePack>> else typeof<PackMath<PortablePack>>

let private find (name: string) : MethodInfo =
    match packMath.GetMethod name with
    | null -> nonNull (pack.GetMethod name)
    | found -> found

let private emit (program: Program) : VectorLoop =
    let loop =
        DynamicMethod("loop", typeof<float>, [| typeof<nativeint>; typeof<int>; typeof<int> |], pack.Module, true)
    let il = loop.GetILGenerator()
    let instructions = List.indexed program.Instructions
    let values = Array.init instructions.Length (fun _ -> il.DeclareLocal pack)
    let output = 1 + (program.Instructions |> List.filter (fun instruction -> not instruction.IsInvoke)).Length
    let pointers = Array.init (output + 1) (fun _ -> il.DeclareLocal typeof<nativeint>)
    let total, offset, left = il.DeclareLocal pack, il.DeclareLocal typeof<nativeint>, il.DeclareLocal typeof<int>
    let load (local: LocalBuilder) = il.Emit(OpCodes.Ldloc, local)
    let store (local: LocalBuilder) = il.Emit(OpCodes.Stloc, local)
    let call name = il.Emit(OpCodes.Call, find name)
    let run (codes: OpCode list) =
        for code in codes do
            il.Emit code
    let place operand =
        load pointers[operand]
        load offset
        il.Emit OpCodes.Add
        load left

    for operand in 1..output do
        il.Emit OpCodes.Ldarg_0
        il.Emit(OpCodes.Ldc_I4, operand * IntPtr.Size)
        run [ OpCodes.Add; OpCodes.Ldind_I ]
        store pointers[operand]
    for k, instruction in instructions do
        match instruction with
        | Uniform operand ->
            load pointers[operand]
            il.Emit OpCodes.Ldind_R8
            call "Splat"
            store values[k]
        | _ -> ()
    run [ OpCodes.Ldarg_1; OpCodes.Conv_I; OpCodes.Ldc_I4_8; OpCodes.Mul ]
    store offset
    run [ OpCodes.Ldarg_2; OpCodes.Ldarg_1; OpCodes.Sub ]
    store left

    let body, test = il.DefineLabel(), il.DefineLabel()
    il.Emit(OpCodes.Br, test)
    il.MarkLabel body
    for k, instruction in instructions do
        match instruction with
        | Uniform _ -> load values[k]
        | Entries operand ->
            place operand
            call "Load"
        | Invoke(code, arguments) ->
            for argument in arguments do
                load values[argument]
            match code with
            | Vectorised name -> call name
            | ByLane(owner, name) ->
                il.Emit(
                    OpCodes.Ldc_I8,
                    int64 ((nonNull (owner.GetMethod(name, [| typeof<float> |]))).MethodHandle.GetFunctionPointer())
                )
                il.Emit OpCodes.Conv_I
                call "Each"
        store values[k]
    load values[program.Stored]
    place output
    call "Store"
    for summed in Option.toList program.Summed do
        List.iter load [ total; values[summed]; left ]
        call "Accumulate"
        store total

    let width = if Hot.Wide then WidePack.Width else PortablePack.Width
    for local, change in [ offset, 8 * width; left, -width ] do
        load local
        il.Emit(OpCodes.Ldc_I4, change)
        il.Emit OpCodes.Add
        store local
    il.MarkLabel test
    load left
    il.Emit OpCodes.Ldc_I4_0
    il.Emit(OpCodes.Bgt, body)
    load total
    call "Sum"
    il.Emit OpCodes.Ret
    let compiled = loop.CreateDelegate<VectorLoop>()
    Runtime.CompilerServices.RuntimeHelpers.PrepareDelegate compiled
    compiled

/// A host that compiles ever new models must not grow without limit.
let private maxCached: int = 4096

let private cache: ConcurrentDictionary<Program, VectorLoop> = ConcurrentDictionary()

/// The same by reference, which spares each solve of a model the hashing of its programs.
let private seen: Runtime.CompilerServices.ConditionalWeakTable<Program, VectorLoop> =
    Runtime.CompilerServices.ConditionalWeakTable()

let compile (program: Program) : VectorLoop =
    let generate (program: Program) =
        let began = Stopwatch.GetTimestamp()
        let loop = emit program
        Spent.Record began
        loop
    if cache.Count > maxCached then
        cache.Clear()
    seen.GetValue(program, fun _ -> cache.GetOrAdd(program, generate))

/// A program with its arrays. The input only names what the pass reads; the program takes it among the operands.
let bind (program: Program) (input: DenseMatrix) (operands: DenseMatrix list) (output: DenseMatrix) : BoundLoop =
    BoundLoop(compile program, Array.ofList (input :: operands @ [ output ]))
