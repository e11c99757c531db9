using System.Text;

namespace Bregman.Data.Formats;

/// <summary>MATLAB's level 4 MAT-file (-v4): full and sparse matrices, each after five numbers and its name.</summary>
internal static class OldMatFile
{
    private const int Text = 1;
    private const int Sparse = 2;

    /// <summary>The first number is below 53, or from 1000 on if the file is big-endian.</summary>
    public static bool Recognises(Source source) =>
        source.Extension == ".mat" && source.Head is [< 53, 0, 0, 0, ..] or [0, 0, 3 or 4, _, ..];

    public static Matrix Read(Source source, LoadOptions options)
    {
        using Stream listing = source.Open();
        string wanted = source.Choose(
            [.. Headers(source, listing).Where(each => each.IsReal).Select(each => each.Name)],
            options.Name
        );
        using Stream stream = source.Open();
        Header header = Headers(source, stream).First(each => each.IsReal && each.Name == wanted);
        DenseMatrix matrix = Limits.Allocate(source, header.Rows, header.Columns);
        header.Numbers.ReadColumns(stream, matrix);
        if (header.Kind != Sparse)
        {
            return matrix;
        }

        // Each row holds a row, a column and a value. The last one gives the size.
        IEnumerable<(double, double, double)> entries = Enumerable
            .Range(0, matrix.Rows - 1)
            .Select(i => (matrix[3 * i] - 1, matrix[(3 * i) + 1] - 1, matrix[(3 * i) + 2]));
        return Compressed.OfEntries(source, (matrix.Values[^3], matrix.Values[^2]), entries);
    }

    /// <summary>Each comes with the stream at its numbers.</summary>
    private static IEnumerable<Header> Headers(Source source, Stream stream)
    {
        bool isBig = source.Head[2] != 0;
        byte[] bytes = new byte[20];
        double[] words = new double[5];
        while (stream.ReadAtLeast(bytes, bytes.Length, throwOnEndOfStream: false) is > 0 and var read)
        {
            new Numbers('u', 4, isBig).Read(new MemoryStream(bytes, 0, read), words);
            (long type, long rows, long columns, bool isComplex) = (
                (long)words[0],
                (long)words[1],
                (long)words[2],
                words[3] != 0
            );
            if (type % 1000 > 52 || type % 10 > Sparse || words[4] > 4096)
            {
                throw Compressed.Damaged(source);
            }

            byte[] name = new byte[(int)words[4]];
            stream.ReadExactly(name);
            int precision = (int)(type / 10 % 10);
            Numbers numbers = new("ffiiuu"[precision], ((int[])[8, 4, 4, 2, 2, 1])[precision], isBig);
            double length = (double)rows * columns * numbers.Size * (isComplex ? 2 : 1);
            source.Require(length, $"{rows} x {columns} entries");
            bool isReal = !isComplex && type % 10 != Text && (type % 10 != Sparse || columns == 3);
            yield return new(
                Encoding.Latin1.GetString(name).TrimEnd('\0'),
                (int)(type % 10),
                rows,
                columns,
                numbers,
                isReal
            );
            WindowStream.Skip(stream, (long)length);
        }
    }

    private sealed record Header(string Name, int Kind, long Rows, long Columns, Numbers Numbers, bool IsReal);
}
