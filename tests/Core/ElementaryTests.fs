/// The vector logarithm and exponential against the scalar ones.
module internal Bregman.Tests.ElementaryTests

open System
open Expecto
open Bregman.Core.LinearAlgebra

let private special =
    [ 0.0
      -0.0
      1.0
      -1.0
      5e-324
      1e-310
      Double.MaxValue
      infinity
      -infinity
      nan
      709.7
      709.8
      -745.0
      -746.0 ]

let private agrees
    (name: string)
    (wide: Runtime.Intrinsics.Vector512<float> -> Runtime.Intrinsics.Vector512<float>)
    (scalar: float -> float)
    =
    test $"the {name} of eight lanes is within two units in the last place" {
        if not Hot.Wide then
            skiptest "the processor has no AVX-512"
        let random = Random 1
        let drawn =
            [ for _ in 1..20000 do
                  yield!
                      [ 1500.0 * (random.NextDouble() - 0.5)
                        0.5 + 1.5 * random.NextDouble()
                        exp (1400.0 * (random.NextDouble() - 0.5)) ] ]
        for x in special @ drawn do
            let found, expected = (wide (Runtime.Intrinsics.Vector512.Create x))[3], scalar x
            let units = abs (found - expected) / (Math.BitIncrement(abs expected) - abs expected)
            Expect.isTrue (found.Equals expected || units <= 2.0) $"at {x} it is {found}, not {expected}"

    }

[<Tests>]
let tests =
    testList "elementary functions" [ agrees "logarithm" WideMath.Log log; agrees "exponential" WideMath.Exp exp ]
