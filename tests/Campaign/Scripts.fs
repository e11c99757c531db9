/// Random models, and random points of their sets.
module internal Bregman.Tests.Scripts

open System
open System.Text.RegularExpressions
open Bregman.Tests.Grammar

let private word: Regex = Regex(@"\b[A-Za-z]\w*", RegexOptions.Compiled)

/// A variable with its set, and a way to draw its entries from a vector of normal numbers of any scale.
[<NoComparison; NoEquality>]
type Variable =
    {
        Name: string
        Rows: int
        Count: int
        /// As it is declared; empty for none.
        Set: string
        /// Constraints that are bounds or amount to a set.
        Bounds: string list
        /// The ends of its box, as formulas.
        Box: (string * string) option
        Place: float array -> float array
    }

[<NoComparison; NoEquality>]
type Script =
    {
        /// Declarations of constants, each with and without its value.
        Data: (string * string) list
        Variables: Variable list
        Definitions: string list
        /// With the word minimize or maximize.
        Objective: string
        Constraints: string list
        /// Kernel statements, each with the formula that the manual gives for it.
        Kernels: (string * string) list
    }

    member script.Write(withData: bool) : string =
        let declare (v: Variable) =
            let dimensions =
                if v.Count = 1 then ""
                elif v.Count = 3 then "[3]"
                else "[3, 3]"
            $"""var {v.Name}{dimensions}{if v.Set = "" then "" else ": " + v.Set}"""
        let body =
            List.map declare script.Variables
            @ script.Definitions
            @ [ script.Objective ]
            @ [ for text in List.collect _.Bounds script.Variables @ script.Constraints -> "subject to " + text ]
            @ [ for text, _ in script.Kernels -> "kernel " + text ]
        let namesIn (line: string) = [ for found in word.Matches line -> found.Value ]
        let used = body |> List.except script.Definitions |> List.collect namesIn |> set
        let isUsed (declaration: string) = used.Contains(List.item 1 (namesIn declaration))
        let kept = body |> List.filter (fun line -> not (List.contains line script.Definitions) || isUsed line)
        let data = script.Data |> List.filter (snd >> isUsed)
        String.Join("\n", List.map (if withData then fst else snd) data @ kept)

let private dataOf (random: Random) : (string * string) list =
    let scale () = if random.Next 5 = 0 then 10.0 ** float (random.Next(-9, 10)) else 1.0
    let listed (rows: int) (entries: float array) =
        let row (numbers: float array) = String.Join(", ", numbers |> Array.map _.ToString("R").Replace("E", "e"))
        "[" + String.Join("; ", entries |> Array.chunkBySize (entries.Length / rows) |> Array.map row) + "]"
    let drawn (count: int) (shape: float -> float) =
        let size = scale ()
        normals random count |> Array.map (fun a -> Double.Parse((size * shape (Math.Round(a, 1))).ToString "G3"))
    let sparse (a: float) = if random.Next 4 = 0 then 0.0 else abs a
    let sizes = Array.init 3 (fun _ -> if random.Next 8 = 0 then 2.0 ** float (random.Next(-20, 21)) else 1.0)
    let factor = Array.init 3 (fun i -> Array.init 2 (fun _ -> sizes[i] * float (random.Next(-3, 4))))
    let ridge = float (random.Next 2)
    let gram =
        Array.init 9 (fun k -> dot factor[k / 3] factor[k % 3] + (if k / 3 = k % 3 then ridge * sizes[k / 3] ** 2.0 else 0.0))
    // Now and then the declaration is false, by little beside the largest entry.
    let gram = if random.Next 20 = 0 then [| 1e13; 0.0; 0.0; 0.0; -1.0; 0.0; 0.0; 0.0; 1.0 |] else gram
    let rows = pick random [ "4"; "m" ]
    [ $"data A[{rows}, 3]: nonneg", listed 4 (drawn 12 sparse)
      $"data G[{rows}, 3]", listed 4 (drawn 12 id)
      "data B[3, 3]", listed 3 (drawn 9 id)
      "data S[3, 3]: psd", listed 3 gram
      $"data b[{rows}]: nonneg", listed 1 (drawn 4 sparse)
      "data w[3]: nonneg", listed 1 (drawn 3 sparse)
      "data c[3]", listed 1 (drawn 3 id)
      "data e[3]: positive", listed 1 (drawn 3 (fun a -> 0.1 + abs a))
      "data k[3]: nonneg", listed 1 (drawn 3 sparse)
      "param mu: positive", string (scale () * 0.25)
      "param p: positive", pick random [ "2"; "3"; "4"; "1.5"; "2.5"; "0.5" ] ]
    |> List.map (fun (head, value) -> $"{head} = {value}", head)

