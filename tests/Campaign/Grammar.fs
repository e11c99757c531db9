/// Random expressions over the whole language, in the variables x[3], z and X[3, 3] and the data of Scripts.fs.
module internal Bregman.Tests.Grammar

open System

let private functions: string list =
    "exp expm1 log log1p sqrt abs sign sin cos tan atan sinh cosh tanh asinh atanh sigmoid softplus xlogx pos lambertw lgamma erf normcdf lognormcdf"
        .Split
        ' '
    |> List.ofArray

/// Functions of @ that are convex, on their domain or on part of it, and near misses.
let private losses: string list =
    "@.^2; @.^4; @.^3; -log(@); xlogx(@); log(1 + exp(@)); softplus(-@); sqrt(1 + @.^2); exp(@); cosh(@); huber(@, 0.5); \
     -sqrt(@); 1 ./ @; abs(@); pos(@); pos(@).^2; abs(@).^2.5; abs(@).^1.5; @.^1.5; @.^p; (@.^2 - 1).^2; log(1 + @.^2); \
     sin(2*@); -log1p(@); log(cosh(@)); max(@, -2*@, 1); @ .* abs(@); abs(@) - log(1 + abs(@)); sqrt(@.^2 + @.^4); -sqrt(log(1 + @.^2)); \
     sqrt(abs(@) - 1).^4; log(1 + @) ./ @; -sqrt(1 - @.^2); @.^-2; 2 .^ @; @.^18; -log(sigmoid(@)); 1 ./ (2 - abs(@)); loss(@); \
     lgamma(@); -log(normcdf(@)); -log(1 - normcdf(@)); -polygamma(0, @); polygamma(1, @)"
        .Split(';', StringSplitOptions.TrimEntries)
    |> List.ofArray

