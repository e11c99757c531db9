/// The reports of the command kernel against the oracle.
module internal Bregman.Tests.KernelCampaign

open System
open Expecto
open Bregman.Dsl
open Bregman.Tests.Jets
open Bregman.Tests.Oracle

/// Convex and differentiable on the whole line.
let private smooth: string list =
    [ "@^2"
      "@^4"
      "abs(@)^3"
      "abs(@)^1.5"
      "cosh(@)"
      "exp(@)"
      "log(1 + exp(@))"
      "sqrt(1 + @^2)"
      "pos(@)^2"
      "huber(@, 1)"
      "log(cosh(@))"
      "@*atan(@) - log(1 + @^2)/2"
      "abs(@) - log(1 + abs(@))"
      "@" ]

let private others: string list =
    [ "xlogx(@)"
      "-log(@)"
      "-sqrt(@)"
      "-sqrt(4 - @^2)"
      "1/@"
      "@ - @^0.999"
      "@^1.5"
      "xlogx(@) - xlogx(1 + @)"
      "-log(1 - @^2)"
      "xlogx(@) + xlogx(1 - @)"
      "-log(@^2 - 1)"
      "abs(@)"
      "sin(@)"
      "-@^2"
      "sqrt(@^2 + @^4)"
      "max(@, @^2)"
      "@*atanh(@)"
      "-log(2 - exp(@))" ]

let private functions: string list = "sqrt" :: "xlogx" :: List.map fst Functions.named

let private valueAt (formula: Ast.Syntax) (t: float) : Jet =
    let unknown = Naive.variable 1 [| t |] [| 1.0 |]
    (Naive.evaluate { Tables = Map [ "t", unknown; "y", unknown ]; Functions = Map.empty } formula).Entries[0]

/// The intervals of a domain as it is printed.
let private intervalsOf (text: string) : (Ball * Ball) list =
    let edge (formula: string) =
        if formula.EndsWith "inf" then
            Ball.exact (if formula = "inf" then infinity else -infinity)
        else
            (valueAt (Naive.formula formula) 0.0).F
    [ for part in text.Split " and " do
          if part <> "empty" then
              let ends = part.Substring(1, part.Length - 2).Split ", "
              edge ends[0], edge ends[1] ]

let private expectDomain (h: Ast.Syntax) (report: KernelReport) (within: float * float) (points: float list) : unit =
    let intervals = intervalsOf report.Domain
    for t in points |> List.filter (fun t -> t > fst within && t < snd within) do
        let value = (valueAt h t).F
        let isWithin (side: float) =
            intervals |> List.exists (fun (lo, hi) -> t > lo.Value + side * lo.Margin && t < hi.Value - side * hi.Margin)
        let isEnd = intervals |> List.exists (fun (lo, hi) -> t = lo.Value || t = hi.Value)
        if (value.IsUndefined && isWithin 1.0) || (value.IsKnown && not (isWithin -1.0 || isEnd)) then
            contradict $"the domain is given as {report.Domain}, but the value at {t} is {value.Value}"

/// A slope that jumps by as much over a very short step as over a short one has a kink.
let private expectNoKinkAtZero (h: Ast.Syntax) : unit =
    let jump (step: float) = Ball.add (valueAt h step).D (Ball.neg (valueAt h -step).D)
    let near, far = jump 1e-40, jump 1e-35
    if near.IsKnown && far.IsKnown && near.IsPositive && near.Value > 0.999 * far.Value then
        contradict $"the slope jumps by {near.Value} at 0"

let private expectDual (h: Ast.Syntax) (report: KernelReport) (t: float) : unit =
    let jet = valueAt h t
    let y, conjugate = jet.D.Value, Ball.add (Ball.mul (Ball.rounded t) jet.D) (Ball.neg jet.F)
    if (Ball.add jet.DD (Ball.rounded -report.StrongConvexity.Value)).IsNegative then
        contradict $"the second derivative at {t} is {jet.DD.Value}, below the modulus {report.StrongConvexity}"
    for lo, hi in Option.toList (Option.ofObj report.ConjugateDomain) |> List.collect intervalsOf do
        let slack (edge: Ball) = jet.D.Margin + edge.Margin + 1e-11 * abs y
        if y < lo.Value - slack lo || y > hi.Value + slack hi then
            contradict $"the slope {y} at {t} is outside {report.ConjugateDomain}"
    // Only a slope that is known well enough to single out its point tests an inverse.
    let blur = jet.D.Margin / jet.DD.Value
    let isTelling =
        jet.DD.IsPositive
        && blur < 1e-4 * abs t
        && [ t - 2.0 * blur; t + 2.0 * blur ]
           |> List.forall (fun near -> abs ((valueAt h near).DD.Value / jet.DD.Value - 1.0) < 0.1)
    if isTelling then
        expectNear $"the inverse at {y}" (Ball.rounded t) (10.0 * blur) (report.InverseAt.Invoke y)
        expectNear $"the conjugate at {y}" conjugate (abs t * jet.D.Margin) (report.ConjugateAt.Invoke y)
        for formula, expected, slack in
            [ report.Inverse, Ball.rounded t, 10.0 * blur; report.Conjugate, conjugate, abs t * jet.D.Margin ] do
            for found in Option.toList (Option.ofObj formula) |> List.map (fun text -> (valueAt (Naive.formula text) y).F) do
                expectNear $"{formula} at {y}" expected (slack + found.Margin) found.Value