let private squash (a: float) : float = a / (1.0 + abs a)

let private gramOf (v: float array) : float array =
    let rows = Array.chunkBySize 3 v
    Array.init 9 (fun k -> dot rows[k / 3] rows[k % 3] + (if k / 3 = k % 3 then 1e-4 * dot v v + 1e-30 else 0.0))

let private variableOf (random: Random) (name: string, rows: int, count: int) : Variable =
    let plain = { Name = name; Rows = rows; Count = count; Set = ""; Bounds = []; Box = None; Place = id }
    let isStated = random.Next 4 = 0
    let given (set: string) (bounds: string list) (place: float array -> float array) =
        if isStated && not bounds.IsEmpty then
            { plain with Bounds = bounds; Place = place }
        else
            { plain with Set = set; Place = place }
    let lo, hi =
        pick random [ 0.0, 1.0; -1.0, 1.0; 0.5, 3.0; -1.0, 0.3; 1.0, 2.0; 0.0, 1e-6; -1e6, 1e7; 1000.0, 1001.0 ]
    let radius = pick random [ 1.0; 2.0; 1e-3; 1e5 ]
    let ball (set: string) (norm: string) (size: float array -> float) =
        given $"{set}({radius})" [ $"{norm}({name}) <= {radius}" ] (fun v ->
            v |> Array.map (fun a -> radius * a / (1.0 + size v)))
    let between = Array.map (fun a -> (lo + hi) / 2.0 + (hi - lo) / 2.0 * squash a)
    let positive = Array.map (fun (a: float) -> if a = 0.0 then 1.0 else abs a)
    let common =
        [ plain
          plain
          plain
          given "nonneg" [ $"{name} >= 0" ] positive
          given "nonneg" [ $"-2*{name} <= 0" ] positive
          given "positive" [] positive
          given $"box({hi}, inf)" [ $"{name} >= {hi}" ] (positive >> Array.map ((+) hi))
          { given $"box({lo}, {hi})" [ $"{lo} <= {name} <= {hi}" ] between with
              Box = Some($"({lo})", $"({hi})") }
          { given $"box({lo}, {hi})" [] between with Box = Some($"({lo})", $"({hi})") } ]
    let ofVectors =
        [ given "simplex" [ "x >= 0"; "sum(x) == 1" ] (positive >> fun v -> v |> Array.map (fun a -> a / Array.sum v))
          ball "ball" "norm2" (fun v -> sqrt (dot v v))
          ball "l1ball" "norm1" (Array.sumBy abs)
          given "soc" [] (fun v -> [| v[0]; v[1]; sqrt (dot v v) * 1.001 + 1e-20 |])
          given "box([0, -1, 1], [1, 2, inf])" [ "0 <= x[1] <= 1"; "-1 <= x[2] <= 2"; "x[end] >= 1" ] (fun v ->
              [| 0.5 + squash v[0] / 2.0; 0.5 + 1.5 * squash v[1]; 1.0 + (positive v)[2] |]) ]
    let ofMatrices =
        [ given "symmetric" [] (fun m -> Array.init 9 (fun k -> m[max (k / 3) (k % 3) * 3 + min (k / 3) (k % 3)]))
          given "psd" [] gramOf
          given "psd" [] gramOf
          given "psd" [] gramOf
          given "spectrahedron" [] (gramOf >> fun m -> m |> Array.map (fun a -> a / (0.5 + m[0] + m[4] + m[8])))
          given "spectrahedron" [] (gramOf >> fun m -> m |> Array.map (fun a -> a / (0.5 + m[0] + m[4] + m[8])))
          ball "nuclearball" "nuclear" (Array.sumBy abs) ]
    if count = 3 && random.Next 25 = 0 then
        given "sparse(3)" [] id
    else
        pick
            random
            (common
             @ (if count = 3 then ofVectors
                elif count = 9 then ofMatrices
                else []))

