using System.Text.Json;

namespace Bregman.Data.Formats;

/// <summary>
/// A JSON number or nested lists of numbers; or, by name, a member of an object or a variable or output of a solve.
/// </summary>
internal static class JsonArrays
{
    public static Matrix Read(Source source, LoadOptions options)
    {
        if (source.MaxLength > Limits.PipedBytes && source.StoredLength > Limits.PipedBytes)
        {
            throw source.Fail($"it is larger than the limit of {Limits.PipedBytes >> 20} MiB for JSON");
        }

        using TextReader reader = source.OpenText();
        try
        {
            using JsonDocument document = JsonDocument.Parse(
                reader.ReadToEnd(),
                new JsonDocumentOptions
                {
                    AllowTrailingCommas = true,
                    CommentHandling = JsonCommentHandling.Skip,
                    AllowDuplicateProperties = false,
                }
            );
            JsonElement value = document.RootElement;
            if (value.ValueKind == JsonValueKind.Object)
            {
                JsonElement? outputs = Section(value, "outputs");
                bool isOutput = options.Name is { } name && outputs?.TryGetProperty(name, out _) == true;
                value = Member(source, (isOutput ? outputs : Section(value, "variables")) ?? value, options.Name);
            }

            if (SizesOf(value) is { Length: > 2 } sizes)
            {
                source.Require(sizes.Aggregate(1.0, (all, size) => all * size), $"{string.Join(" x ", sizes)} entries");
                DenseMatrix volume = Volume.Allocate(source, sizes);
                Fill(source, value, sizes, volume.Values);
                return volume;
            }

            JsonElement[] rows = Items(value);
            DenseMatrix matrix = Limits.Allocate(
                source,
                rows.Length,
                rows.Length > 0 && rows.Sum(Width) == (long)rows.Length * Width(rows[0]) ? Width(rows[0])
                    : rows.Length == 0 ? 0
                    : throw source.Fail("its rows differ in length")
            );
            for (int i = 0; i < rows.Length; i++)
            {
                if (Width(rows[i]) != matrix.Columns)
                {
                    throw source.Fail("its rows differ in length");
                }

                foreach ((int j, JsonElement entry) in Items(rows[i]).Index())
                {
                    matrix.Row(i)[j] =
                        entry.ValueKind == JsonValueKind.Number && double.IsFinite(entry.GetDouble())
                            ? entry.GetDouble()
                            : throw source.Fail($"entry {j + 1} of row {i + 1} is not a number");
                }
            }

            return matrix;
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            throw source.Fail(((error as JsonException)?.LineNumber ?? 0) + 1, "it is not valid JSON");
        }
    }

    private static JsonElement? Section(JsonElement result, string name) =>
        result.TryGetProperty(name, out JsonElement inner) && inner.ValueKind == JsonValueKind.Object ? inner : null;

    /// <summary>The lengths of the first list at each depth.</summary>
    private static long[] SizesOf(JsonElement value) =>
        value.ValueKind != JsonValueKind.Array ? []
        : value.GetArrayLength() == 0 ? [0]
        : [value.GetArrayLength(), .. SizesOf(value[0])];

    private static void Fill(Source source, JsonElement value, ReadOnlySpan<long> sizes, Span<double> entries)
    {
        if (sizes.IsEmpty)
        {
            entries[0] =
                value.ValueKind == JsonValueKind.Number && double.IsFinite(value.GetDouble())
                    ? value.GetDouble()
                    : throw source.Fail("an entry is not a number");
            return;
        }

        if (value.ValueKind != JsonValueKind.Array || value.GetArrayLength() != sizes[0])
        {
            throw source.Fail("its lists differ in length");
        }

        int each = entries.Length / (int)sizes[0];
        foreach ((int k, JsonElement item) in value.EnumerateArray().Index())
        {
            Fill(source, item, sizes[1..], entries.Slice(k * each, each));
        }
    }

    private static long Width(JsonElement row) => row.ValueKind == JsonValueKind.Array ? row.GetArrayLength() : 1;

    private static JsonElement[] Items(JsonElement value) =>
        value.ValueKind == JsonValueKind.Array ? [.. value.EnumerateArray()] : [value];

    private static JsonElement Member(Source source, JsonElement owner, string? name)
    {
        string[] names = [.. owner.EnumerateObject().Select(member => member.Name)];
        return owner.TryGetProperty(name ?? (names.Length == 1 ? names[0] : ""), out JsonElement found)
            ? found
            : throw source.Fail(
                name is null ? "it does not hold exactly one array" : $"there is no array '{name}'",
                $"choose with name = one of: {string.Join(", ", names.Take(30).Select(Tables.Cell.Shorten))}"
            );
    }
}
