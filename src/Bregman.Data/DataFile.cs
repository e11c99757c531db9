using Bregman.Data.Formats;
using Bregman.Data.Tables;

namespace Bregman.Data;

/// <summary>
/// The way in to every reader. All that can go wrong with a file comes out as a <see cref="DataFileException"/>.
/// </summary>
internal static class DataFile
{
    /// <summary>Reads an array; messages call the file by <paramref name="name"/>.</summary>
    public static Matrix Load(string path, string name, LoadOptions options) =>
        Read(path, name, source => ByContent(source, options));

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

    /// <summary>A file is known by its first bytes where its format has such a mark, whatever it is called.</summary>
    private static Matrix ByContent(Source source, LoadOptions options)
    {
        Matrix Plain(string format, Func<Matrix> read, bool named = false, bool tabular = false) =>
            (
                options.Name is not null && !named ? "name"
                : !tabular && options.NamedColumns.Any() ? "columns"
                : null
            )
                is { } option
                ? throw source.Fail(
                    $"it is {format}, which has nothing for {option} = to choose",
                    "pick rows and columns by number, as in load(...)[:, 1]"
                )
                : read();
        ReadOnlySpan<byte> head = source.Head;
        return head.StartsWith(Npy.Magic) ? Plain("a NumPy array", () => Npy.Read(source, options))
            : head.StartsWith("MATLAB "u8)
            && (source.Extension == ".mat" || head is { Length: >= 128 } && head[124..128].Contains((byte)0))
                ? Plain("a MAT-file", () => MatFile.Read(source, options), named: true)
            : head.StartsWith("PK\u0003\u0004"u8) ? Workbook.Read(source, options)
            : Image.Recognises(source) ? Plain("an image", () => Image.Read(source))
            : Pgm.Recognises(source) ? Plain("an image", () => Pgm.Read(source))
            : head.StartsWith("II*\0"u8) || head.StartsWith("MM\0*"u8)
                ? throw source.Fail("it is a TIFF image, which load does not read", "save it as PNG or .npy")
            : head is [0xD0, 0xCF, 0x11, 0xE0, ..]
                ? throw source.Fail("it is an old or encrypted Excel workbook", "save it as .xlsx or .csv")
            : source.Extension is ".npy" or ".png" or ".jpg" or ".jpeg" or ".xlsx"
                ? throw source.Fail($"it does not begin as a {source.Extension} file does")
            : MatrixMarket.Recognises(source) || source.Extension == ".mtx"
                ? Plain("a Matrix Market file", () => MatrixMarket.Read(source, options))
            : source.Extension == ".json" ? Plain("JSON", () => JsonArrays.Read(source, options), named: true)
            : Plain(
                "a table",
                () => LibSvm.Recognises(source) ? LibSvm.Read(source, options) : DelimitedText.Read(source, options),
                tabular: true
            );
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
