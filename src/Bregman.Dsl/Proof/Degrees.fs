/// Takes a polynomial apart by degree.
module internal Bregman.Dsl.Degrees

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

let private maxDegree: int = 8
let private maxSize: float = 300.0

/// The homogeneous parts of an array, each with its degree.
let private partsOf () : Expr -> (int * Expr) list =
    let collect (shape: Shape) (items: (int * Expr) list) =
        [ for d, own in List.groupBy fst items do
              let part = sum (List.map snd own)
              if not (isZero part) then
                  d, broadcast shape part ]
    let bilinear (combine: Expr -> Expr -> Expr) (left: (int * Expr) list) (right: (int * Expr) list) =
        [ for i, a in left do
              for j, b in right -> i + j, combine a b ]
    memoized (fun visit (e: Expr) ->
        match e.Node with
        | _ when e.IsConstant -> [ 0, e ]
        | _ when e.Degree = 1 -> (let image, offset = Affine.exactly e in [ 0, offset; 1, image.Value ])
        | Sum(constant, terms) ->
            (0, number constant)
            :: [ for c, term in terms do
                     for d, part in visit term -> d, scale c part ]
        | Product _ ->
            snd (splitConstant e)
            |> List.collect (fun (factor, p) -> List.replicate p.AsInt.Value (visit factor))
            |> List.fold (fun all next -> collect e.Shape (bilinear mul all next)) [ 0, fst (splitConstant e) ]
        | Operation(MatMul, [ a; b ]) -> bilinear matmul (visit a) (visit b)
        // The other operations are linear in all the parts of a join, or in their one child that varies.
        | node ->
            let isFixed (child: Expr) =
                match node with
                | Operation(Join, _) -> false
                | _ -> child.IsConstant
            let ofDegree (d: int) (child: Expr) =
                if isFixed child then
                    child
                else
                    visit child |> List.tryFind (fst >> (=) d) |> Option.fold (fun _ -> snd) zero
            [ for d in 0 .. e.Degree -> d, rebuild e (List.map (ofDegree d) e.Children) ]
        |> collect e.Shape)

/// A polynomial as the sum of its homogeneous parts of degree 2 and more, if it has parts of several such degrees.
let split (e: Expr) : Expr option =
    if e.Degree < 3 || e.Degree > maxDegree || e.Size > maxSize then
        None
    else
        match partsOf () e |> List.filter (fun (d, _) -> d > 1) with
        | []
        | [ _ ] -> None
        | parts -> Some(sum (List.map snd parts))
