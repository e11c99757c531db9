using Bregman.Data;
using Bregman.Data.Writers;

namespace Bregman.Cli;

/// <summary>
/// The files that a command will write. They are checked before the work, so that none of it is lost.
/// </summary>
internal sealed class Outputs((string Variable, string Path)[] arrays, string? report, bool overwriteInputs)
{
    public void Check(Model model, string script, IReadOnlyDictionary<string, int[]> shapes)
    {
        string[] variables = [.. shapes.Keys];
        foreach ((string variable, string path) in arrays)
        {
            if (!variables.Contains(variable))
            {
                throw new DataFileException(
                    $"--out: the model has no variable '{variable}'",
                    Spelling.Nearest(variable, variables) is { } near
                        ? $"did you mean '{near}'?"
                        : $"its variables are {string.Join(", ", variables)}"
                );
            }

            if (ArrayWriter.For(path) is null)
            {
                throw new DataFileException(
                    $"{path}: its extension names no format",
                    $"the formats are {ArrayWriter.Extensions}"
                );
            }

            if (!ArrayWriter.Holds(path, shapes[variable]))
            {
                throw new DataFileException(
                    $"{path}: {variable} is {string.Join(" x ", shapes[variable])}, which this format cannot hold",
                    "write it as .npy, .json or .tif, or write an output that is a slice of it"
                );
            }
        }

        if (!Cluster.IsFirst)
        {
            return;
        }

        string[] paths = [.. arrays.Select(array => array.Path).Append(report).OfType<string>()];
        foreach ((int index, string path) in paths.Index())
        {
            OutputFile.Probe(path);
            if (paths.Take(index).Any(other => OutputFile.Same(other, path)))
            {
                throw new DataFileException($"{path}: it is named for two outputs");
            }

            if (OutputFile.Same(script, path))
            {
                throw new DataFileException($"{path}: it is the script, and will not be overwritten");
            }

            if (
                (!overwriteInputs || path == report)
                && model.Source.Inputs.Files.Paths.Any(input => OutputFile.Same(input, path))
            )
            {
                throw new DataFileException(
                    $"{path}: it is an input of the model",
                    path == report ? null : "write to another file, or allow this with --overwrite"
                );
            }
        }
    }

    public bool HasReport => report is not null;

    /// <summary>Every rank makes the page, since that reads the data.</summary>
    public void WriteReport(Func<string> page)
    {
        if (report is not null && page() is var html && Cluster.IsFirst)
        {
            OutputFile.Write(report, stream => stream.Write(System.Text.Encoding.UTF8.GetBytes(html)));
        }
    }

    public void Write(IEnumerable<Found> all)
    {
        if (!Cluster.IsFirst)
        {
            return;
        }

        foreach ((string variable, string path) in arrays)
        {
            Found found = all.First(candidate => candidate.Name == variable);
            OutputFile.Write(path, stream => ArrayWriter.For(path)!(stream, new Result(found.Extents, found.Entries)));
        }
    }
}
