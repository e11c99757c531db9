using System.Text.Json;

namespace Bregman.Cli;

internal sealed class KernelCommand : Command
{
    private readonly Argument<string> _formula = new("FORMULA")
    {
        Description = "A formula in t. Put -- before one that starts with a minus",
    };
    private readonly Option<string> _domain = new("--domain")
    {
        HelpName = "SET",
        Description = "A set for t, such as positive or box(0, 1)",
    };
    private readonly Option<double?> _at = ModelCommand.Amount(
        "--at",
        "Y",
        "Evaluate the conjugate and its derivative there",
        "a number",
        double.IsFinite
    );
    private readonly Option<bool> _mathNet = new("--mathnet")
    {
        Description = "Read and write the infix notation of MathNet.Symbolics",
    };
    private readonly Option<bool> _json = ModelCommand.JsonOption(),
        _latex = ModelCommand.LatexOption();
    private readonly Terminal _terminal;

    public KernelCommand(Terminal terminal)
        : base("kernel", "Examine a formula as a kernel, and derive its conjugate.")
    {
        _terminal = terminal;
        Add(_formula);
        foreach (Option option in (Option[])[_domain, _at, _mathNet, _latex, _json])
        {
            Add(option);
        }

        SetAction(Run);
    }

    private int Run(ParseResult parsed)
    {
        bool infix = parsed.GetValue(_mathNet),
            latex = parsed.GetValue(_latex);
        string formula = parsed.GetRequiredValue(_formula);
        KernelReport report = KernelReport.Of(infix ? MathNetInfix.Read(formula) : formula, parsed.GetValue(_domain));
        report = latex ? report.ToLatex() : report;

        // MathNet.Symbolics has no Lambert function, so there such a formula is no closed form.
        string? Spell(string? text) =>
            !infix || latex || text is null ? text
            : text.Contains("lambertw", StringComparison.Ordinal) ? null
            : MathNetInfix.Write(text);
        (string? derivative, string? conjugate, string? inverse) = (
            Spell(report.Derivative),
            Spell(report.Conjugate),
            Spell(report.Inverse)
        );
        double? y = parsed.GetValue(_at);
        if (parsed.GetValue(_json))
        {
            JsonOutput.Write(_terminal.Out, json => Write(json, report, (derivative, conjugate, inverse), y));
        }
        else
        {
            string? missing = report.IsLegendre == true ? "no closed form; computed by a safeguarded inverse" : null;
            _terminal.Field(
                "Legendre",
                _terminal.Verdict(
                    report.IsLegendre switch
                    {
                        true => "yes",
                        false => "no",
                        null => "unknown",
                    },
                    report.IsLegendre == true
                )
            );
            _terminal.Field("reason", report.Reason);
            _terminal.Field("dom h", report.Domain);
            _terminal.Field("h'(t)", derivative);
            _terminal.Field("dom h*", report.ConjugateDomain);
            _terminal.Field("h*(y)", conjugate ?? missing);
            _terminal.Field("(h*)'(y)", inverse ?? missing);
            _terminal.Field("modulus", report.StrongConvexity);
            _terminal.Field("symmetry", report.Symmetry);
            _terminal.Field("not proved", report.Estimates.Count > 0 ? string.Join(", ", report.Estimates) : null);
            if (y is { } at)
            {
                _terminal.Field(
                    $"at {at}",
                    $"h* = {Terminal.Number(report.ConjugateAt(at), 15)}, (h*)' = {Terminal.Number(report.InverseAt(at), 15)}"
                );
            }
        }

        return report.IsLegendre == true ? ExitCode.Success : ExitCode.Inconclusive;
    }

    private static void Write(
        Utf8JsonWriter json,
        KernelReport report,
        (string? Derivative, string? Conjugate, string? Inverse) formulas,
        double? y
    )
    {
        if (report.IsLegendre is { } legendre)
        {
            json.WriteBoolean("legendre", legendre);
        }
        else
        {
            json.WriteNull("legendre");
        }

        json.WriteString("reason", report.Reason);
        json.WriteString("domain", report.Domain);
        json.WriteString("derivative", formulas.Derivative);
        json.WriteString("conjugate", formulas.Conjugate);
        json.WriteString("inverse", formulas.Inverse);
        json.WriteString("conjugate_domain", report.ConjugateDomain);
        json.WriteAmount("strong_convexity", report.StrongConvexity);
        json.WriteAmount("symmetry", report.Symmetry);
        json.WriteStrings("estimates", report.Estimates);
        if (y is not { } at)
        {
            json.WriteNull("at");
            return;
        }

        json.WriteStartObject("at");
        json.WriteAmount("conjugate", report.ConjugateAt(at));
        json.WriteAmount("inverse", report.InverseAt(at));
        json.WriteEndObject();
    }
}
