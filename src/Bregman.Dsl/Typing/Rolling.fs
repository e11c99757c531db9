namespace Bregman.Dsl

open Bregman.Core.LinearAlgebra
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// Writes many small expressions of one form as one array expression, as if they had been a family.
type internal Rolling(values: Values) =
    /// The operands that a member shares with others of its form, in order. What is constant or affine comes first.
    let operandsOf (e: Expr) : Expr list =
        match e.Node with
        | Sum _ ->
            (let parts = summandsOf e in
             broadcast e.Shape (snd parts.Head)
             :: [ for c, term in parts.Tail do
                      yield! [ number c; term ] ])
        | Product _ -> fst (splitConstant e) :: List.map fst (snd (splitConstant e))
        | _ -> e.Children

    /// A text that is equal for expressions that differ only in their constants and affine parts.
    let formOf: Expr -> string option =
        memoized (fun visit (e: Expr) ->
            let around (head: string) =
                let parts =
                    [ for operand in operandsOf e ->
                          visit (if operand.IsConstant || not (isElementwise e) then operand else broadcast e.Shape operand) ]
                if List.contains None parts then
                    None
                else
                    Some $"""{head}({String.concat "," (List.choose id parts)})"""
            match e.Node with
            | _ when e.Shape.Count > Rolling.MaxEntries || e.Size > 1e5 && e.Degree > 1 -> None
            | _ when e.IsConstant -> Some(if e.Shape = Scalar then $"c{sign (values.Scalar e)}" else $"c{e.Shape}")
            | _ when e.Degree = 1 -> Some $"a{e.Shape}"
            | Sum _ -> around "+"
            | Product _ -> around (String.concat "*" [ for _, p in snd (splitConstant e) -> $"{p.Num}/{p.Den}" ])
            | Apply((Pow | Polygamma), _) -> None
            | Apply(fn, _) -> around (Functions.facts fn).Name
            | Operation(Linear Total, _) -> around "sum"
            | Operation(Support Largest, _) -> around "largest"
            | Operation(LogSumExp, _) -> around "logsumexp"
            | _ -> None)

    let entriesOf (members: Expr list) : float array =
        members
        |> List.map (fun e -> if e.Shape = Scalar then [| values.Scalar e |] else (values.Dense e).ToArray())
        |> Array.concat

    let constant (shape: Shape) (entries: float array) =
        if entries |> Array.forall (fun entry -> entry = entries[0] && System.Double.IsFinite entry) then
            number (Rational.intended entries[0])
        else
            Selections.ofEntries "constants" shape entries

    /// The number of expressions from which on one array costs less than a map or a term for each.
    static member Many: int = 64

    /// The most entries of an expression that is rolled with others.
    static member MaxEntries: int = 200

    member _.FormOf(e: Expr) : string option = formOf e

    /// The entries of some affine expressions, end to end, as the rows of K x + c; nothing if K has too many entries.
    member _.Rows(members: Expr list) : (Maps.Layout * SparseMatrix * float array) option =
        let layout =
            Maps.layoutOf (subexpressionsWhere (fun e -> not e.IsConstant) members |> List.filter _.Node.IsSymbol)
        (Maps.linearPart values.Get layout (flatten members)).ToSparse()
        |> Option.ofObj
        |> Option.map (fun matrix -> layout, matrix, entriesOf [ for e in members -> broadcast e.Shape (atOrigin e) ])

    /// Some of those rows, in a shape. Rows that each scale one entry of one variable keep that form.
    member _.Affine(shape: Shape, (layout: Maps.Layout, matrix: SparseMatrix, offsets: float array), rows: int array) : Expr =
        let ofRows (entry: int -> float) = constant shape (Array.map entry rows)
        let linear =
            if layout.Variables.Length = 1 && rows |> Array.forall (fun i -> matrix.Starts[i + 1] - matrix.Starts[i] = 1) then
                let x, places = Axes.flat layout.Variables.Head, rows |> Array.map (fun i -> matrix.Indices[matrix.Starts[i]] + 1)
                let selection = if places = [| 1 .. layout.Count |] then whole x.Shape.Rows else Listed(Places places)
                mul (ofRows (fun i -> matrix.Values[matrix.Starts[i]])) (reshape shape (index selection (Single(Size 1)) x))
            else
                let picked = Tables.Pick(matrix, rows, [| 0 .. layout.Count - 1 |])
                let coefficients =
                    operation (Given { Text = "coefficients"; Content = picked }) [] (Grid(Size rows.Length, Size layout.Count))
                reshape shape (matmul coefficients (join (List.map Axes.flat layout.Variables)))
        add linear (ofRows (Array.get offsets))

    /// Members of one form as a vector of scalars, or else as the rows of a matrix.
    member r.Roll(members: Expr list) : Expr =
        let first, count = members.Head, Size members.Length
        let shape = if first.Shape = Scalar then Vector count else Grid(count, Size first.Shape.Count)
        let operands (sized: bool) =
            List.transpose [ for e in members -> [ for each in operandsOf e -> if sized then broadcast e.Shape each else each ] ]
            |> List.map r.Roll
        let along (reduction: Axes.Reduction) =
            Axes.reduce [ 1 ] reduction (broadcast (Grid(count, Size first.Children.Head.Shape.Count)) (operands false).Head)
        match first.Node with
        | _ when members |> List.forall _.IsConstant -> constant shape (entriesOf members)
        | _ when first.Degree <= 1 ->
            match r.Rows members with
            | Some rows -> r.Affine(shape, rows, [| 0 .. shape.Count - 1 |])
            | None -> reshape shape (flatten members)
        | Sum _ -> (let parts = operands true in sum (parts.Head :: List.map product (List.chunkBySize 2 parts.Tail)))
        | Product _ -> powers (List.zip (operands true) (Rational.One :: List.map snd (snd (splitConstant first))))
        | Apply(fn, _) -> apply fn (operands true)
        | Operation(Linear Total, _) -> along _.Sum
        | Operation(Support Largest, _) -> along _.Largest
        | _ -> along _.LogSumExp

    /// An equal expression in which long sums and long lists of scalars are arrays.
    member r.Compress(root: Expr) : Expr =
        let isLong (e: Expr) =
            e.Children.Length > Rolling.Many && e.Children |> List.forall (fun child -> child.Shape = Scalar)
        let added (form: string option, terms: Expr list) =
            if form.IsSome && terms.Length > 1 && not terms.Head.IsConstant then
                total (broadcast (Vector(Size terms.Length)) (r.Roll terms))
            else
                sum terms
        let addUp (terms: Expr list) =
            terms |> List.groupBy (fun term -> if term.Degree = 0 then None else formOf term) |> List.map added |> sum
        let step visit (original: Expr) =
            match original.Node with
            | _ when original.IsConstant || original.Size <= float Rolling.Many -> original
            | Operation(Linear Total, [ list ]) when isLong list && not (isElementwise list) ->
                addUp (List.map visit list.Children)
            | Sum(offset, terms) when isLong original -> addUp (number offset :: [ for c, term in terms -> scale c (visit term) ])
            | Operation(Join, parts) when
                isLong original && parts |> List.forall (fun part -> (formOf part).IsSome && formOf part = formOf parts.Head)
                ->
                broadcast original.Shape (r.Roll parts)
            | _ -> rebuild original (List.map visit original.Children)
        memoized step root
