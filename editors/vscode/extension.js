// Starts `bregman lsp` for .breg files. All else is the server's work.
const { window, workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = async () => {
  const command = workspace.getConfiguration("bregman").get("path");
  client = new LanguageClient("bregman", "Bregman", { command, args: ["lsp"] }, { documentSelector: [{ language: "breg" }] });
  try {
    await client.start();
  } catch {
    window.showErrorMessage(`'${command} lsp' did not start. Install the tool, or give its place in the setting bregman.path.`);
  }
};

exports.deactivate = () => (client?.isRunning() ? client.stop() : undefined);
