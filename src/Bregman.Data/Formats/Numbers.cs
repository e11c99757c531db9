using System.Buffers.Binary;
using System.Numerics;
using System.Runtime.InteropServices;

namespace Bregman.Data.Formats;

/// <summary>
/// How a binary format stores one number: a kind of f, i, u or b as NumPy has them, a size in bytes, and a byte order.
/// </summary>
internal readonly record struct Numbers(char Kind, int Size, bool BigEndian)
{
    public bool IsKnown => (Kind, Size) is ('f', 2 or 4 or 8) or ('i' or 'u', 1 or 2 or 4 or 8) or ('b', 1);

    /// <summary>
    /// Fills the target from the stream, a piece at a time, passing over some numbers before and after it.
    /// </summary>
    public void Read(Stream stream, Span<double> target, long before = 0, long after = 0)
    {
        WindowStream.Skip(stream, before * Size);
        bool direct = (Kind, Size) is ('f', 8);
        byte[] buffer = new byte[direct ? 0 : Math.Min(target.Length, 1 << 13) * Size];
        while (!target.IsEmpty)
        {
            Span<double> part = target[..Math.Min(target.Length, direct ? 1 << 20 : 1 << 13)];
            Span<byte> bytes = direct ? MemoryMarshal.AsBytes(part) : buffer.AsSpan(0, part.Length * Size);
            stream.ReadExactly(bytes);
            if (BigEndian == BitConverter.IsLittleEndian)
            {
                Swap(bytes);
            }

            if (!direct)
            {
                Convert(bytes, part);
            }

            target = target[part.Length..];
        }

        WindowStream.Skip(stream, after * Size);
    }

    /// <summary>
    /// Fills a matrix that is stored by columns, a few of them at a time, passing over some rows above and below it.
    /// </summary>
    public void ReadColumns(Stream stream, DenseMatrix matrix, long above = 0, long below = 0)
    {
        int rows = matrix.Rows,
            batch = Math.Clamp((1 << 21) / rows, 1, Math.Min(16, matrix.Columns));
        double[] columns = new double[rows * batch];
        for (int j = 0; j < matrix.Columns; j += batch)
        {
            int count = Math.Min(batch, matrix.Columns - j);
            for (int k = 0; k < count; k++)
            {
                Read(stream, columns.AsSpan(k * rows, rows), above, below);
            }

            Spread(columns, count, matrix, j);
        }
    }

    [System.Runtime.CompilerServices.MethodImpl(Hot.Loop)]
    private static void Spread(double[] columns, int count, DenseMatrix matrix, int first)
    {
        for (int i = 0; i < matrix.Rows; i++)
        {
            Span<double> row = matrix.Row(i).Slice(first, count);
            for (int k = 0; k < count; k++)
            {
                row[k] = columns[(k * matrix.Rows) + i];
            }
        }
    }

    private static void Widen<T>(ReadOnlySpan<byte> bytes, Span<double> target)
        where T : unmanaged, INumberBase<T>
    {
        ReadOnlySpan<T> values = MemoryMarshal.Cast<byte, T>(bytes);
        for (int k = 0; k < values.Length; k++)
        {
            target[k] = double.CreateTruncating(values[k]);
        }
    }

    private void Swap(Span<byte> bytes)
    {
        if (Size == 2)
        {
            BinaryPrimitives.ReverseEndianness(
                MemoryMarshal.Cast<byte, short>(bytes),
                MemoryMarshal.Cast<byte, short>(bytes)
            );
        }

        if (Size == 4)
        {
            BinaryPrimitives.ReverseEndianness(
                MemoryMarshal.Cast<byte, int>(bytes),
                MemoryMarshal.Cast<byte, int>(bytes)
            );
        }

        if (Size == 8)
        {
            BinaryPrimitives.ReverseEndianness(
                MemoryMarshal.Cast<byte, long>(bytes),
                MemoryMarshal.Cast<byte, long>(bytes)
            );
        }
    }

    private void Convert(ReadOnlySpan<byte> bytes, Span<double> target)
    {
        Action<ReadOnlySpan<byte>, Span<double>> widen = (Kind, Size) switch
        {
            ('f', 2) => Widen<Half>,
            ('f', _) => Widen<float>,
            ('i', 1) => Widen<sbyte>,
            ('i', 2) => Widen<short>,
            ('i', 4) => Widen<int>,
            ('i', _) => Widen<long>,
            (_, 1) => Widen<byte>,
            (_, 2) => Widen<ushort>,
            (_, 4) => Widen<uint>,
            _ => Widen<ulong>,
        };
        widen(bytes, target);
    }
}
