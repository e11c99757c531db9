using System.IO.Compression;
using System.Text;

namespace Bregman.Data.Formats;

/// <summary>
/// MATLAB's level 5 MAT-file (-v6 and -v7): real numeric, logical and sparse arrays, compressed or not, also in structs.
/// </summary>
internal sealed class MatFile(Source source, bool bigEndian)
{
    private const int MatrixType = 14,
        CompressedType = 15,
        StructClass = 2,
        SparseClass = 5,
        MaxDepth = 32,
        ComplexFlag = 0x800;

    public static bool Recognises(Source source) =>
        source.Head.StartsWith("MATLAB "u8)
        && (
            source.Extension == ".mat" || (source.Head.Length >= 128 && source.Head.AsSpan(124..128).Contains((byte)0))
        );

    public static Matrix Read(Source source, LoadOptions options)
    {
        if (source.Head.Length < 128)
        {
            throw new EndOfStreamException();
        }

        bool big = source.Head[126] == 'M';
        if (source.Head[big ? 124 : 125] != 1)
        {
            throw source.Fail("it is damaged: its header is not that of a MAT-file");
        }

        MatFile file = new(source, big);
        List<Header> headers = [];
        file.Visit(
            (header, _) =>
            {
                headers.Add(header);
                return null;
            }
        );
        string wanted = source.Choose(
            [.. headers.Where(header => header.Name.Length > 0 && header.IsNumeric).Select(header => header.Name)],
            options.Name
        );
        return file.Visit((header, body) => header.Name == wanted ? file.ReadArray(header, body) : null)
            ?? throw source.Changed();
    }

    /// <summary>Shows each variable to the visitor until it returns a matrix.</summary>
    private Matrix? Visit(Func<Header, Stream, Matrix?> visitor)
    {
        using Stream stream = source.Open();
        WindowStream.Skip(stream, 128);
        for (byte[] tag = new byte[8]; stream.ReadAtLeast(tag, 8, throwOnEndOfStream: false) == 8;)
        {
            (uint type, uint length) = (Word(tag.AsSpan(0, 4)), Word(tag.AsSpan(4)));
            source.Require(length, "an array");
            WindowStream element = new(stream, length);
            using Stream body =
                type == CompressedType ? source.Cap(new ZLibStream(element, CompressionMode.Decompress)) : element;
            if (type == CompressedType)
            {
                body.ReadExactly(tag);
            }

            if (
                Word(tag.AsSpan(0, 4)) == MatrixType
                && Word(tag.AsSpan(4)) > 0
                && Enter(
                    visitor,
                    ReadHeader(body, type == CompressedType ? Math.Min(Word(tag.AsSpan(4)), 1040L * length) : length),
                    body,
                    0
                )
                    is { } found
            )
            {
                // Reading to the end is what checks the sum of compressed data.
                body.CopyTo(Stream.Null);
                return found;
            }

            WindowStream.Skip(stream, element.Left);
        }

        return null;
    }

    /// <summary>Shows an array to the visitor, or else each field of a struct under the name struct.field.</summary>
    private Matrix? Enter(Func<Header, Stream, Matrix?> visitor, Header header, Stream body, int depth)
    {
        if (
            (header.Flags & 0xFF) != StructClass
            || depth > MaxDepth
            || !Array.TrueForAll(header.Sizes, size => size == 1)
        )
        {
            return visitor(header, body);
        }

        int width = Values(body, 8) is [>= 1 and <= 4096 and var given] ? (int)given : throw Damaged();
        byte[] tag = new byte[8];
        foreach (double[] codes in Values(body, header.Length).Chunk(width))
        {
            body.ReadExactly(tag);
            WindowStream field = new(
                body,
                Word(tag.AsSpan(4)) <= header.Length ? Word(tag.AsSpan(4)) : throw Damaged()
            );
            string name =
                $"{header.Name}.{string.Concat(codes.TakeWhile(code => code != 0).Select(code => (char)code))}";
            if (
                field.Left > 0
                && Enter(visitor, ReadHeader(field, field.Left) with { Name = name }, field, depth + 1) is { } found
            )
            {
                return found;
            }

            WindowStream.Skip(body, field.Left);
        }

        return null;
    }

    private uint Word(ReadOnlySpan<byte> bytes) =>
        bigEndian
            ? System.Buffers.Binary.BinaryPrimitives.ReadUInt32BigEndian(bytes)
            : System.Buffers.Binary.BinaryPrimitives.ReadUInt32LittleEndian(bytes);