/// The wildness is the chance that a part which is usually affine is any expression instead.
type Grammar(random: Random, variables: Set<string>, wildness: float) =
    let chance (p: float) = random.NextDouble() < p
    let choose (options: (unit -> string) list) = (pick random options) ()

    /// Usually of moderate size, and otherwise of any from 1e-9 to 1e9.
    member _.Positive() : string =
        if chance 0.15 then
            $"{random.Next(1, 10)}e{random.Next(-9, 9)}"
        else
            pick random [ "1"; "1"; "2"; "3"; "0.5"; "0.1"; "1.5"; "mu" ]

    member g.Number() : string = if chance 0.3 then $"(-{g.Positive()})" else g.Positive()

    member g.Constant(n: int) : string =
        let listed (entry: unit -> string) = "[" + String.Join(", ", List.init n (fun _ -> entry ())) + "]"
        let named =
            match n with
            | 2 -> [ "w[1:2]"; "c[2:end]" ]
            | 3 -> [ "w"; "w"; "c"; "c"; "e"; "B[2, :]"; "(c - e)" ]
            | _ -> [ "b"; "b"; "G[:, 1]"; "(A*e)"; "(b + 1)" ]
        match random.Next 12 with
        | 0 -> listed g.Number
        | 1 -> listed (fun () -> if chance 0.4 then "0" else g.Positive())
        | 2 ->
            pick random [ $"ones({n})"; $"zeros({n})"; $"linspace(0, pi, {n})"; $"rand({n}, seed = 1)"; $"randn({n}, seed = 2)" ]
        | 3 when chance 0.5 ->
            pick
                random
                [ $"(1:{n})"
                  $"logspace(-1, 1, {n})"
                  g.Mask n
                  $"(1:length(ones({n})))"
                  (if n = 3 then "((B'*B + eye(3)) \\ c)" else $"(size(B, 1) .- (1:{n}))") ]
        | _ -> pick random named

    member g.Mask(n: int) : string =
        $"""({pick random [ $"1:{n}"; $"randn({n}, seed = 3)" ]} {pick random [ "<"; "<="; "=="; "!="; ">="; ">" ]} {pick random [ "0"; "2" ]})"""

    /// An array of 3 x 3 x 3 entries that is usually affine.
    member g.Volume(depth: int) : string =
        let inner () = g.Volume(depth - 1)
        if depth > 0 && chance wildness then
            g.Loss(inner ())
        elif depth > 0 && chance 0.5 then
            choose
                [ fun () -> $"""permute({inner ()}, {pick random [ "[2, 1, 3]"; "[3, 1, 2]"; "[1, 3, 2]"; "[3, 2, 1]" ]})"""
                  fun () -> $"cumsum({inner ()}, dim = {random.Next(1, 4)})"
                  fun () ->
                      $"""conv({pick random [ "k"; "B"; "rand(3, 1, 3, seed = 4)"; "randn(3, 3, 3, seed = 5)" ]}, {inner ()})"""
                  fun () ->
                      $"""({inner ()} {pick random [ "+"; ".*" ]} {pick random [ "c"; "w'"; "B"; "reshape(e, 1, 1, 3)" ]})"""
                  fun () -> $"{inner ()}[[3, 1, 1], :, end:-1:1]" ]
        else
            let m = g.Matrix(depth - 1)
            pick
                random
                [ $"reshape(kron({g.Constant 3}, vec({m})), 3, 3, 3)"
                  $"[c[i]*{m} + i for i in 1:3]"
                  $"({m} .* reshape(w, 1, 1, 3))"
                  $"reshape([{m}; B; {m}'], 3, 3, 3, order = \"rows\")" ]

    /// A function of a matrix or a volume along one of its dimensions.
    member _.Reduced(array: string, rank: int) : string =
        let name =
            pick
                random
                [ "max"
                  "min"
                  "norm1"
                  "norm2"
                  "norm2"
                  "norminf"
                  "sumsq"
                  "logsumexp"
                  "logsumexp"
                  "prod"
                  "geo_mean"
                  "norm" ]
        $"""{name}({array}, {if name = "norm" then "3, " else ""}dim = {random.Next(1, rank + 1)})"""

    /// A scalar member of a family in i, or in i and j, that is usually affine. The indices run from 1 to 3 at most.
    member g.Member(indices: string list, depth: int) : string =
        let i, j, v, m = pick random indices, pick random indices, g.Vector(3, depth - 1), g.Matrix(depth - 1)
        if depth > 0 && chance 0.4 then
            let a, b = g.Member(indices, depth - 1), g.Member(indices, depth - 1)
            pick
                random
                [ $"({a} - {b})"
                  $"({a} + c[{j}])"
                  $"(B[{i}, {j}]*{a})"
                  $"({a}/{i})"
                  $"({i} != {j})*{a}"
                  $"sum([{a}, {b}] .* [1, {i}])" ]
        else
            pick
                random
                [ $"{v}[{i}]"
                  $"{v}[{i}]"
                  $"{v}[4 - {i}]"
                  $"({m})[{i}, {j}]"
                  $"dot(B[{i}, :], {v})"
                  $"(B[:, {j}]'*({m})[{i}, :])"
                  $"sum(({m})[:, {i}] .* w)"
                  $"(B*({m})[{i}, :])[{j}]"
                  $"sum({v}[1:{i}])"
                  $"sum([{v}; 1][{i}:{i} + 1])"
                  $"sum(B[{i}, l]*{v}[l] for l in {i}:3)"
                  $"cumsum(({m})[{i}, :])[{j}]"
                  $"trace(({m})*B + {i})"
                  $"sum({g.Volume 0}[{i}, :, {j}])" ]

    /// The indices of a family and its loops.
    member _.Loops() : string list * string =
        pick
            random
            [ [ "i" ], "for i in 1:3"
              [ "i" ], "for i in [3, 1, 1]"
              [ "i" ], "for i in 2:2"
              [ "i"; "j" ], "for i in 1:3, j in 1:2"
              [ "i"; "j" ], "for i in 1:3, j in i + 1:3" ]

    member _.Exponents(n: int) : string =
        "["
        + String.Join(", ", List.init n (fun _ -> pick random [ "2"; "2"; "4"; "3"; "1"; "0"; "-1"; "-2"; "1.5"; "0.5"; "2.5" ]))
        + "]"

    /// A function of an argument, entry by entry.
    member g.Loss(argument: string) : string =
        if chance (0.1 + wildness) then
            $"{pick random functions}({argument})"
        else
            "(" + (pick random losses).Replace("@", $"({argument})") + ")"

    /// A vector of 2, 3 or 4 entries that is usually affine.
    member g.Vector(n: int, depth: int) : string =
        let inner (m: int) = g.Vector(m, depth - 1)
        let leaf () =
            if variables.Contains "X" && (chance 0.5 || not (variables.Contains "x")) then
                let matrix = g.Matrix(depth - 1)
                pick random [ $"diag({matrix})"; $"({matrix})[:, 2]"; $"sum({matrix}, 1)"; $"mean({matrix}, 2)"; $"({matrix}*c)" ]
            else
                "x"
        match n with
        | _ when depth > 0 && chance wildness -> g.Curved(n, depth - 1)
        | _ when depth > 0 && chance 0.45 ->
            choose
                [ fun () -> $"({inner n} - {g.Constant n})"
                  fun () -> $"({inner n} + {g.Constant n})"
                  fun () -> $"({inner n} + {g.Number()})"
                  fun () -> $"({g.Constant n} .* {inner n})"
                  fun () -> $"({g.Number()}*{inner n})"
                  fun () -> $"({inner n}/{g.Positive()})"
                  fun () -> $"({inner n} + {g.Scalar(depth - 1)})"
                  fun () -> $"({inner n} - {inner n})"
                  fun () -> $"conv(k, {inner n})"
                  fun () -> $"cumsum({inner n})"
                  fun () -> $"where({g.Mask n}, {inner n}, {inner n})" ]
        | 3 when depth > 0 && chance 0.15 ->
            let m = g.Matrix(depth - 1)
            pick
                random
                [ $"at({m}, [1, 3, 3], 1:3)"
                  $"vec({m})[2:3:end]"
                  $"""[{g.Member([ "i" ], depth - 1)} for i in 1:3]"""
                  $"sum(w[i]*({m})[i, :] for i in 1:3)" ]
        | 4 when depth > 0 && chance 0.1 ->
            pick
                random
                [ $"kron({inner 2}, {g.Constant 2})"
                  $"(kron(B[1:2, 1:2], eye(2))*{inner 4})"
                  $"(kron(G[1:2, 1:2], B[2:3, 1:2])'*{inner 4})" ]
        | 2 -> pick random [ $"diff({inner 3})"; $"({inner 3})[1:2]"; $"({inner 3})[[3, 3]]"; $"({inner 3})[1:2:end]" ]
        | 4 when chance 0.2 -> pick random [ $"[{inner 3}; {g.Number()}]"; $"[{inner 2}; {inner 2}]" ]
        | 4 -> $"""({pick random [ "A"; "A"; "A"; "G"; "G"; "standardize(G)" ]}*{inner 3})"""
        | _ when depth > 0 && chance 0.25 ->
            pick random [ $"(B*{inner 3})"; $"(A'*{inner 4})"; $"[{g.Number()}; {inner 2}]"; "u" ]
        | _ -> leaf ()

    /// A vector that is not affine.
    member g.Curved(n: int, depth: int) : string =
        let inner () = g.Vector(n, depth)
        match random.Next 17 with
        | 0 -> $"({inner ()}.^{g.Exponents n})"
        | 1 -> $"""({inner ()} {pick random [ ".*"; "./"; ".^" ]} {inner ()})"""
        | 2 -> $"""{pick random [ "max"; "min" ]}({inner ()}, {inner ()})"""
        | 3
        | 4 -> $"({g.Constant n} .* {g.Loss(inner ())})"
        | 5 when n = 3 ->
            pick random [ $"log(sum(exp({g.Matrix depth}), {random.Next(1, 3)}))"; $"sqrt(sum({g.Matrix depth}.^2, 2))" ]
        | 6
        | 7 when n = 3 -> g.Reduced(g.Matrix depth, 2)
        | 8 -> $"where({g.Mask n}, {g.Loss(inner ())}, {g.Loss(inner ())})"
        | _ -> g.Loss(inner ())

    /// A square matrix of order 3 that is usually affine, and often symmetric.
    member g.Matrix(depth: int) : string =
        let inner () = g.Matrix(depth - 1)
        if depth > 0 && chance wildness then
            pick
                random
                [ g.Loss(inner ())
                  $"({inner ()}*{inner ()})"
                  $"inv({inner ()})"
                  $"({inner ()}^2)"
                  g.Reduced(g.Volume(depth - 1), 3)
                  $"({inner ()} .* {inner ()})" ]
        elif depth > 0 && chance 0.5 then
            let m = inner ()
            pick
                random
                [ $"({m} + S)"
                  $"({m} + S)"
                  $"({m} + {g.Positive()}*eye(3))"
                  $"({m} - B)"
                  $"(B*{m})"
                  $"(B*{m}*B')"
                  $"({m}')"
                  $"(S .* {m})"
                  $"conv(B, {m})"
                  $"({g.Number()}*{m})"
                  $"[{m}[:, 1:2], c]"
                  pick
                      random
                      [ $"({m} - c)"
                        $"({m} .* w')"
                        $"({m} + {g.Vector(3, depth - 1)}')"
                        $"cumsum({m}, dim = 2)"
                        $"({m} + cov(G))"
                        $"({m} + logm(diag(e)))" ]
                  pick random [ $"sum({g.Volume(depth - 1)}, dim = {random.Next(1, 4)})"; $"{g.Volume(depth - 1)}[:, 2, :]" ]
                  $"""[{g.Member([ "i"; "j" ], depth - 1)} for i in 1:3, j in 1:3]""" ]
        elif variables.Contains "X" && (chance 0.8 || not (variables.Contains "x")) then
            "X"
        else
            let v = g.Vector(3, depth - 1)
            pick
                random
                [ $"diag({v})"
                  $"(B'*diag({v})*B)"
                  $"(B'*diag({v})*B)"
                  $"(c*{v}')"
                  $"(B*diag({v}))"
                  $"({v} .+ c')"
                  $"(w .- {v}')" ]

    /// A scalar that is usually affine.
    member g.Scalar(depth: int) : string =
        let n = random.Next(2, 5)
        if depth > 0 && chance wildness then
            g.Term(depth - 1)
        elif variables.Contains "z" && chance 0.6 then
            pick random [ "z"; "z"; $"(z - {g.Number()})" ]
        else
            pick
                random
                [ $"{g.Vector(3, depth - 1)}[{random.Next(1, 4)}]"
                  $"sum({g.Vector(n, depth - 1)})"
                  $"({g.Constant n}'*{g.Vector(n, depth - 1)})" ]

    /// A scalar that is not affine.
    member g.Term(depth: int) : string =
        let n = pick random [ 2; 3; 3; 3; 4; 4 ]
        let vector, matrix = (fun () -> g.Vector(n, depth)), (fun () -> g.Matrix depth)
        let norm () =
            $"""{pick random [ "norm1"; "norm2"; "norm2"; "norminf"; "max"; "sumsq"; "sumsq"; "logsumexp" ]}({vector ()})"""
        let ofMatrix () =
            choose
                [ fun () -> $"(-logdet({matrix ()}))"
                  fun () -> $"(-logdet({matrix ()}))"
                  fun () -> $"trace(inv({matrix ()}))"
                  fun () -> $"""{pick random [ "nuclear"; "opnorm"; "tv"; "sumsq"; "norm1"; "logsumexp" ]}({matrix ()})"""
                  fun () -> $"sum({g.Loss(matrix ())})"
                  fun () -> $"sum(B.^2 .* {g.Loss(matrix ())})"
                  fun () -> $"(trace(S*{matrix ()}) + sumsq(diff({matrix ()}, 2)))" ]
        match random.Next(if variables.Contains "X" then 36 else 28) with
        | 12 ->
            let v = vector ()
            pick
                random
                [ $"(-geo_mean({v}))"
                  $"prod({v})"
                  $"(-prod({v})^(1/{n}))"
                  $"(-log(prod({v})))"
                  $"sum_largest({v}, 2)"
                  $"sum_largest(abs({v}), 1.5)"
                  $"""norm({v}, {pick random [ "1"; "2"; "p"; "3"; "inf" ]})""" ]
        | 13
        | 14 ->
            let indices, loops = g.Loops()
            let name = pick random [ "sum"; "sum"; "sum"; "mean"; "max"; "norm2"; "logsumexp" ]
            let body = g.Member(indices, depth)
            $"""{name}({if name = "norm2" then body else g.Loss body} {loops})"""
        | 15 ->
            let v = g.Volume depth
            pick random [ $"sum({g.Loss v})"; $"tv({v})"; $"sumsq(diff({v}, {random.Next(1, 4)}))"; $"sum({g.Reduced(v, 3)})" ]
        | 16 -> pick random [ $"lambda_max({matrix ()})"; $"(-lambda_min({matrix ()}))"; $"(-entropy({matrix ()}))" ]
        | 0 -> $"dot({g.Constant n}, {g.Loss(vector ())})"
        | 1 -> pick random [ $"kl(b, {g.Vector(4, depth)})"; $"kl({g.Vector(3, depth)}, e)"; $"kl({vector ()}, {vector ()})" ]
        | 2
        | 3 -> norm ()
        | 4 -> g.Loss(g.Scalar depth)
        | 5 -> g.Loss(pick random [ norm (); $"({norm ()} - {g.Number()})"; $"({g.Number()} - {norm ()})" ])
        | 6 -> (let v = g.Vector(3, depth) in $"""({v}'*{pick random [ "S"; "S"; "B"; "(A'*A)"; "(S - mu*eye(3))" ]}*{v})""")
        | 7 ->
            let a, b = g.Scalar depth, g.Scalar depth
            pick
                random
                [ $"({a}*{b})"
                  $"(-sqrt({a}*{b}))"
                  $"(sumsq({vector ()})/{b})"
                  $"(1/({a}*{b}))"
                  $"(-(1 - abs({a}))*(1 - abs({b})))" ]
        | 8 ->
            pick
                random
                [ $"sum(abs({vector ()}).^3)^(1/3)"
                  $"sum({g.Curved(n, depth)})^2"
                  $"(-min({vector ()}))"
                  $"tv({vector ()})" ]
        | 9 -> $"sum({g.Curved(3, depth)}[2:3])"
        | k when k = 10 || k >= 28 -> ofMatrix ()
        | 11 -> $"mean({g.Curved(n, depth)})"
        | _ -> $"sum({g.Curved(n, depth)})"
