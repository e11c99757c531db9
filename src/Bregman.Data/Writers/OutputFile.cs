namespace Bregman.Data.Writers;

/// <summary>
/// Files that are written whole or not at all: under another name in the same folder, and then renamed.
/// </summary>
internal static class OutputFile
{
    /// <summary>The path with every link on it followed; empty if links go round in a circle.</summary>
    public static string Resolve(string path) => Resolve(Path.TrimEndingDirectorySeparator(Path.GetFullPath(path)), 0);

    /// <summary>Whether two paths name one file. Where letter case may not count, it is taken not to.</summary>
    public static bool Same(string a, string b) =>
        Resolve(a)
            .Equals(
                Resolve(b),
                OperatingSystem.IsLinux() ? StringComparison.Ordinal : StringComparison.OrdinalIgnoreCase
            );

    /// <summary>Finds out, without touching it, whether the file could be written.</summary>
    public static void Probe(string path) => Attempt(path, target =>
        {
            if (File.Exists(target))
            {
                File.Open(target, FileMode.Open, FileAccess.Write).Dispose();
            }

            File.Create(Beside(target), 1, FileOptions.DeleteOnClose).Dispose();
        });

    public static void Write(string path, Action<Stream> write) => Attempt(path, target =>
        {
            string draft = Beside(target);
            try
            {
                using (FileStream stream = File.Create(draft))
                {
                    write(stream);
                    stream.Flush(flushToDisk: true);
                }

                if (File.Exists(target) && !OperatingSystem.IsWindows())
                {
                    File.SetUnixFileMode(draft, File.GetUnixFileMode(target));
                }

                File.Move(draft, target, overwrite: true);
            }
            finally
            {
                File.Delete(draft);
            }
        });

    private static string Beside(string target) =>
        Path.Join(Path.GetDirectoryName(target), "." + Path.GetRandomFileName());

    private static void Attempt(string path, Action<string> work)
    {
        try
        {
            string target = Resolve(path);
            if (Directory.Exists(target))
            {
                throw new DataFileException($"{path}: it is a folder, not a file");
            }

            if (!Directory.Exists(Path.GetDirectoryName(target)))
            {
                throw new DataFileException($"{path}: it cannot be written, since its folder does not exist");
            }

            work(target);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new DataFileException($"{path}: it cannot be written ({error.Message})");
        }
    }

    private static string Resolve(string path, int depth)
    {
        if (Path.GetDirectoryName(path) is not { } parent)
        {
            return path;
        }

        string folder = Resolve(parent, depth);
        FileInfo? entry = folder.Length == 0 || depth > 40 ? null : new(Path.Join(folder, Path.GetFileName(path)));
        return entry is null ? ""
            : entry.LinkTarget is not { } link ? entry.FullName
            : Resolve(Path.TrimEndingDirectorySeparator(Path.GetFullPath(link, folder)), depth + 1);
    }
}