/// A preset that fits a variable, or a formula, with what it stands for.
let private kernelOf (random: Random) (grammar: Grammar) (v: Variable) : string * string =
    let x = v.Name
    let written (text: string) = text, text
    let anywhere =
        [ "energy", $"sumsq({x})/2"
          "energy", $"sumsq({x})/2"
          "energy", $"sumsq({x})/2"
          "quartic", $"sumsq({x})^2/4 + sumsq({x})/2"
          "quartic", $"sumsq({x})^2/4 + sumsq({x})/2"
          "burg", $"-sum(log({x}))"
          "shannon", $"sum(xlogx({x}))"
          "power(3)", $"sum(abs({x}).^3)/3"
          written (
              pick
                  random
                  [ $"sumsq({x})/2 + sumsq({x})^3"; $"sumsq({x})/2 - sum(log({x}))"; $"sum(cosh({x}))"; $"exp(sumsq({x}))" ]
          )
          written $"sumsq({x}) + sum({grammar.Loss x})"
          written (if x = "x" then $"sumsq(x) + {grammar.Term 1}" else $"sum({grammar.Loss x})") ]
    let fitting =
        match v.Box, v.Set with
        | Some(lo, hi), _ ->
            [ "fermi_dirac", $"sum(xlogx({x} - {lo}) + xlogx({hi} - {x}))"
              "hellinger", $"-sum(sqrt(({x} - {lo}) .* ({hi} - {x})))" ]
        | _, ("psd" | "spectrahedron") -> [ "logdet", $"-logdet({x})"; "von_neumann", $"-entropy({x})" ]
        | _, "soc" -> [ "lorentz", "sumsq(x)/2 - log(x[3]^2 - sumsq(x[1:2]))" ]
        | _, set when set.StartsWith "ball" -> [ "ball", $"-sqrt({set.Substring 4}^2 - sumsq({x}))" ]
        | _, ("nonneg" | "positive" | "simplex") -> [ "burg", $"-sum(log({x}))"; "shannon", $"sum(xlogx({x}))" ]
        | _ -> anywhere
    let statement, formula = pick random (if random.Next 2 = 0 then fitting else anywhere)
    $"{statement} for {x}", formula

/// A kernel for each variable, or now and then one that ties two together.
let private kernelsOf (random: Random) (grammar: Grammar) (variables: Variable list) : (string * string) list =
    let squares = String.Join(" + ", [ for v in variables -> $"sumsq({v.Name})" ])
    let tied =
        [ $"({squares})^2/4 + ({squares})/2"
          $"({squares})^3 + mu*({squares}) + sumsq(x)"
          $"cosh(3*sqrt({squares}))"
          $"({squares})^2 + sumsq(G*x + sum({(List.last variables).Name})) - sum(log(x))" ]
    if variables.Length > 1 && random.Next 3 = 0 then
        (let formula = pick random tied in [ formula, formula ])
    else
        List.map (kernelOf random grammar) variables

/// A model for check has kernels, and no constraints but bounds.
let draw (random: Random) (wildness: float) (isForCheck: bool) : Script =
    let x, z, matrix = ("x", 3, 3), ("z", 1, 1), ("X", 3, 9)
    let variables =
        pick random [ [ x ]; [ x ]; [ x ]; [ x ]; [ x; z ]; [ x; z ]; [ matrix ]; [ x; matrix ] ]
        |> List.map (variableOf random)
    let grammar = Grammar(random, set (variables |> List.map _.Name), wildness)
    let term _ =
        let weight = pick random [ ""; ""; ""; ""; ""; ""; "-"; grammar.Positive() + "*"; grammar.Positive() + "*" ]
        weight + (if random.Next 8 = 0 then grammar.Scalar 1 else grammar.Term(random.Next 3))
    let objective = String.Join(" + ", List.init (pick random [ 1; 1; 1; 2; 2; 3 ]) term)
    let condition _ =
        pick
            random
            [ $"{grammar.Term 1} <= {grammar.Number()}"
              $"{grammar.Term 1} <= {grammar.Scalar 1}"
              $"{grammar.Curved(3, 1)} <= {grammar.Constant 3}"
              $"{grammar.Vector(random.Next(2, 5), 2)} >= {grammar.Number()}"
              $"{grammar.Vector(2, 1)} == {grammar.Constant 2}"
              (let indices, loops = grammar.Loops() in
               $"{pick random [ id; grammar.Loss ] (grammar.Member(indices, 1))} <= e[i] {loops}")
              pick random [ $"{grammar.Matrix 1} >> 0"; $"{grammar.Matrix 1} << S + 9*eye(3)" ] ]
    { Data = dataOf random
      Variables = variables
      Definitions =
        [ $"""def loss(t) = {pick random [ "t^2/(1 + t^2)"; "t*atan(t)"; "log(exp(t) + exp(-2*t))"; "t^4 - 2*t^3 + 1.5*t^2" ]}"""
          $"""let u = {if variables.Head.Name = "x" then "x" else "X[:, 1]"} - 1""" ]
      Objective = if random.Next 10 = 0 then $"maximize -({objective})" else $"minimize {objective}"
      Constraints = if isForCheck then [] else List.init (pick random [ 0; 0; 0; 1; 1; 2 ]) condition
      Kernels = if isForCheck && random.Next 5 > 0 then kernelsOf random grammar variables else [] }

