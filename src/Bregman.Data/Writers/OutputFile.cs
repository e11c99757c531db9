namespace Bregman.Data.Writers;

/// <summary>
/// Files that are written whole or not at all: under another name in the same folder, and then renamed.
/// </summary>
internal static class OutputFile
{
    private static readonly System.Collections.Concurrent.ConcurrentDictionary<string, bool> Drafts = [];

    /// <summary>Removes the drafts that are being written, for a process that is about to be ended.</summary>
    public static void Abandon()
    {
        foreach (string draft in Drafts.Keys)
        {
            File.Delete(draft);
        }
    }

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
            // Opening a pipe would wait for its reader, and closing it would end the reading.
            if (MayBeStream(target))
            {
                return;
            }

            if (File.Exists(target))
            {
                File.Open(target, FileMode.Open, FileAccess.Write).Dispose();
            }

            File.Create(Beside(target), 1, FileOptions.DeleteOnClose).Dispose();
        });

    public static void Write(string path, Action<Stream> write) => Attempt(path, target =>
        {
            if (MayBeStream(target) && TryWriteThrough(target, write))
            {
                return;
            }

            string draft = Beside(target);
            Drafts[draft] = true;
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
                Drafts.TryRemove(draft, out _);
            }
        });

    /// <summary>A pipe or a device exists and has no length.</summary>
    private static bool MayBeStream(string target) => new FileInfo(target) is { Exists: true, Length: 0 };

    /// <summary>Writes into a pipe or a device, which a rename would replace. False for an ordinary empty file.</summary>
    private static bool TryWriteThrough(string target, Action<Stream> write)
    {
        using FileStream stream = new(target, FileMode.Open, FileAccess.Write, FileShare.ReadWrite);
        bool isStream = !stream.CanSeek || Path.GetDirectoryName(target) == "/dev";
        if (isStream)
        {
            write(stream);
        }

        return isStream;
    }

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
