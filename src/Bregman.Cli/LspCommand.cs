namespace Bregman.Cli;

internal sealed class LspCommand : Command
{
    public LspCommand()
        : base("lsp", "Serve an editor by the Language Server Protocol, over standard input and output.")
    {
        // Some editors pass this to every server.
        Add(new Option<bool>("--stdio") { Hidden = true });
        SetAction(_ => Serve());
    }

    private static int Serve() =>
        Lsp.LanguageServer.RunAsync(Console.OpenStandardInput(), Console.OpenStandardOutput()).GetAwaiter().GetResult();
}
