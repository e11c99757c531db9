namespace Bregman.Data;

/// <summary>
/// The way in to every reader. All that can go wrong with a file comes out as a <see cref="DataFileException"/>.
/// </summary>
internal static class DataFile
{
    /// <summary>Reads an array; messages call the file by <paramref name="name"/>.</summary>
    public static Loaded Load(string path, string name, LoadOptions options) =>
        options.IsInherited && (options.NamedColumns.Any() || options.Name is not null)
            ? LoadInstead(path, name, options)
            : LoadExactly(path, name, options.IsInherited ? WithoutDialect(options) : options);

    /// <summary>Reads a script, in any encoding that a table may have.</summary>
    public static string LoadText(string path, string name) => Read(path, name, source =>
        {
            using TextReader reader = source.OpenText();
            char[] text = new char[Math.Min(source.MaxLength, Limits.ScriptCharacters) + 1];
            int length = reader.ReadBlock(text);
            return length <= Limits.ScriptCharacters
                ? new string(text, 0, length)
                : throw source.Fail(
                    $"it is longer than the limit of {Limits.ScriptCharacters} characters for a script"
                );
        });

    private static Loaded LoadExactly(string path, string name, LoadOptions options) =>
        Read(path, name, source => source.Result(Formats.Recognition.Read(source, options)));

    /// <summary>How another file was laid out says nothing of this one, and could cost it rows.</summary>
    private static LoadOptions WithoutDialect(LoadOptions options) =>
        options with
        {
            Name = null,
            Delimiter = null,
            DecimalMark = null,
            Header = null,
            Units = null,
            Skip = 0,
        };

    /// <summary>Keeps the options that were written for another file, as far as this one has the columns that they name.</summary>
    private static Loaded LoadInstead(string path, string name, LoadOptions options)
    {
        try
        {
            return LoadExactly(path, name, WithoutDialect(options));
        }
        catch (DataFileException first)
        {
            try
            {
                return LoadExactly(path, name, options);
            }
            catch (DataFileException) when (first.LacksColumns)
            {
                Loaded whole = LoadExactly(
                    path,
                    name,
                    WithoutDialect(options) with
                    {
                        Columns = null,
                        Except = null,
                        Level = null,
                    }
                );
                return whole with
                {
                    Notes =
                    [
                        .. whole.Notes,
                        $"All of {name} was read, since it has none of the columns that the script names.",
                    ],
                };
            }
            catch (DataFileException)
            {
                throw first;
            }
        }
    }

    private static T Read<T>(string path, string name, Func<Source, T> read)
    {
        try
        {
            return Directory.Exists(path)
                ? throw new DataFileException($"{name}: it is a folder, not a file")
                : read(new Source(path, name));
        }
        catch (Exception error) when (error is FileNotFoundException or DirectoryNotFoundException)
        {
            string folder = Path.GetDirectoryName(Path.GetFullPath(path)) ?? ".";
            string? near = Directory.Exists(folder)
                ? Spelling.Nearest(
                    Path.GetFileName(path),
                    Directory.EnumerateFiles(folder).Take(10_000).Select(file => Path.GetFileName(file))
                )
                : null;
            throw new DataFileException(
                $"{name}: there is no such file",
                near is null ? $"it was looked for in {folder}" : $"did you mean {near}?"
            );
        }
        catch (EndOfStreamException)
        {
            throw new DataFileException($"{name}: it ends too soon, so it was probably cut short");
        }
        catch (InvalidDataException)
        {
            throw new DataFileException($"{name}: its compressed data are damaged");
        }
        catch (Exception error)
            when (error is IOException or UnauthorizedAccessException
                || (error is ArgumentException && (path.Length == 0 || path.Contains('\0', StringComparison.Ordinal)))
            )
        {
            throw new DataFileException($"{name}: it cannot be read ({error.Message})");
        }
    }
}
