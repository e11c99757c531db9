using System.Collections.Concurrent;
using System.Text.Json;
using StreamJsonRpc;

namespace Bregman.Lsp;

/// <summary>Answers an editor. Messages are taken up in the order in which they come, and the work runs on other threads.</summary>
internal sealed class LanguageServer
{
    /// <summary>The protocol's code for an answer that a change of the text has made useless.</summary>
    private const int ContentModified = -32801;

    private const int IncrementalChanges = 2;

    private readonly ConcurrentDictionary<string, Document> _documents = [];
    private readonly TaskCompletionSource _exit = new();
    private readonly JsonRpc _rpc;
    private bool _isShutDown;

    private LanguageServer(JsonRpc rpc) => _rpc = rpc;

    /// <summary>Serves until the editor says exit or closes the input. Returns the exit code, which is 0 after a shutdown.</summary>
    public static async Task<int> RunAsync(Stream input, Stream output)
    {
        using SystemTextJsonFormatter formatter = new()
        {
            JsonSerializerOptions = new(JsonSerializerOptions.Default)
            {
                PropertyNamingPolicy = JsonNamingPolicy.CamelCase,
            },
        };
        using HeaderDelimitedMessageHandler handler = new(output, input, formatter);
        using JsonRpc rpc = new(handler);
        LanguageServer server = new(rpc);
        rpc.AddLocalRpcTarget(server, new JsonRpcTargetOptions { UseSingleObjectParameterDeserialization = true });
        rpc.StartListening();
        await Task.WhenAny(server._exit.Task, rpc.Completion).ConfigureAwait(false);
        foreach (Document document in server._documents.Values)
        {
            document.Dispose();
        }

        return server._isShutDown ? 0 : 1;
    }

    [JsonRpcMethod("initialize", UseSingleObjectParameterDeserialization = true)]
    public static object Initialize(JsonElement _) =>
        new
        {
            Capabilities = new
            {
                PositionEncoding = "utf-16",
                TextDocumentSync = new { OpenClose = true, Change = IncrementalChanges },
                HoverProvider = true,
                DefinitionProvider = true,
                CompletionProvider = new { TriggerCharacters = (string[])["\""] },
            },
            ServerInfo = new { Name = "bregman" },
        };

    [JsonRpcMethod("shutdown")]
    public void ShutDown() => _isShutDown = true;

    [JsonRpcMethod("exit")]
    public void Exit() => _exit.TrySetResult();

    [JsonRpcMethod("textDocument/didOpen", UseSingleObjectParameterDeserialization = true)]
    public Task OpenAsync(DocumentParams opened) =>
        ReplaceAsync(
            new(
                opened.TextDocument,
                new Text(opened.TextDocument.Text ?? ""),
                Document.FilesBeside(opened.TextDocument.Uri)
            )
        );

    [JsonRpcMethod("textDocument/didChange", UseSingleObjectParameterDeserialization = true)]
    public Task ChangeAsync(DocumentParams changed) =>
        _documents.TryGetValue(changed.TextDocument.Uri, out Document? old)
            ? ReplaceAsync(
                new(
                    changed.TextDocument,
                    (changed.ContentChanges ?? []).Aggregate(old.Text, (text, change) => text.With(change)),
                    old.Files
                )
            )
            : Task.CompletedTask;

    [JsonRpcMethod("textDocument/didClose", UseSingleObjectParameterDeserialization = true)]
    public Task CloseAsync(DocumentParams closed)
    {
        _documents.TryRemove(closed.TextDocument.Uri, out Document? old);
        old?.Dispose();
        return PublishAsync(closed.TextDocument, []);
    }

    [JsonRpcMethod("textDocument/hover", UseSingleObjectParameterDeserialization = true)]
    public Task<Hover?> HoverAsync(PlaceParams asked, CancellationToken cancellation) =>
        AnswerAsync(
            asked,
            async (document, draft, offset, token) =>
            {
                (Cursor.Token word, IEnumerable<string> paragraphs) = Hovers.at(draft, offset, token);
                if (
                    Hovers.wantsConstant(document.Text.Content, offset)
                    && await document.Constant.WaitAsync(token).ConfigureAwait(false) is { } constant
                )
                {
                    paragraphs = paragraphs.Append(constant.Value);
                }

                return paragraphs.Any()
                    ? new Hover(new(string.Join("\n\n", paragraphs)), document.Text.Of(word))
                    : null;
            },
            cancellation
        );

