namespace Bregman.Cli;

/// <summary>The solves for the values of one param. There are fewer of them than values if the path was stopped.</summary>
internal sealed record Sweep(string Name, double[] Values, List<Timed> Points)
{
    private const int ShownScalars = 4;

    /// <summary>The mistake in the first value that did not fit the model.</summary>
    public ModelException? Mistake { get; init; }

    public bool Succeeded => Points.Count == Values.Length && Points.TrueForAll(point => point.Succeeded);

    public double Seconds => Points.Sum(point => point.Solve);

    /// <param name="model">The model, in which the param needs no value.</param>
    /// <param name="name">The param.</param>
    /// <param name="formula">Its values, which may use the data.</param>
    /// <param name="options">The limits. That on time is for the whole path.</param>
    /// <param name="terminal">For progress and Ctrl-C.</param>
    /// <param name="beforehand">Is given the compiled model and the number of values.</param>
    public static Sweep Run(
        Model model,
        string name,
        string formula,
        SolveOptions options,
        Terminal terminal,
        Action<CompiledModel, int> beforehand
    )
    {
        (double[] values, double loading, double working) = model.ValuesOf(name, formula, options.Threads);
        (CompiledModel compiled, options.TimeLimit) = Compilation.Run(
            model.Bind(name, values[0]),
            options,
            terminal.Interrupt
        );
        beforehand(compiled, values.Length);
        List<Timed> points = [];
        using ProgressLine progress = new(terminal);
        ModelException? mistake = null;
        try
        {
            foreach (
                (CompiledModel point, Solution solution) in compiled.Path(name, values, options, terminal.Interrupt)
            )
            {
                points.Add(Timed.Of(point, solution));
                progress.Count(points.Count, values.Length);
            }
        }
        catch (ModelException error) when (points.Count > 0)
        {
            mistake = error;
        }

        // The first point bears what all of them share.
        (double load, double symbolic, double data) = compiled.Seconds;
        points[0] = points[0] with
        {
            Load = loading + load,
            Compile = points[0].Compile + symbolic,
            Solve = points[0].Solve + working + data,
        };
        return new(name, values, points) { Mistake = mistake };
    }

    /// <summary>Each variable and output with the points of the path as its first dimension.</summary>
    public IEnumerable<Found> Stacked() =>
        Points
            .SelectMany(point => point.Solution.Variables.Concat(point.Solution.Outputs))
            .GroupBy(found => found.Name)
            .Select(all =>
                all.First() is var first && all.All(found => found.Entries.Length == first.Entries.Length)
                    ? new Found(
                        all.Key,
                        [Points.Count, .. first.Extents],
                        [.. all.SelectMany(found => found.Entries)],
                        first.Labels,
                        first.Labelled + 1
                    )
                    : new Found(all.Key, [], [double.NaN], [], 0)
            );

    /// <summary>A header, and a row for each point: its scalars, and how many entries of each array are not zero.</summary>
    public string[][] Table()
    {
        static IEnumerable<Found> Shown(Solution solution) =>
            solution.Variables.Concat(solution.Outputs).Take(ShownScalars);
        string[] Row(Timed point, int k) =>
            [
                Terminal.Number(Values[k], 6),
                point.Status,
                Terminal.Number(point.Solution.Objective, 10),
                Terminal.Number(point.Solution.Gap, 2),
                .. Shown(point.Solution)
                    .Select(found =>
                        found.Extents.Length == 0
                            ? Terminal.Number(found.Entries[0], 6)
                            : $"{found.Entries.Count(entry => entry != 0)}"
                    ),
            ];
        IEnumerable<string> names = Shown(Points[0].Solution)
            .Select(found => found.Extents.Length == 0 ? found.Name : $"nonzeros of {found.Name}");
        return
        [
            [Name, "status", "objective", "gap", .. names],
            .. Points.Select(Row),
        ];
    }

    public void Print(Terminal terminal, bool asJson)
    {
        if (asJson)
        {
            JsonOutput.Write(terminal.Out, WriteResults);
            return;
        }

        terminal.Table(Table());
        terminal.Field(
            "seconds",
            $"load {Terminal.Number(Points[0].Load, 2)}, compile {Terminal.Number(Points.Sum(point => point.Compile), 2)}, solve {Terminal.Number(Seconds, 2)}"
        );
        foreach (string note in Points.SelectMany(point => point.Solution.Notes).Distinct())
        {
            terminal.Field("note", note);
        }
    }

    private void WriteResults(System.Text.Json.Utf8JsonWriter json)
    {
        json.WriteStartArray("results");
        foreach ((int k, Timed point) in Points.Index())
        {
            json.WriteStartObject();
            json.WriteAmount("value", Values[k]);
            json.WriteSolution(point);
            json.WriteEndObject();
        }

        json.WriteEndArray();
    }
}
