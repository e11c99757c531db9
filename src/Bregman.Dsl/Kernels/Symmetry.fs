/// The symmetry coefficient inf D(x, y)/D(y, x) (Teboulle 2018, Definition 4.1).
module internal Bregman.Dsl.Symmetry

open System
open Bregman.Dsl.Build

/// The least ratio on a grid of many scales, refined by a pattern search. It approaches the infimum from above.
let private search (h: Expr) (slope: Expr) : float =
    let sample (u: float) = (let t = 1e-6 * sinh u in t, Span.valueAt t h, Span.valueAt t slope)
    let ratio (x, hx, gx) (y, hy, gy) =
        let forward, backward = hx - hy - gy * (x - y), hy - hx - gx * (y - x)
        if min forward backward > 1e-7 * (abs hx + abs hy) && forward + backward < infinity then
            forward / backward
        else
            infinity
    let grid = [| for k in -120 .. 120 -> 0.35 * float k, sample (0.35 * float k) |]
    let rec refine (best: float, u: float, v: float) (step: float) (rounds: int) =
        let next =
            List.min
                [ for du in -1.0 .. 1.0 do
                      for dv in -1.0 .. 1.0 -> (let a, b = u + step * du, v + step * dv in ratio (sample a) (sample b), a, b) ]
        let found, _, _ = next
        if step < 1e-5 || rounds > 200 then best
        elif found < best * (1.0 - 1e-12) then refine next step (rounds + 1)
        else refine (best, u, v) (step / 3.0) (rounds + 1)
    min
        1.0
        (refine
            (Seq.min (
                seq {
                    for u, a in grid do
                        for v, b in grid -> ratio a b, u, v
                }
            ))
            0.2
            0)

/// The coefficient, and whether it is exact rather than searched for. It is 0 if the domain of h or of h* has an end,
/// or if h grows faster than every power. It is taken as 0 if h seems to grow no faster than any power above the first.
let coefficient (line: Line) (h: Expr) : float * bool =
    let slope = Line.slope line h
    let degrees = lazy [ for upper in [ false; true ] -> Line.limit line upper (looseDiv (mul line.T slope) h) ]
    let isBounded (upper: bool) =
        Double.IsFinite(if upper then line.Range.Hi else line.Range.Lo) || (Line.limit line upper slope).IsBounded
    let seemsLinear (far: float) = abs (far * Span.valueAt far slope / Span.valueAt far h - 1.0) < 0.01
    if (Line.together line (Line.slope line slope)).IsConstant then
        1.0, true
    elif isBounded true || isBounded false || degrees.Value |> List.exists (fun degree -> degree.Lo = infinity) then
        0.0, true
    elif hasData h || seemsLinear 1e150 || seemsLinear -1e150 then
        0.0, false
    else
        search h slope, false