/// Where the slope has settled far out, the domain of the conjugate ends at it.
let private expectEnds (h: Ast.Syntax) (report: KernelReport) : unit =
    for lo, hi in Option.toList (Option.ofObj report.ConjugateDomain) |> List.collect intervalsOf do
        for side, edge in [ -1.0, lo; 1.0, hi ] do
            let near, far = valueAt h (side * 1e35), valueAt h (side * 1e45)
            let isSettled =
                far.F.IsKnown && near.D.IsKnown && far.D.Margin < 1e-9 * abs far.D.Value && near.D.Value = far.D.Value
            if isSettled && Double.IsFinite edge.Value && not (report.Derivative.Contains "0.001") then
                expectNear $"the end of {report.ConjugateDomain}" far.D (1e-11 * abs far.D.Value) edge.Value

let private draw (random: Random) : Campaign.Case =
    let number () =
        if random.Next 4 = 0 then
            $"{random.Next(1, 10)}e{random.Next(-9, 9)}"
        else
            pick random [ "1"; "1"; "2"; "0.5"; "0.3" ]
    let offsets = [ number (); number () ]
    let argument () =
        pick
            random
            [ "t"
              "t"
              "t"
              "t"
              "(-t)"
              $"({number ()}*t)"
              $"(t - {offsets[0]})"
              $"({offsets[1]} - t)"
              $"(t + {offsets[1]})" ]
    let wild () =
        let inner = $"{pick random functions}(@)"
        pick random [ inner; $"@*{inner}"; $"{pick random functions}({inner})"; $"{inner}^2"; $"-{inner}"; $"{inner}/@" ]
    let shapes =
        List.init (pick random [ 1; 1; 2; 2; 3 ]) (fun _ ->
            pick random [ pick random smooth; pick random smooth; pick random others; wild () ])
    let text = String.Join(" + ", [ for shape in shapes -> $"""{number ()}*({shape.Replace("@", argument ())})""" ])
    let set, within =
        pick random ([ "positive", (0.0, infinity); "box(0, 1)", (0.0, 1.0) ] @ List.replicate 14 (null, (-infinity, infinity)))
    let attempt () =
        let report, h = KernelReport.Of(text, set), Naive.formula text
        let centres = [ 0.0; float offsets[0]; float offsets[1]; -float offsets[1] ]
        let points =
            [ for _ in 1..40 ->
                  pick random centres
                  + (normals random 1)[0] * 10.0 ** (pick random [ 1.0; 1.0; 12.0 ] * (2.0 * random.NextDouble() - 1.0)) ]
        let inside =
            points
            |> List.filter (fun t ->
                t > fst within
                && t < snd within
                && (let jet = valueAt h t in jet.F.IsKnown && jet.D.IsKnown && jet.DD.IsKnown))
        if not (Seq.contains "domain" report.Estimates) then
            expectDomain h report within points
        for t in inside do
            let found = (valueAt (Naive.formula report.Derivative) t).F
            expectNear $"{report.Derivative} at {t}" (valueAt h t).D found.Margin found.Value
        match Option.ofNullable report.IsLegendre with
        | Some true ->
            if isNull set then
                expectNoKinkAtZero h
            List.iter (expectDual h report) inside
            expectEnds h report
            [ "Legendre"
              if not (isNull report.Conjugate) then
                  if Seq.contains "conjugate" report.Estimates then
                      "closed form, not proved"
                  else
                      "closed form, proved"
              if isNull report.ConjugateDomain then
                  "no domain of the conjugate" ]
        | Some false when
            isNull set && List.contains "@^2" shapes && shapes |> List.forall (fun shape -> List.contains shape smooth)
            ->
            contradict $"it is a Legendre function, but: {report.Reason}"
        | Some false -> [ "not Legendre" ]
        | None -> [ "undecided" ]
    { Text = $"{text} on {set}"; Words = Campaign.wordsIn (Naive.formula text); Try = attempt }

[<Tests>]
let tests =
    let shares = [ "Legendre", 0.3; "closed form, proved", 0.05; "not Legendre", 0.15 ]
    testList "campaigns" [ Campaign.run "kernels" functions shares draw ]
