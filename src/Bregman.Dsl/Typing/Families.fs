namespace Bregman.Dsl

open Bregman.Dsl.Ast
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

[<NoComparison; NoEquality>]
type internal Meaning =
    | Value of Batch
    | Function of parameters: string list * body: Syntax * scope: Map<string, Meaning> * isScalar: bool

/// Where an expression stands.
[<NoComparison; NoEquality>]
type internal Context =
    {
        Scope: Map<string, Meaning>
        /// Whether * / and ^ act on each entry, as they do inside a def that is written for scalars.
        IsEntrywise: bool
        /// The loops of the families around it.
        Open: LoopAxis list
    }

    static member Of(scope: Map<string, Meaning>) : Context = { Scope = scope; IsEntrywise = false; Open = [] }
    member context.With(name: string, value: Batch) : Context = { context with Scope = context.Scope.Add(name, Value value) }

/// The values of an index: the same vector for all the members of the outer loops, or a range whose ends differ.
[<NoComparison>]
type internal Extent =
    | Fixed of Expr option
    | Varying of first: Batch * step: Batch * last: Batch

/// The inside of some loops.
[<NoComparison; NoEquality>]
type internal Inside =
    {
        Context: Context
        /// If a range varied, all the loops up to it are one axis. This is then the member of the outer families, counted
        /// from 0, that each member along that axis belongs to.
        Owners: int array option
    }