    /// <summary>
    /// Hands over one data element: its numbers, their count and their bytes. Up to four bytes share the tag's eight.
    /// </summary>
    private T Element<T>(Stream body, long room, Func<Numbers, int, Stream, T> read, double logicals = 0)
    {
        byte[] tag = new byte[8];
        body.ReadExactly(tag);
        uint first = Word(tag.AsSpan(0, 4)),
            length = first >> 16 != 0 ? first >> 16 : Word(tag.AsSpan(4));
        (char kind, int size) = (first & 0xFFFF) switch
        {
            1 => ('i', 1),
            2 or 16 => ('u', 1),
            3 => ('i', 2),
            4 => ('u', 2),
            5 => ('i', 4),
            6 => ('u', 4),
            7 => ('f', 4),
            9 => ('f', 8),
            12 => ('i', 8),
            13 => ('u', 8),
            _ => throw Damaged(),
        };

        // MATLAB marks the bytes of a sparse logical matrix as doubles.
        (kind, size) = length < logicals * size ? ('u', 1) : (kind, size);
        if (
            length > room
            || length > Limits.Unpacked(source.StoredLength)
            || length % size != 0
            || !Limits.Fits(length / size)
            || (first >> 16) > 4
        )
        {
            throw Damaged();
        }

        T result = read(
            new Numbers(kind, size, bigEndian),
            (int)(length / size),
            first >> 16 != 0 ? new MemoryStream(tag, 4, 4) : body
        );
        if (first >> 16 == 0)
        {
            body.ReadAtLeast(tag.AsSpan(0, (int)(-length & 7)), (int)(-length & 7), throwOnEndOfStream: false);
        }

        return result;
    }

    private double[] Values(Stream body, long room, double logicals = 0) =>
        Element(
            body,
            room,
            (numbers, count, stream) =>
            {
                double[] values = new double[count];
                numbers.Read(stream, values);
                return values;
            },
            logicals
        );

    private DataFileException Damaged() => Compressed.Damaged(source);

    private Header ReadHeader(Stream body, long length)
    {
        long flags = Values(body, 8) is [var word, ..] ? (long)word : throw Damaged();

        // An object of MATLAB's own classes has no dimensions before its name.
        double[] sizes = (flags & 0xFF) == 17 ? [] : Values(body, 1024);
        return new(Encoding.Latin1.GetString([.. Values(body, 4096).Select(code => (byte)code)]), flags, sizes, length);
    }

    private Matrix ReadArray(Header header, Stream body)
    {
        if (!header.IsNumeric || (header.Flags & ComplexFlag) != 0)
        {
            throw source.Fail($"'{header.Name}' is not an array of real numbers");
        }

        if (header.Sizes.Length < 2 || !Array.TrueForAll(header.Sizes, size => size is >= 0 and <= int.MaxValue))
        {
            throw Damaged();
        }

        if (header.Sizes.Length > 2)
        {
            long[] sizes = Array.ConvertAll(header.Sizes, size => (long)size);
            return Element(body, header.Length, (numbers, count, stream) =>
                count == sizes.Aggregate(1.0, (all, size) => all * size) && (header.Flags & 0xFF) != SparseClass
                    ? Volume.Read(source, sizes, byColumns: true, numbers, stream)
                    : throw Damaged()
            );
        }

        int rows = (int)header.Sizes[0];
        int columns = (int)header.Sizes[1];
        if ((header.Flags & 0xFF) == SparseClass)
        {
            return ReadSparse(rows, columns, body, header.Length);
        }

        return Element(body, header.Length, (numbers, count, stream) =>
        {
            DenseMatrix matrix =
                count == (long)rows * columns ? Limits.Allocate(source, rows, columns) : throw Damaged();
            numbers.ReadColumns(stream, matrix);
            return matrix;
        });
    }

    private Matrix ReadSparse(int rows, int columns, Stream body, long room)
    {
        double[] places = Values(body, room);
        double[] starts = Values(body, room);
        return Compressed.Of(
            source,
            (rows, columns),
            byRows: false,
            starts,
            places,
            Values(body, room, starts.LastOrDefault())
        );
    }

    private sealed record Header(string Name, long Flags, double[] Sizes, long Length)
    {
        public bool IsNumeric => (Flags & 0xFF) is >= SparseClass and <= 15;
    }
}