/// A model that has, or nearly has, the premises of one of the rules: its set, its kernel and the form of its term.
let drawNearRule (random: Random) : Script =
    let x, matrix = ("x", 3, 3), ("X", 3, 9)
    let nonneg, everywhere = [ "nonneg"; "positive"; "simplex" ], [ ""; "ball"; "nonneg" ]
    let shape, sets, kernel, terms =
        pick
            random
            [ x, nonneg, "burg", [ "-sum(log(@))"; "kl(b, A*@)"; "-dot(w, log(@))"; "-logdet(#)" ]
              x, nonneg, "shannon", [ "kl(@, e)"; "sum(xlogx(A*@))"; "logsumexp(@)"; "sumsq(G*@)" ]
              x, everywhere, "quartic", [ "sum(@.^4)"; "sum(((G*@).^2 - b).^2)"; "sumsq(@)^2"; "sum(@.^3)" ]
              x, [ "box" ], "energy", [ "sum(@.^18)^2"; "sum(@.^3)^2"; "sum(softplus(G*@))"; "dot(sin(@), @)" ]
              matrix,
              [ "psd"; "spectrahedron" ],
              "logdet",
              [ "-logdet(X + S)"; "-logdet(#)"; "sumsq(#)"; "-sum(log(diag(#)))"; "-log(c'*#*c)" ]
              matrix, [ "psd"; "spectrahedron" ], "von_neumann", [ "-entropy(#)"; "sum(xlogx(diag(#)))"; "xlogx(trace(S*#))" ]
              x, nonneg, "burg", [ "logdet(B'*diag(@.^-2)*B)"; "-logdet(S + G'*diag(A*@)*G)"; "logdet(B'*diag(1 ./ @)*B + S)" ]
              x,
              everywhere,
              "energy",
              [ "-logsumexp(-@.^2)"; "-log(exp(-sumsq(@)) + 2*exp(sumsq(@)))"; "sum(log(1 + sumsq(@) + @.^2))" ]
              x, everywhere, "quartic", [ "sumsq(@ .* @ - c)"; "sumsq(#*# - B)"; "sum(abs(G*@ - b).^3)" ] ]
    let variable =
        Seq.initInfinite (fun _ -> variableOf random shape)
        |> Seq.find (fun v -> v.Bounds.IsEmpty && List.contains (v.Set.Split('(')[0]) sets)
    let grammar = Grammar(random, set [ variable.Name ], 0.0)
    let term =
        (pick random terms).Replace("@", $"({grammar.Vector(3, random.Next 4)})").Replace("#", $"({grammar.Matrix 2})")
    { draw random 0.0 true with
        Variables = [ variable ]
        Definitions = [ $"""let u = {if variable.Name = "x" then "x" else "X[:, 1]"} - 1""" ]
        Objective = "minimize " + term
        Kernels = [ Seq.initInfinite (fun _ -> kernelOf random grammar variable) |> Seq.find (fst >> _.StartsWith(kernel)) ] }

/// A point of the variables' sets and bounds, end to end. Round numbers are frequent, since kinks lie at them.
let point (random: Random) (script: Script) : float array =
    let size =
        10.0 ** (if random.Next 4 = 0 then 20.0 * random.NextDouble() - 10.0 else 2.0 * random.NextDouble() - 1.0)
    let isPositive, isRound = random.Next 2 = 0, random.Next 4 = 0
    let entry (a: float) =
        if isRound && random.Next 2 = 0 then
            pick random [ 0.0; 0.0; 1.0; -1.0 ]
        else
            size * (if isPositive then abs a else a) * (if random.Next 10 = 0 then 1e-4 else 1.0)
    let hasLogDet =
        script.Objective :: script.Constraints @ List.map snd script.Kernels |> List.exists _.Contains("logdet")
    let drawn (v: Variable) =
        let raw = normals random v.Count |> Array.map entry
        // Under logdet a square variable may be taken as symmetric.
        if v.Count = 9 && hasLogDet && v.Set <> "psd" && v.Set <> "spectrahedron" then
            v.Place(gramOf raw)
        else
            v.Place raw
    script.Variables |> List.map drawn |> Array.concat
