using System.Net;

namespace Bregman.Cli.Report;

/// <summary>The pieces of a page. Text is escaped here, and what is called HTML is passed on as it is.</summary>
internal static class Html
{
    public static string Text(string text) => WebUtility.HtmlEncode(text);

    public static string Section(string title, string html) =>
        html.Length == 0 ? "" : $"<section><h2>{Text(title)}</h2>\n{html}</section>\n";

    public static string List(string tag, IEnumerable<string> html) =>
        $"<{tag}>{string.Concat(html.Select(item => $"<li>{item}</li>\n"))}</{tag}>";

    /// <summary>A row for each field that has a value.</summary>
    public static string Fields(IEnumerable<(string Label, string? Html)> fields) =>
        $"<table>{string.Concat(fields.Where(field => field.Html is not null).Select(field => $"<tr><th>{Text(field.Label)}</th><td>{field.Html}</td></tr>\n"))}</table>";

    /// <summary>Rows of text, of which the first is the header.</summary>
    public static string Table(IEnumerable<string[]> rows)
    {
        static string Row(string[] cells, int k) =>
            $"<tr>{string.Concat(cells.Select(cell => k == 0 ? $"<th>{Text(cell)}</th>" : $"<td>{Text(cell)}</td>"))}</tr>\n";
        return $"<table>{string.Concat(rows.Select(Row))}</table>";
    }

    public static string Figure(string html, string captionHtml) =>
        $"<figure><figcaption>{captionHtml}</figcaption>{html}</figure>";
}
