namespace Bregman.Dsl

open System.Collections.Concurrent
open System.Threading
open Bregman.Core.LinearAlgebra
open Bregman.Dsl.Statements
open Bregman.Dsl.Typed

/// A convex model that was analysed without the values of some data. Since the analysis never saw them, it holds for any values of
/// their shapes and signs, and a model with new values needs only the checks on those.
[<Sealed>]
type internal Template(prepared: Prepared, symbols: Map<string, Expr>, check: Values -> unit) =
    let mutable idle: Workspace | null = null

    member _.Given(data: Map<string, Matrix>) : Prepared =
        let values = prepared.Values.Giving [ for datum in data -> symbols[datum.Key], datum.Value ]
        check values
        { prepared with Values = values }

    /// A solve that runs beside another gets a workspace of its own. One that fails does not hand its workspace on.
    member _.Using(work: Workspace -> 'T) : 'T =
        let workspace =
            match Interlocked.Exchange(&idle, null) with
            | null -> Workspace prepared.Structure
            | kept -> kept
        let result = work workspace
        Volatile.Write(&idle, workspace)
        result

module internal Template =
    /// Whether the domain of a node may depend on a datum that has no value. An entry whose weight is zero imposes none, so a
    /// function with a domain may meet such a datum only in a sum, or as a positive factor.
    let private hasLooseDomain (ranges: Ranges) (e: Expr) : bool =
        match e.Node with
        | _ when e.IsKnown || not e.IsPartial -> false
        | Sum _
        | Operation(Linear Total, _) -> false
        | Product factors ->
            match factors |> List.partition (fun (factor, _) -> factor.IsConstant) with
            | weights, [ _, p ] when p.IsOne -> not (List.forall (fst >> ranges.IsPositive) weights)
            | _ -> true
        | _ -> true

    /// Other sets hold their data only to round-off, so the analysis must see the values.
    let private isExact (set: SetSpec) : bool = set.IsAnything || set.IsNonneg || set.IsPositive || set.IsBetween

    let private counts (prepared: Prepared) : int list =
        let structure = prepared.Structure
        [ structure.Variables.Length
          structure.Terms.Length
          structure.Bounds.Length
          structure.Restrictions.Length
          structure.Folded.Length
          prepared.Strict.Length
          Option.count prepared.Opened ]

    /// Whether it is the model that was analysed with values, and as much was found out about it.
    let private agrees (valued: Prepared) (loose: Prepared) : bool =
        let model, known = loose.Structure.Model, valued.Structure.Model
        let symbols =
            dict (List.map2 (fun (a: Declared) (b: Declared) -> a.Symbol, b.Symbol) model.Constants known.Constants)
        let restored = Arrays.replace (fun e -> if symbols.ContainsKey e then Some symbols[e] else None)
        loose.Structure.Doubt.Value.IsNone
        && counts loose = counts valued
        && model.Symmetric = known.Symmetric
        && model.Kernels.IsEmpty
        && List.map restored model.Expressions = known.Expressions
        && model.Constants |> List.forall (fun declared -> declared.Symbol.IsKnown || isExact declared.Set)
        && not (
            subexpressionsWhere (fun e -> not e.IsConstant) model.Expressions
            |> List.exists (hasLooseDomain loose.Structure.Ranges)
        )

    /// Each loose datum is known by its declared set, or by the sign that is given for it.
    let tryMake (source: Parsed) (valued: Prepared) (signs: Map<string, SetSpec>) : Template option =
        let narrowed (declared: Declared) =
            match signs.TryFind declared.Name with
            | Some sign when not sign.IsAnything && (declared.Set.IsAnything || declared.Set.IsNonneg) ->
                { declared with Set = sign }
            | _ -> declared
        let make () =
            let typed = typeModel { source.Inputs with Loose = Set signs.Keys; Warn = ignore } source.Scope valued.Values
            let known = valued.Structure.Model
            let signed =
                { typed with
                    Constants = List.map narrowed typed.Constants
                    Labels = known.Labels
                    Warnings = known.Warnings }
            let loose = Preparation.ofTyped source.Text valued.Values valued.Analyses signed
            loose.WhollyConic.Force() |> ignore
            let symbols = Map [ for declared in typed.Constants -> declared.Name, declared.Symbol ]
            let check = Assumptions.checks typed (List.exists (fun e -> not e.IsKnown))
            if agrees valued loose then Some(Template(loose, symbols, check)) else None
        try
            Guarded.deep source.Text (fun () ->
                if Dependence.areOnlyNumbers (Set signs.Keys) source.Inputs.Script then make () else None)
        with
        | Valueless
        | :? ModelException -> None

/// The templates of one compiled model, which all the models that come from it share.
[<Sealed>]
type internal Templates(source: Parsed, valued: Prepared, hopeless: Set<string>) =
    let found = ConcurrentDictionary<(string * int) list, Template option>()
    let shapes = Map [ for declared in valued.Structure.Model.Constants -> declared.Name, declared.Symbol.Shape ]
    let signs = [| Anything; Nonneg; Positive |]

    let signOf (value: Matrix) =
        let struct (least, _) = value.Range()
        if least > 0.0 then 2
        elif least = 0.0 then 1
        else 0

    let find (key: (string * int) list) =
        found.GetOrAdd(key, fun _ -> Template.tryMake source valued (Map [ for name, sign in key -> name, signs[sign] ]))

    let isOpen =
        valued.Structure.Doubt.Value.IsNone && (Methods.named valued.Structure.Model).IsNone && isNull Ranks.Current

    member _.Values: Values = valued.Values

    /// The data for which no template was found, here or in the model that this one came from.
    member _.Hopeless: Set<string> =
        Set.union
            hopeless
            (set
                [ for entry in found do
                      if entry.Value.IsNone && entry.Key |> List.forall (fun (_, sign) -> sign = 2) then
                          yield! List.map fst entry.Key ])

    /// One that holds for these values, if they have the shapes of the first ones.
    member _.For(data: Map<string, Matrix>) : Template option =
        let fits (name: string) (value: Matrix) =
            match value with
            | :? DenseMatrix as dense ->
                isNull dense.Extents && not shapes[name].IsVolume && shapes[name].Sizes = (dense.Rows, dense.Columns)
            | _ -> false
        if isOpen && data |> Map.forall (fun name value -> fits name value && not (hopeless.Contains name)) then
            find [ for datum in data -> datum.Key, 0 ]
            |> Option.orElseWith (fun () -> find [ for datum in data -> datum.Key, signOf datum.Value ])
        else
            None
