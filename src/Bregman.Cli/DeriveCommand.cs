namespace Bregman.Cli;

internal sealed class DeriveCommand : ModelCommand
{
    private readonly Option<bool> _latex = LatexOption();

    public DeriveCommand(Terminal terminal)
        : base(
            "derive",
            "Split the objective into f and r, and print the derivatives of f, the dual and the iteration.",
            terminal
        ) => Add(_latex);

    protected override int Run(ParseResult parsed)
    {
        Derivation derived = parsed.GetValue(_latex) ? Load(parsed).Derive().ToLatex() : Load(parsed).Derive();
        if (parsed.GetValue(Json))
        {
            JsonOutput.Write(Terminal.Out, json =>
            {
                json.WriteString("f", derived.Smooth);
                json.WriteString("r", derived.Nonsmooth);
                json.WriteStrings("constraints", derived.Constraints);
                json.WriteString("dual", derived.Dual);
                json.WriteStrings("iteration", derived.Iteration);
                foreach (
                    (string key, IReadOnlyDictionary<string, string> formulas) in ((
                        string,
                        IReadOnlyDictionary<string, string>
                    )[])
                        [("gradient", derived.Gradient), ("hessian", derived.Hessian)]
                )
                {
                    json.WriteStartObject(key);
                    foreach ((string variable, string formula) in formulas)
                    {
                        json.WriteString(variable, formula);
                    }

                    json.WriteEndObject();
                }
            });
            return ExitCode.Success;
        }

        Terminal.Field("f", derived.Smooth);
        Terminal.Field("r", derived.Nonsmooth);
        Terminal.Fields("within", derived.Constraints);
        Terminal.Fields("gradient", derived.Gradient.Select(pair => $"in {pair.Key}: {pair.Value}"));
        Terminal.Fields("Hessian * d", derived.Hessian.Select(pair => $"in {pair.Key}: {pair.Value}"));
        Terminal.Fields("dual", derived.Dual is { } dual ? [$"maximize {dual}"] : []);
        Terminal.Fields("iteration", derived.Iteration);
        return ExitCode.Success;
    }
}
