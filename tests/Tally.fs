/// Counts the outcomes of generated cases, which a long campaign reports at its end.
module internal Bregman.Tests.Tally

let private counts = System.Collections.Concurrent.ConcurrentDictionary<string * string, int>()

let count (subject: string) (outcome: string) = counts.AddOrUpdate((subject, outcome), 1, fun _ n -> n + 1) |> ignore

let lines () =
    [ for entry in counts |> Seq.sortBy _.Key -> $"{fst entry.Key}, {snd entry.Key}: {entry.Value}" ]
