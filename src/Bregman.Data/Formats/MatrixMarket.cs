using System.Runtime.CompilerServices;

namespace Bregman.Data.Formats;

/// <summary>
/// NIST's Matrix Market exchange format: coordinate or array; real, integer or pattern; general, symmetric or skew.
/// </summary>
internal sealed class MatrixMarket
{
    private readonly Source _source;
    private readonly LineReader _lines;
    private readonly bool _isSparse,
        _isPattern;
    private readonly long _rows,
        _columns,
        _count;

    /// <summary>What an entry is multiplied by across the diagonal; 0 if it is not mirrored.</summary>
    private readonly int _mirror;

    private MatrixMarket(Source source, LineReader lines)
    {
        _source = source;
        _lines = lines;
        while (lines.Read() && lines.Line.IsWhiteSpace())
        {
            continue;
        }

        string[] banner = lines
            .Line.ToString()
            .Trim('\uFEFF')
            .ToLowerInvariant()
            .Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries);
        if (
            banner
            is not [
                _,
                "matrix",
                "coordinate"
                or "array",
                _,
                "general"
                or "symmetric"
                or "skew-symmetric"
                or "hermitian",
                ..,
            ]
        )
        {
            throw source.Fail(
                lines.Number,
                "expected '%%MatrixMarket matrix', then coordinate or array, a field and a symmetry"
            );
        }

        _isSparse = banner[2] == "coordinate";
        _isPattern = banner[3] == "pattern";
        _mirror = banner[4] switch
        {
            "general" => 0,
            "skew-symmetric" => -1,
            _ => 1,
        };
        if (!(banner[3] is "real" or "double" or "integer" or "unsigned-integer" || (_isPattern && _isSparse)))
        {
            throw source.Fail(lines.Number, $"its entries are {Tables.Cell.Shorten(banner[3])}, but must be real");
        }

        Words size = Next() ? Line() : throw source.Fail("it has no line of sizes");
        _rows = size.Whole(size.Next(), 1, int.MaxValue, "the number of rows");
        _columns = size.Whole(size.Next(), 1, int.MaxValue, "the number of columns");
        _count =
            _isSparse ? size.Whole(size.Next(), 0, long.MaxValue, "the number of entries")
            : _mirror == 0 ? _rows * _columns
            : _rows * (_rows + _mirror) / 2;
        size.End();
        if (_mirror != 0 && _rows != _columns)
        {
            throw source.Fail(lines.Number, $"a symmetric matrix must be square, but this is {_rows} x {_columns}");
        }

        source.Require(2.0 * _count, $"{_count} entries");
    }

    public static bool Recognises(Source source) =>
        source.Opening().TrimStart('%').StartsWith("MatrixMarket", StringComparison.OrdinalIgnoreCase);

    public static Matrix Read(Source source, LoadOptions options)
    {
        using (LineReader lines = new(source))
        {
            if (new MatrixMarket(source, lines) is { _isSparse: false } file)
            {
                return file.ReadArray(Share.Of(options.Ranks, file._rows, file._columns));
            }
        }

        return SparseBuilder.Build(source, options.Ranks, builder =>
        {
            using LineReader lines = new(source);
            return new MatrixMarket(source, lines).ReadEntries(builder);
        });
    }

    private Words Line() => new(_source, _lines.Number, _lines.Line);

    [MethodImpl(Hot.Loop)]
    private bool Next()
    {
        while (_lines.Read())
        {
            if (_lines.Line.TrimStart() is [not ('%' or '\u001A'), ..])
            {
                return true;
            }
        }

        return false;
    }

    private Words Entry(long index) =>
        Next()
            ? Line()
            : throw _source.Fail($"it ends after {index} of its {_count} entries, so it was probably cut short");

    private void End()
    {
        if (Next())
        {
            throw _source.Fail(_lines.Number, $"there are more than the {_count} entries that its header gives");
        }
    }

    [MethodImpl(Hot.Loop)]
    private Matrix ReadArray(Share share)
    {
        DenseMatrix matrix = Limits.Allocate(_source, share.Count, _columns);
        long index = 0;
        for (int j = 0; j < _columns; j++)
        {
            for (
                int i =
                    _mirror == 0 ? 0
                    : _mirror > 0 ? j
                    : j + 1;
                i < _rows;
                i++
            )
            {
                Words words = Entry(index++);
                double value = words.Real(words.Next());
                words.End();
                if (share.Holds(i))
                {
                    matrix.Row(i - share.First)[j] = value;
                }

                if (_mirror != 0 && i != j && share.Holds(j))
                {
                    matrix.Row(j - share.First)[i] = _mirror * value;
                }
            }
        }

        End();
        return share.Whole(matrix);
    }

    [MethodImpl(Hot.Loop)]
    private (long, long) ReadEntries(SparseBuilder builder)
    {
        Limits.RequireSparse(_source, _rows, _columns, 0);
        for (long k = 0, side = 0; k < _count; k++)
        {
            Words words = Entry(k);
            int i = (int)words.Whole(words.Next(), 1, _rows, "the row") - 1,
                j = (int)words.Whole(words.Next(), 1, _columns, "the column") - 1;
            double value =
                _isPattern ? 1
                : builder.IsCounting ? 0
                : words.Real(words.Next());
            if (!builder.IsCounting)
            {
                words.End();
            }

            builder.Add(i, j, value);
            if (_mirror == 0 || i == j)
            {
                continue;
            }

            // Either triangle will do, but an entry that stood in both would count twice.
            if (side * (i - j) < 0)
            {
                throw _source.Fail(
                    _lines.Number,
                    "a symmetric matrix is stored by one triangle, but this has entries in both"
                );
            }

            side = Math.Sign(i - j);
            builder.Add(j, i, _mirror * value);
        }

        End();
        return (_rows, _columns);
    }
}
