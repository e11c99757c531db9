namespace Bregman.Dsl

open System
open System.Collections.Generic
open System.Threading

type internal Role =
    | Variable
    | Data
    | Dimension
    /// A name that a proof gives to a formula in the data. Unlike a datum, it is not rounded to a double.
    | Alias

/// The invariants of sums and products are kept by the constructors in Build.fs.
[<NoComparison; NoEquality>]
type internal Node =
    | Number of Rational
    /// Data with a value carry their definition, so equal constants have equal values.
    | Symbol of name: string * role: Role * definition: Expr option
    /// A constant plus multiples of distinct terms, entry by entry; scalars broadcast.
    | Sum of Rational * (Rational * Expr) list
    | Product of (Expr * Rational) list
    | Apply of Fn * Expr list
    | Operation of Op * Expr list

/// An immutable expression over arrays. Equality is structural and ignores the order of terms and factors.
and [<Sealed>] internal Expr(node: Node, shape: Shape) =
    static let mutable made = 0L
    static let mix (seed: int) (value: int) =
        (let x = (seed ^^^ value) * -1640531535 in (x ^^^ int (uint x >>> 15)) * 1597334677 + seed)
    static let ofText (text: string) = Seq.fold (fun seed c -> mix seed (int c)) 7 text

    let children =
        match node with
        | Number _
        | Symbol _ -> []
        | Sum(_, terms) -> List.map snd terms
        | Product factors -> List.map fst factors
        | Apply(_, arguments)
        | Operation(_, arguments) -> arguments

    // Hashes are the same in every process, since they order terms and so decide round-off.
    let hashed =
        let ordered seed = children |> List.fold (fun seed child -> mix seed (child.GetHashCode())) seed
        match node with
        | Number value -> mix 1 (value.GetHashCode())
        | Symbol(name, _, definition) ->
            mix
                (ofText name)
                (match definition with
                 | Some value -> value.GetHashCode()
                 | None -> 0)
        | Sum(constant, terms) ->
            mix
                (constant.GetHashCode())
                (terms |> List.fold (fun all (c, term) -> all + mix (c.GetHashCode()) (term.GetHashCode())) 0)
        | Product factors ->
            mix 3 (factors |> List.fold (fun all (factor, p) -> all + mix (factor.GetHashCode()) (p.GetHashCode())) 0)
        | Apply(fn, _) -> ordered (hash fn + 100)
        | Operation(Given stored, _) -> ofText stored.Text
        // The hash of a string, such as a dimension's name, differs from one process to the next.
        | Operation(Linear(Picked selections | Adjoint(Picked selections)), _) when selections |> List.exists _.HasName ->
            ordered (selections |> List.fold (fun seed selection -> mix seed (ofText selection.Text)) 0)
        | Operation(op, _) -> ordered (if shape.TrySizes.IsSome then hash op + 200 else 200)

    let variables =
        match node with
        | Symbol(name, Variable, _) -> Set.singleton name
        | _ ->
            children
            |> List.fold (fun all child -> if child.IsConstant then all else Set.union all child.Variables) Set.empty

    let degree =
        let raised (factor: Expr, p: Rational) =
            match p.AsInt with
            | _ when factor.IsConstant -> 0
            | Some k when k > 0 && k < Expr.Transcendental -> min Expr.Transcendental (k * factor.Degree)
            | _ -> Expr.Transcendental
        match node with
        | _ when variables.IsEmpty -> 0
        | Symbol _ -> 1
        | Sum _
        | Operation((Linear _ | Join), _) -> children |> List.fold (fun most child -> max most child.Degree) 0
        | Product factors -> min Expr.Transcendental (List.sumBy raised factors)
        | Operation((MatMul | Gram | Convolve), _) -> min Expr.Transcendental (children |> List.sumBy (fun child -> child.Degree))
        | _ -> Expr.Transcendental

    let serial = Interlocked.Increment &made
    do Allowance.Spend(8 + 8 * children.Length)

    /// The degree of what is no polynomial.
    static member Transcendental: int = 1000

    member _.Node: Node = node
    member _.Shape: Shape = shape
    member _.Children: Expr list = children
    member _.Variables: Set<string> = variables
    member _.IsConstant: bool = degree = 0

    /// As a polynomial in the variables.
    member _.Degree: int = degree

    member val Depth: int =
        match node with
        | Symbol(_, _, Some definition) -> definition.Depth + 1
        | _ -> 1 + (children |> List.fold (fun most child -> max most child.Depth) 0)

    /// The nodes there would be if nothing were shared.
    member val Size: float = 1.0 + (children |> List.sumBy (fun child -> child.Size))

    /// Whether there are arguments at which it is undefined.
    member val IsPartial: bool =
        let isPositiveNumber (e: Expr) =
            match e.Node with
            | Number value -> value.Sign > 0
            | _ -> false
        match node with
        | Apply(Log, [ u ]) when isPositiveNumber u -> false
        | Product factors when factors |> List.exists (fun (_, p) -> p.Sign < 0 || not p.IsInteger) -> true
        | Apply((Log | Log1p | Tan | Atanh | LambertW | LogGamma | Polygamma | Pow), _)
        | Operation((LogDet | GeneralLogDet | Inverse | OnSpectrum _ | Infinity), _) -> true
        | _ -> children |> List.exists (fun child -> child.IsPartial)

    /// Whether every constant in it has a value.
    member val IsKnown: bool =
        shape.TrySizes.IsSome
        && match node with
           | Symbol(_, role, definition) -> role = Variable || definition |> Option.exists (fun value -> value.IsKnown)
           | Operation(Linear(Picked selections | Adjoint(Picked selections)), _) when selections |> List.exists _.HasName ->
               false
           | _ -> children |> List.forall (fun child -> child.IsKnown)

    member private _.Serial: int64 = serial

    /// An older expression found equal to this one. Remembering it keeps comparison linear on shared subexpressions.
    member val private Twin: Expr option = None with get, set

    member private this.Oldest: Expr =
        match this.Twin with
        | Some twin -> twin.Oldest
        | None -> this

    override _.GetHashCode() : int = hashed

    override this.Equals(other: obj | null) : bool =
        let sameBag (a: 'T list) (b: 'T list) =
            a.Length = b.Length && (a = b || (List.countBy id a |> HashSet).SetEquals(List.countBy id b))
        let sameNode (b: Expr) =
            match node, b.Node with
            | Number x, Number y -> x = y
            | Symbol(x, role, value), Symbol(y, role', value') -> x = y && role = role' && value = value'
            | Sum(x, terms), Sum(y, terms') -> x = y && sameBag (List.map box terms) (List.map box terms')
            | Product factors, Product factors' -> sameBag (List.map box factors) (List.map box factors')
            | Apply(f, arguments), Apply(g, arguments') -> f = g && arguments = arguments'
            | Operation(f, arguments), Operation(g, arguments') -> f = g && arguments = arguments'
            | _ -> false
        match other with
        | :? Expr as b when hashed = b.GetHashCode() ->
            let mine, theirs = this.Oldest, b.Oldest
            let same = Object.ReferenceEquals(mine, theirs) || (shape = b.Shape && sameNode b)
            if same && mine.Serial < theirs.Serial then
                theirs.Twin <- Some mine
            if same && mine.Serial > theirs.Serial then
                mine.Twin <- Some theirs
            same
        | _ -> false

[<AutoOpen>]
module internal Traversal =
    /// A recursive function over expressions that visits each shared one once.
    let memoized (step: (Expr -> 'T) -> Expr -> 'T) : Expr -> 'T =
        let known = Dictionary<Expr, 'T>()
        let rec visit (e: Expr) =
            match known.TryGetValue e with
            | true, result -> result
            | _ ->
                Allowance.Spend 4
                let result = step visit e
                known[e] <- result
                result
        visit

    /// The distinct subexpressions that pass a test and are reached through ones that do, each after its children.
    let subexpressionsWhere (test: Expr -> bool) (roots: Expr list) : Expr list =
        let found = ResizeArray<Expr>()
        let visit =
            memoized (fun visit e ->
                if test e then
                    List.iter visit e.Children
                    found.Add e)
        List.iter visit roots
        List.ofSeq found

    let varying (root: Expr) : Expr list = subexpressionsWhere (fun e -> not e.IsConstant) [ root ]

    let isElementwise (e: Expr) : bool =
        match e.Node with
        | Sum _
        | Product _
        | Apply _ -> true
        | _ -> false
