using Microsoft.FSharp.Core;

namespace Bregman.Lsp;

/// <summary>One version of an open script. Its analysis starts at once, and ends early if a newer version comes.</summary>
internal sealed class Document : IDisposable
{
    private readonly CancellationTokenSource _stale = new();

    public Document(DocumentId id, Text text, DraftFiles files)
    {
        Id = id;
        Text = text;
        Files = files;
        Stale = _stale.Token;
        Draft = Task.Run(() => DraftModule.ofText(id.Uri, text.Content, files, Stale), Stale);
        Constant = CheckAsync();
    }

    public DocumentId Id { get; }

    public Text Text { get; }

    public DraftFiles Files { get; }

    public CancellationToken Stale { get; }

    public Task<Draft> Draft { get; }

    /// <summary>The verdict on the LC constant, which is worked out ahead of the question.</summary>
    public Task<FSharpOption<string>?> Constant { get; }

    public static DraftFiles FilesBeside(string uri) =>
        new(
            Uri.TryCreate(uri.Replace("%3A", ":", StringComparison.OrdinalIgnoreCase), UriKind.Absolute, out Uri? known)
            && known.IsFile
                ? Path.GetDirectoryName(known.LocalPath)
                : null
        );

    public void Dispose()
    {
        _stale.Cancel();
        _stale.Dispose();
    }

    private async Task<FSharpOption<string>?> CheckAsync()
    {
        Draft draft = await Draft.ConfigureAwait(false);
        return await Task.Run(() => Hovers.constant(draft, Stale), Stale).ConfigureAwait(false);
    }
}