/// Enters the loops of a family: for all its members at once, or one by one.
type internal Families(values: Values, subscripts: Subscripts, extentOf: Context -> Syntax -> Extent) =
    /// The most members that are written out one by one, and the most in a family whose ranges vary.
    static let maxUnrolled, maxListed = 100000, 2e7

    let mutable axes = 0

    let requireKnown (at: Position) (e: Expr) =
        if not e.IsKnown then
            Errors.advise
                at
                "this family needs the values of its ranges, which the data do not give yet"
                "supply the data, or write it with arrays"

    /// Every pair of an outer member and a value of its own range, as the outer member's number and that value.
    let enumerate (at: Position) (outer: LoopAxis list) (first: Batch, step: Batch, last: Batch) =
        let entries (each: Batch) =
            let e = (Batch.over outer each).Array
            if not e.IsConstant || each.Shape <> Scalar then
                subscripts.Count(at, Batch.sample "an end" each, one, one) |> ignore
            requireKnown at e
            values.Spread(e.Shape, e)
        let firsts, steps = entries first, entries step
        let counts = Array.map3 (fun a by b -> Subscripts.Entries((b - a) / by)) firsts steps (entries last)
        if not (Array.sum counts <= maxListed) then
            Errors.fail at $"the family has more than {Errors.number maxListed} members, which is the limit where its ranges vary"
        counts
        |> Array.mapi (fun owner count -> Array.init (int count) (fun k -> owner, firsts[owner] + float k * steps[owner]))
        |> Array.concat

    member _.Axis(length: Dim) : LoopAxis =
        axes <- axes + 1
        { Number = axes; Length = length }

    /// Makes one axis of the outer loops and a loop whose range varies with them.
    member private f.Merge(outer: LoopAxis list, inside: Inside, loop: Loop, pairs: (int * float) array) : Inside =
        let context, joint = inside.Context, f.Axis(Size pairs.Length)
        let owners = Listed(Places(pairs |> Array.map (fun (owner, _) -> owner + 1)))
        let regroup _ (meaning: Meaning) =
            match meaning with
            | Value batch when not batch.IsUniform ->
                let all = Batch.over context.Open batch
                let picked =
                    if batch.Shape = Scalar then
                        index owners (Single(Size 1)) (Axes.flat all.Array)
                    else
                        index owners (whole (Batch.rows all).Shape.Columns) (Batch.rows all)
                Value(Batch.make [ joint ] batch.Shape picked)
            | _ -> meaning
        let later =
            (Shape.Of(Batch.lengths (List.skip (if inside.Owners.IsSome then 1 else outer.Length) context.Open))).Count
        let outermost (owner: int, _) = inside.Owners |> Option.fold (fun k all -> all[k]) (owner / later)
        let listed =
            if pairs.Length <= maxUnrolled then
                $"""[{System.String.Join(", ", Array.map (snd >> Errors.number) pairs)}]"""
            else
                loop.Index
        let index = Selections.ofEntries listed (Vector joint.Length) (Array.map snd pairs)
        { Context =
            { context with Scope = Map.map regroup context.Scope; Open = [ joint ] }
                .With(loop.Index, Batch.make [ joint ] Scalar index)
          Owners = Some(Array.map outermost pairs) }

    /// Nothing if the family has no members.
    member f.Enter(context: Context, loops: Loop list) : Inside option =
        let enter (inside: Inside) (loop: Loop) =
            match extentOf inside.Context loop.Over with
            | Fixed None -> None
            | Fixed(Some vector) ->
                let axis = f.Axis vector.Shape.Rows
                let opened = { inside.Context with Open = inside.Context.Open @ [ axis ] }
                Some { inside with Context = opened.With(loop.Index, Batch.make [ axis ] Scalar vector) }
            | Varying(first, step, last) ->
                match enumerate loop.Over.At inside.Context.Open (first, step, last) with
                | [||] -> None
                | pairs -> Some(f.Merge(context.Open, inside, loop, pairs))
        loops
        |> List.fold
            (fun inside loop -> inside |> Option.bind (fun found -> enter found loop))
            (Some { Context = context; Owners = None })

    /// The context of each member, with the last index running fastest.
    member _.Unroll(context: Context, loops: Loop list) : Context list =
        let enter (members: Context list) (loop: Loop) =
            let count = ref 0
            [ for outer in members do
                  match extentOf outer loop.Over with
                  | Fixed None -> ()
                  | Fixed(Some vector) ->
                      requireKnown loop.Over.At vector
                      count.Value <- count.Value + vector.Shape.Count
                      if count.Value > maxUnrolled then
                          Errors.advise
                              loop.Over.At
                              $"the members of this family differ in form, and the limit for writing those out is {maxUnrolled}"
                              "give its subscripts one length, or write it with arrays"
                      for value in values.Spread(vector.Shape, vector) ->
                          outer.With(loop.Index, Batch.uniform (number (Rational.intended value)))
                  | Varying _ -> raise Irregular ]
        List.fold enter [ context ] loops

    /// The members of a family along axes that follow those of the context; nothing if it has none.
    member f.Members
        (at: Position, context: Context, loops: Loop list, body: Context -> Batch, mayVary: bool)
        : (Batch * int array option) option =
        let together (inside: Inside) =
            if inside.Owners.IsSome && not (mayVary || context.Open.IsEmpty) then
                raise Irregular
            let batch = body inside.Context
            let own =
                inside.Context.Open
                |> List.filter (fun axis -> List.contains axis batch.Axes || not (List.contains axis context.Open))
            Batch.over own batch, inside.Owners |> Option.filter (fun _ -> not context.Open.IsEmpty)
        try
            f.Enter(context, loops) |> Option.map together
        with Irregular ->
            match List.map body (f.Unroll(context, loops)) with
            | [] -> None
            | members ->
                for other in members |> List.tryFind (fun each -> each.Shape <> members.Head.Shape) |> Option.toList do
                    Errors.fail at $"the members of the family differ: one is {members.Head.Shape}, and another {other.Shape}"
                Some(Batch.stack (f.Axis(Size members.Length)) members, None)

    /// The sum over a family inside another, given the outer member that each one along its first axis belongs to.
    static member SumByOwner(outer: LoopAxis list, owners: int array, members: Batch) : Batch =
        let summed = Axes.reduce [ 1 .. members.Axes.Length - 1 ] _.Sum members.Array
        let count, places = Dim.Product(Batch.lengths outer), Listed(Places(Array.map ((+) 1) owners))
        let width = Dim.Product members.Shape.Dims
        let gathered =
            if members.Shape = Scalar then
                linear (Adjoint(Picked [ places; Single(Size 1) ])) (Vector count) summed
            else
                linear
                    (Adjoint(Picked [ places; whole width ]))
                    (Grid(count, width))
                    (reshape (Grid(Size owners.Length, width)) summed)
        Batch.make outer members.Shape gathered
