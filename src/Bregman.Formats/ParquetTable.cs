using Bregman.Data.Tables;
using Parquet;
using Parquet.Schema;

namespace Bregman.Formats;

/// <summary>The columns of a Parquet file, which then go the way of any table. Each is read when it is first asked for.</summary>
internal sealed class ParquetTable
{
    private readonly Source _source;
    private readonly ParquetReader _reader;
    private readonly Lock _turn = new();
    private readonly Lazy<Array>[] _columns;
    private readonly int _count;

    private ParquetTable(Source source, ParquetReader reader)
    {
        _source = source;
        _reader = reader;
        double count = reader.RowGroups.Sum(group => (double)group.RowCount);
        _count =
            count >= 0 && count <= Math.Min(Limits.Unpacked(source.StoredLength) / sizeof(double), Array.MaxLength)
                ? (int)count
                : throw source.TooPacked();
        _columns =
        [
            .. reader.Schema.Fields.Select(field => new Lazy<Array>(() =>
                source.Guard("Parquet file", () => ReadColumn(field))
            )),
        ];
    }

    public static Matrix Read(Source source, Stream stream, LoadOptions options)
    {
        ParquetTable table = new(source, ParquetReader.CreateAsync(stream).GetAwaiter().GetResult());
        string[] names = [.. table._reader.Schema.Fields.Select(field => field.Name)];
        Layout layout = new(1, names.Length, names)
        {
            Numeric =
            [
                .. table._reader.Schema.Fields.Select(field =>
                    field is DataField data && NumberReader(data) is not null
                ),
            ],
        };
        return Table.Read(
            source,
            () => new Rows(table),
            layout,
            options with
            {
                DecimalMark = '.',
                Totals = options.Totals ?? false,
            },
            null
        );
    }

    private static Func<ParquetRowGroupReader, DataField, IEnumerable<double>>? NumberReader(DataField field) =>
        Type.GetTypeCode(field.ClrType) switch
        {
            TypeCode.Boolean => Numbers<bool>,
            TypeCode.SByte => Numbers<sbyte>,
            TypeCode.Byte => Numbers<byte>,
            TypeCode.Int16 => Numbers<short>,
            TypeCode.UInt16 => Numbers<ushort>,
            TypeCode.Int32 => Numbers<int>,
            TypeCode.UInt32 => Numbers<uint>,
            TypeCode.Int64 => Numbers<long>,
            TypeCode.UInt64 => Numbers<ulong>,
            TypeCode.Single => Numbers<float>,
            TypeCode.Double => Numbers<double>,
            TypeCode.Decimal => Numbers<decimal>,
            _ => null,
        };

    private static IEnumerable<double> Numbers<T>(ParquetRowGroupReader group, DataField field)
        where T : struct, IConvertible
    {
        if (!field.IsNullable)
        {
            T[] all = new T[group.RowCount];
            group.ReadAsync<T>(field, all.AsMemory()).AsTask().GetAwaiter().GetResult();
            return all.Select(value => value.ToDouble(null));
        }

        T?[] some = new T?[group.RowCount];
        group.ReadAsync<T>(field, some.AsMemory()).AsTask().GetAwaiter().GetResult();
        return some.Select(value => value?.ToDouble(null) ?? double.NaN);
    }

    private static string?[] Texts(ParquetRowGroupReader group, DataField field)
    {
        string?[] texts = new string?[group.RowCount];
        group.ReadAsync(field, texts.AsMemory()).AsTask().GetAwaiter().GetResult();
        return texts;
    }

    /// <summary>Numbers with NaN for a gap, or texts.</summary>
    private Array ReadColumn(Field field)
    {
        lock (_turn)
        {
            return field switch
            {
                DataField { IsArray: false } data when NumberReader(data) is { } read => _reader
                    .RowGroups.SelectMany(group => read(group, data))
                    .ToArray(),
                DataField { IsArray: false } data
                    when data.ClrType == typeof(string) || data.ClrType == typeof(ReadOnlyMemory<char>) => _reader
                    .RowGroups.SelectMany(group => Texts(group, data))
                    .ToArray(),
                _ => throw _source.Fail(
                    $"the column '{field.Name}' holds neither numbers nor text",
                    $"leave it out with except = \"{field.Name}\""
                ),
            };
        }
    }

    private sealed class Rows(ParquetTable table) : IRows
    {
        public long Line { get; private set; }

        public int Count => table._columns.Length;

        public bool IsBlank => false;

        public ReadOnlySpan<char> this[int column] =>
            table._columns[column].Value is double[] numbers
                ? numbers[Line - 1].ToString("R", CultureInfo.InvariantCulture)
                : ((string?[])table._columns[column].Value)[Line - 1];

        public bool Read() => ++Line <= table._count;

        public bool TryParse(int column, char mark, out double value) =>
            table._columns[column].Value is double[] numbers
                ? !double.IsNaN(value = numbers[Line - 1])
                : Cell.TryParse(this[column], mark, out value);

        /// <summary>The format has a null of its own, so no text stands for one.</summary>
        public bool IsMissing(int column) =>
            table._columns[column].Value is double[] numbers
                ? double.IsNaN(numbers[Line - 1])
                : ((string?[])table._columns[column].Value)[Line - 1] is null;

        public void Dispose() { }
    }
}