    [JsonRpcMethod("textDocument/completion", UseSingleObjectParameterDeserialization = true)]
    public Task<Item[]?> CompleteAsync(PlaceParams asked, CancellationToken cancellation) =>
        AnswerAsync(
            asked,
            (document, draft, offset, _) =>
            {
                (int start, IEnumerable<Completions.Completion> all) = Completions.at(draft, offset);
                Stretch typed = document.Text.Between(start, offset);
                return Task.FromResult<Item[]?>([
                    .. all.Select(each => new Item(each.Label, KindOf(each.Role), each.Detail, new(typed, each.Label))),
                ]);
            },
            cancellation
        );

    [JsonRpcMethod("textDocument/definition", UseSingleObjectParameterDeserialization = true)]
    public Task<Location?> DefineAsync(PlaceParams asked, CancellationToken cancellation) =>
        AnswerAsync(
            asked,
            (document, draft, offset, _) =>
                Task.FromResult(
                    Cursor.definition(draft.Script, offset) is { } found
                        ? new Location(document.Id.Uri, document.Text.Of(found.Value))
                        : null
                ),
            cancellation
        );

    private static ItemKind KindOf(Completions.Role role) =>
        role switch
        {
            { IsKeyword: true } => ItemKind.Keyword,
            { IsCallable: true } => ItemKind.Function,
            { IsUnknown: true } => ItemKind.Variable,
            { IsDatum: true } => ItemKind.Constant,
            { IsSetting: true } => ItemKind.Property,
            { IsColumn: true } => ItemKind.Field,
            _ => ItemKind.EnumMember,
        };

    private static Mark MarkOf(Text text, Diagnostic diagnostic)
    {
        int offset = text.OffsetOf(new(diagnostic.Line - 1, diagnostic.Column - 1));
        Cursor.Token token = Cursor.tokenAt(text.Content, offset);
        Stretch range =
            token.Start == offset
                ? text.Of(token)
                : text.Between(
                    offset,
                    Math.Min(text.Content.Length, offset + (text.Content.AsSpan(offset).StartsWith('\n') ? 0 : 1))
                );
        return new(
            range,
            diagnostic.IsWarning ? Severity.Warning : Severity.Error,
            diagnostic.Remedy is { } remedy ? $"{diagnostic.Message}\n{remedy}" : diagnostic.Message
        );
    }

    /// <summary>Null for a document that is not open.</summary>
    private async Task<T?> AnswerAsync<T>(
        PlaceParams asked,
        Func<Document, Draft, int, CancellationToken, Task<T?>> answer,
        CancellationToken cancellation
    )
        where T : class
    {
        if (!_documents.TryGetValue(asked.TextDocument.Uri, out Document? document))
        {
            return null;
        }

        if (document.Draft.IsCompleted && document.Files.HasChanged)
        {
            document = new(document.Id, document.Text, document.Files);
            await ReplaceAsync(document).ConfigureAwait(true);
        }

        using CancellationTokenSource either = CancellationTokenSource.CreateLinkedTokenSource(
            cancellation,
            document.Stale
        );
        try
        {
            Draft draft = await document.Draft.WaitAsync(either.Token).ConfigureAwait(false);
            return await Task.Run(
                    () => answer(document, draft, document.Text.OffsetOf(asked.Position), either.Token),
                    either.Token
                )
                .ConfigureAwait(false);
        }
        catch (OperationCanceledException) when (!cancellation.IsCancellationRequested)
        {
            throw new LocalRpcException("The document has changed.") { ErrorCode = ContentModified };
        }
    }

    private async Task ReplaceAsync(Document document)
    {
        _documents.GetValueOrDefault(document.Id.Uri)?.Dispose();
        _documents[document.Id.Uri] = document;

        // Going on in the order of the messages keeps the marks of an old version from overtaking those of a new one.
        await ((Task)document.Draft).ConfigureAwait(
            ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ContinueOnCapturedContext
        );
        if (!document.Stale.IsCancellationRequested)
        {
            Draft draft = await document.Draft.ConfigureAwait(true);
            await PublishAsync(document.Id, [.. draft.Diagnostics.Select(each => MarkOf(document.Text, each))])
                .ConfigureAwait(false);
        }
    }

    private Task PublishAsync(DocumentId id, Mark[] marks) =>
        _rpc.NotifyWithParameterObjectAsync("textDocument/publishDiagnostics", new Marks(id.Uri, id.Version, marks));
}
