using System.Net;
using System.Text;
using System.Text.RegularExpressions;

namespace Bregman.Cli.Report;

/// <summary>
/// From the LaTeX that the printer writes to MathML, which browsers typeset by themselves. Every token is escaped.
/// </summary>
internal sealed partial class MathMl(string latex)
{
    /// <summary>Past this length a formula is of no use to a reader.</summary>
    private const int MaxLength = 6000;

    private static readonly Dictionary<string, string> Letters = Table(
        "alpha α beta β gamma γ delta δ epsilon ε zeta ζ eta η theta θ kappa κ lambda λ mu μ nu ν xi ξ rho ρ sigma σ tau τ phi ϕ varphi φ chi χ psi ψ omega ω pi π Gamma Γ Phi Φ infty ∞ nabla ∇ top ⊤"
    );

    private static readonly Dictionary<string, string> Signs = Table(
        "sum ∑ prod ∏ otimes ⊗ ne ≠ backslash ∖ cdot ⋅ odot ⊙ le ≤ ge ≥ preceq ⪯ succeq ⪰ surd √ to → circ ∘ | ‖"
    );

    private readonly Queue<string> _tokens = new(Token().Matches(latex).Select(match => match.Value));

    public static string Formula(string latex) =>
        latex.Length > MaxLength
            ? "(too long to show)"
            : $"<math displaystyle=\"true\">{new MathMl(latex).Row()}</math>";

    /// <summary>Text with formulas between dollar signs.</summary>
    public static string Sentence(string text) =>
        Piece()
            .Replace(text, match =>
                match.Groups["math"].Success
                    ? Formula(match.Groups["math"].Value)
                    : WebUtility.HtmlEncode(match.Value == @"\^{}" ? "^" : Unescaped(match.Value))
            );

    private static Dictionary<string, string> Table(string pairs) =>
        pairs.Split(' ').Chunk(2).ToDictionary(pair => @"\" + pair[0], pair => pair[1]);

    private static string Unescaped(string text) => Escape().Replace(text, "$1");

    private static string Element(string name, string text, string attributes = "") =>
        $"<{name}{attributes}>{WebUtility.HtmlEncode(text)}</{name}>";

    private static string Name(string name) =>
        Element("mo", name, " lspace=\"0.1em\" rspace=\"0.1em\" movablelimits=\"false\"");

    [GeneratedRegex(@"\\(text|mathit|operatorname)\{(\\.|[^\\}])*\}|\\[a-zA-Z]+|\\.|[0-9]+(\.[0-9]+)?|\S")]
    private static partial Regex Token();

    [GeneratedRegex(@"\$(?<math>(\\.|[^\\$])+)\$|\\\^\{\}|\\.|.", RegexOptions.Singleline)]
    private static partial Regex Piece();

    [GeneratedRegex(@"\\([_{}#$%&])")]
    private static partial Regex Escape();

    /// <summary>Atoms with their scripts, up to the end of the group.</summary>
    private string Row()
    {
        StringBuilder row = new("<mrow>");
        while (_tokens.TryPeek(out string? next) && next is not ("}" or @"\right"))
        {
            string atom = Atom();
            string? below = null,
                above = null;
            while (_tokens.TryPeek(out next) && next is "_" or "^")
            {
                (below, above) = _tokens.Dequeue() == "_" ? (Atom(), above) : (below, Atom());
            }

            string? tag = (below, above) switch
            {
                (null, null) => null,
                (_, null) => "msub",
                (null, _) => "msup",
                _ => "msubsup",
            };
            row.Append(tag is null ? atom : $"<{tag}>{atom}{below}{above}</{tag}>");
        }

        return row.Append("</mrow>").ToString();
    }

    private string Next() => _tokens.TryDequeue(out string? token) ? token : " ";

    private string Group()
    {
        string row = Row();
        Next();
        return row;
    }

    /// <summary>Brackets grow only around a fraction, and only to its height, since fonts round every stretch far upwards.</summary>
    private string Fenced()
    {
        string opening = Next();
        string row = Group();
        string size = row.Contains("<mfrac>", StringComparison.Ordinal) ? "maxsize=\"1.9em\"" : "stretchy=\"false\"";
        string Fence(string token) =>
            Element("mo", Signs.GetValueOrDefault(token, token), $" lspace=\"0\" rspace=\"0\" {size}");
        return $"<mrow>{Fence(opening)}{row}{Fence(Next())}</mrow>";
    }

    private string Atom() =>
        Next() switch
        {
            "{" => Group(),
            @"\left" => Fenced(),
            @"\frac" => $"<mfrac>{Atom()}{Atom()}</mfrac>",
            @"\sqrt" => $"<msqrt>{Atom()}</msqrt>",
            @"\," => "<mspace width=\"0.17em\"></mspace>",
            "-" => Element("mo", "−"),
            var token when Letters.TryGetValue(token, out string? letter) => Element("mi", letter),
            var token when Signs.TryGetValue(token, out string? sign) => Element("mo", sign, " stretchy=\"false\""),
            ['\\', _, _, .., '}']
            and var token when Unescaped(token[(token.IndexOf('{', StringComparison.Ordinal) + 1)..^1]) is var text =>
                token[1] == 'o' ? Name(text) : Element("mtext", text),
            ['\\', .. var name] when name.Length > 1 => Name(name),
            [>= '0' and <= '9', ..] and var number => Element("mn", number),
            var token => char.IsLetter(token[0])
                ? Element("mi", token)
                : Element("mo", Unescaped(token), " stretchy=\"false\""),
        };
}
