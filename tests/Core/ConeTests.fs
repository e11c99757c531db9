/// The laws that the interior-point method relies on, for every cone.
module internal Bregman.Tests.ConeTests

open System
open Expecto
open Bregman.Core.Cones
open Bregman.Core.Sets

/// Each with the set that the verifier judges its rows by, where that has the same layout.
let private cones: (string * (unit -> Cone) * (unit -> ConvexSet) option) list =
    [ "orthant", (fun () -> Orthant 5), Some(fun () -> Box(5, 0.0, infinity))
      "short Lorentz cone", (fun () -> LorentzCone 4), None
      "long Lorentz cone", (fun () -> LorentzCone 12), None
      "short rotated cone", (fun () -> RotatedCone 3), Some(fun () -> RotatedCones(1, 3))
      "long rotated cone", (fun () -> RotatedCone 11), Some(fun () -> RotatedCones(1, 11))
      "exponential cone", (fun () -> ExponentialCone()), Some(fun () -> ExponentialCones 1)
      "power cone", (fun () -> PowerCone 0.3), Some(fun () -> PowerCones(1, 0.3))
      "semidefinite cone", (fun () -> SemidefiniteCone 4), None ]

let private margin (cone: Cone) isDual (v: float array) = cone.Margin(ReadOnlySpan v, isDual)

let private shifted (cone: Cone) (by: float) (v: float array) =
    let moved = Array.copy v
    cone.AddCenter(by, Span moved)
    moved

let private inside (random: Random) (cone: Cone) isDual =
    let v = normals random cone.Dimension
    shifted cone (pick random [ 0.01; 0.3; 2.0 ] - margin cone isDual v) v

let private scaled (cone: Cone) (v: float array) =
    let result = Array.zeroCreate v.Length
    cone.AddScaled(1.0, ReadOnlySpan v, Span result)
    result

/// -W from the listed block, with its extra nodes eliminated.
let private listed (cone: Cone) =
    let n, all = cone.Dimension, cone.Dimension + cone.ExtraSigns.Length
    let entries = Array2D.zeroCreate all all
    cone.WriteBlock
        { new IBlockWriter with
            member _.Diagonal(i, value) = entries[i, i] <- value
            member _.OffDiagonal(i, j, value) =
                entries[i, j] <- entries[i, j] + value
                entries[j, i] <- entries[i, j] }
    Array2D.init n n (fun i j ->
        entries[i, j] - List.sum [ for k in n .. all - 1 -> entries[i, k] * entries[k, j] / entries[k, k] ])

let private centring (cone: Cone) (s: float array) (z: float array) (mu: float) =
    let result = Array.zeroCreate s.Length
    cone.WriteCentring(ReadOnlySpan s, ReadOnlySpan z, mu, ReadOnlySpan.Empty, ReadOnlySpan.Empty, Span result)
    result

let private laws (name: string, make: unit -> Cone, set: (unit -> ConvexSet) option) =
    let ofPair (law: string) (check: Random -> Cone -> float array -> float array -> unit) =
        property $"{name}: {law}" 40 (fun random ->
            let cone = make ()
            let s, z = inside random cone false, inside random cone true
            Expect.isTrue (cone.Scale(ReadOnlySpan s, ReadOnlySpan z)) "both are inside"
            check random cone s z)
    [ ofPair "the scaling takes the multiplier to the slack, and is definite" (fun random cone s z ->
          let u, v = normals random s.Length, normals random s.Length
          nearAll 1e-8 (scaled cone z) s "W z"
          near 1e-8 (dot u (scaled cone v)) (dot v (scaled cone u)) "symmetry"
          Expect.isGreaterThan (dot u (scaled cone u)) 0.0 "definiteness"
          Expect.isGreaterThan (dot s z) 0.0 "the pairing of the cone with its dual")
      ofPair "the longest step ends on the boundary" (fun random cone s z ->
          for isDual, v in [ false, s; true, z ] do
              let d = normals random v.Length
              let t = cone.MaxStep(ReadOnlySpan v, ReadOnlySpan d, isDual, 50.0)
              let at share = margin cone isDual (Array.map2 (fun a b -> a + share * t * b) v d)
              Expect.isGreaterThan (at 0.999) 0.0 "just before"
              Expect.isTrue (t = 50.0 || at 1.001 < 0.0) "just after")
      ofPair "centring lowers the pairing to the degree times μ" (fun _ cone s z ->
          near 1e-8 (dot z (centring cone s z 0.37)) (0.37 * float cone.Degree - dot s z) "⟨z, ds + W dz⟩")
      test $"{name}: the centre is on the central path" {
          let cone = make ()
          let e = shifted cone 1.0 (Array.zeroCreate cone.Dimension)
          cone.Scale(ReadOnlySpan e, ReadOnlySpan e) |> ignore
          near 1e-12 (dot e e) (float cone.Degree) "⟨e, e⟩"
          nearAll 1e-9 (centring cone e e 1.0) (Array.zeroCreate e.Length) "the step towards it"
      }
      if not (make () :? SemidefiniteCone) then
          ofPair "the listed block is minus the scaling" (fun random cone s _ ->
              let v, block = normals random s.Length, listed cone
              nearAll 1e-7 [ for i in 0 .. v.Length - 1 -> -dot block[i, *] v ] (scaled cone v) "W v")
      for build in Option.toList set do
          property $"{name}: the verifier's set has the same points and the same dual" 100 (fun random ->
              let cone, set = make (), build ()
              let v = normals random cone.Dimension
              for depth in [ 1e-6; -1e-6 ] do
                  let near isDual = shifted cone (depth - margin cone isDual v) v
                  Expect.equal
                      (set.Contains(ReadOnlySpan(near false), ReadOnlySpan(Array.zeroCreate v.Length)))
                      (depth > 0.0)
                      "inside"
                  Expect.equal
                      (set.Support(ReadOnlySpan(Array.map (~-) (near true)), Span.Empty) = 0.0)
                      (depth > 0.0)
                      "in the dual") ]

[<Tests>]
let tests =
    testList
        "cones"
        [ yield! List.collect laws cones
          test "every cone is under the laws" {
              let all =
                  typeof<Cone>.Assembly.GetTypes() |> Array.filter (fun t -> t.IsSubclassOf typeof<Cone> && not t.IsAbstract)
              Expect.equal
                  (Set [ for _, make, _ in cones -> (make ()).GetType().Name ])
                  (Set [ for t in all -> t.Name ])
                  "the cones"
          }
          test "a rotated cone keeps its digits when its two sides are far apart" {
              let cone = RotatedCone 3
              let s, z = [| 1e12; 1e-12; 1.0 |], [| 1e-12; 1e12; -1.0 |]
              Expect.isTrue (cone.Scale(ReadOnlySpan s, ReadOnlySpan z)) "both are inside"
              nearAll 1e-12 (Array.map2 (/) (scaled cone z) s) [ 1.0; 1.0; 1.0 ] "W z over s"
          } ]
