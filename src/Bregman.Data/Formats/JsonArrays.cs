using System.Text.Json;

namespace Bregman.Data.Formats;

/// <summary>
/// A JSON number, list or list of rows; or, by name, a member of an object or a variable in the output of a solve.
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
                value = Member(
                    source,
                    value.TryGetProperty("variables", out JsonElement inner) && inner.ValueKind == JsonValueKind.Object
                        ? inner
                        : value,
                    options.Name
                );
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
                $"choose with name = one of: {string.Join(", ", names.Take(30).Select(Tables.Table.Shorten))}"
            );
    }
}
