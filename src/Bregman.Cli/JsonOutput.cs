using System.Buffers;
using System.Text;
using System.Text.Encodings.Web;
using System.Text.Json;

namespace Bregman.Cli;

/// <summary>Strict JSON: what is unknown or infinite is null, and every double reads back exactly.</summary>
internal static class JsonOutput
{
    public static void Write(TextWriter output, Action<Utf8JsonWriter> members)
    {
        ArrayBufferWriter<byte> buffer = new();
        using (
            Utf8JsonWriter json = new(
                buffer,
                new JsonWriterOptions { Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping }
            )
        )
        {
            json.WriteStartObject();
            members(json);
            json.WriteEndObject();
        }

        output.WriteLine(Encoding.UTF8.GetString(buffer.WrittenSpan));
    }

    public static void WriteAmount(this Utf8JsonWriter json, string name, double? value)
    {
        json.WritePropertyName(name);
        json.WriteAmount(value ?? double.NaN);
    }

    public static void WriteAmounts(this Utf8JsonWriter json, ReadOnlySpan<double> values)
    {
        json.WriteStartArray();
        foreach (double value in values)
        {
            json.WriteAmount(value);
        }

        json.WriteEndArray();
    }

    public static void WriteStrings(this Utf8JsonWriter json, string name, IEnumerable<string> values)
    {
        json.WriteStartArray(name);
        foreach (string value in values)
        {
            json.WriteStringValue(value);
        }

        json.WriteEndArray();
    }

    public static void WriteSolution(this Utf8JsonWriter json, Timed timed)
    {
        Solution solution = timed.Solution;
        json.WriteString("status", timed.Status);
        json.WriteAmount("objective", solution.Objective);
        json.WriteAmount("gap", solution.Gap);
        json.WriteAmount("violation", solution.Violation);
        json.WriteNumber("iterations", solution.Iterations);
        json.WriteString("method", solution.Method);
        json.WriteString("kernel", solution.Kernel);
        if (Core.LinearAlgebra.Ranks.Current is Mpi.MpiRanks ranks)
        {
            json.WriteNumber("ranks", ranks.Count);
            json.WriteNumber("bytes_sent", ranks.BytesSent);
        }

        json.WriteStartObject("seconds");
        json.WriteAmount("load", timed.Load);
        json.WriteAmount("compile", timed.Compile);
        json.WriteAmount("solve", timed.Solve);
        json.WriteEndObject();
        json.WriteStrings("notes", solution.Notes);
        json.WriteArrays("variables", solution.Variables);
        json.WriteArrays("outputs", solution.Outputs);
        json.WriteStartObject("labels");
        foreach (Found variable in solution.Variables.Concat(solution.Outputs).Where(found => found.Labels.Length > 0))
        {
            json.WriteStrings(variable.Name, variable.Labels);
        }

        json.WriteEndObject();
        json.WriteStartArray("multipliers");
        foreach (Found multipliers in solution.Constraints)
        {
            json.WriteAmounts(multipliers.Entries);
        }

        json.WriteEndArray();
        json.WriteArrays("named_multipliers", solution.Constraints.Where(found => found.Name.Length > 0));
    }

    private static void WriteArrays(this Utf8JsonWriter json, string name, IEnumerable<Found> arrays)
    {
        json.WriteStartObject(name);
        foreach (Found array in arrays)
        {
            json.WritePropertyName(array.Name);
            json.WriteNested(array.Extents, array.Entries);
        }

        json.WriteEndObject();
    }

    private static void WriteNested(this Utf8JsonWriter json, ReadOnlySpan<int> extents, ReadOnlySpan<double> entries)
    {
        if (extents.IsEmpty)
        {
            json.WriteAmount(entries[0]);
            return;
        }

        json.WriteStartArray();
        for (int k = 0; k < extents[0]; k++)
        {
            int each = entries.Length / extents[0];
            json.WriteNested(extents[1..], entries.Slice(k * each, each));
        }

        json.WriteEndArray();
    }

    private static void WriteAmount(this Utf8JsonWriter json, double value)
    {
        if (double.IsFinite(value))
        {
            json.WriteNumberValue(value);
        }
        else
        {
            json.WriteNullValue();
        }
    }
}
