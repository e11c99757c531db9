using System.Text.Json.Serialization;

namespace Bregman.Lsp;

// The messages of the Language Server Protocol 3.17 that this server uses, with only the members that it reads or writes.

/// <summary>Both are counted from 0, and characters in UTF-16 code units.</summary>
internal sealed record Place(int Line, int Character);

internal sealed record Stretch(Place Start, Place End);

internal sealed record DocumentId(string Uri, int? Version = null, string? Text = null);

/// <summary>Without a range, the text is that of the whole document.</summary>
internal sealed record Change(Stretch? Range, string Text);

internal sealed record DocumentParams(DocumentId TextDocument, Change[]? ContentChanges = null);

internal sealed record PlaceParams(DocumentId TextDocument, Place Position);

internal enum Severity
{
    Error = 1,
    Warning = 2,
}

internal sealed record Mark(Stretch Range, Severity Severity, string Message, string Source = "bregman");

internal sealed record Marks(
    string Uri,
    [property: JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)] int? Version,
    Mark[] Diagnostics
);

internal sealed record Markup(string Value, string Kind = "markdown");

internal sealed record Hover(Markup Contents, Stretch Range);

internal enum ItemKind
{
    Function = 3,
    Field = 5,
    Variable = 6,
    Property = 10,
    Keyword = 14,
    EnumMember = 20,
    Constant = 21,
}

internal sealed record Edit(Stretch Range, string NewText);

internal sealed record Item(string Label, ItemKind Kind, string Detail, Edit TextEdit);

internal sealed record Location(string Uri, Stretch Range);
