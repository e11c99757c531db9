namespace Bregman.Core.LinearAlgebra;

/// <summary>
/// Row-major storage that never moves, starts on a cache line and ends in zero padding, so that a vector loop
/// may read whole packs from any row.
/// </summary>
internal sealed unsafe class DenseMatrix : Matrix
{
    private readonly double[] _storage;
    private readonly int _offset;

    public DenseMatrix(int rows, int columns)
        : this(rows, columns, isCleared: true) { }

    private DenseMatrix(int rows, int columns, bool isCleared)
        : base(rows, columns)
    {
        if ((long)rows * columns > MaxEntries)
        {
            throw new InsufficientMemoryException($"a dense {rows} x {columns} array is too large");
        }

        Length = rows * columns;
        if (HugePages.Suit(Length))
        {
            (_storage, _offset) = HugePages.Allocate(Length + Hot.Padding, isCleared);
        }
        else
        {
            _storage = GC.AllocateArray<double>(Length + (2 * Hot.Padding), pinned: true);
            _offset = (int)(-(nint)Unsafe.AsPointer(ref _storage[0]) & 63) / sizeof(double);
        }
    }

    public int Length { get; }

    /// <summary>Whether its entries follow the unknowns, so that its zeros belong to its sparse pattern.</summary>
    public bool IsChanging { get; set; }

    /// <summary>The length along each dimension, if it holds an array of more than two. The last is its columns.</summary>
    public int[]? Extents { get; set; }

    public Span<double> Values => _storage.AsSpan(_offset, Length);

    /// <summary>Valid for as long as this object is reachable.</summary>
    public double* Pointer => (double*)Unsafe.AsPointer(ref _storage[_offset]);

    public double this[int index]
    {
        get => Values[index];
        set => Values[index] = value;
    }

    public static DenseMatrix Of(int rows, int columns, ReadOnlySpan<double> values)
    {
        DenseMatrix result = new(rows, columns);
        values.CopyTo(result.Values);
        return result;
    }

    /// <summary>Of an array of doubles with two dimensions or more.</summary>
    public static DenseMatrix Of(Array values) =>
        Of([.. Enumerable.Range(0, values.Rank).Select(values.GetLength)], LinearAlgebra.Extents.EntriesOf(values));

    /// <summary>Of any rank but zero, with the last index running fastest.</summary>
    public static DenseMatrix Of(int[] extents, ReadOnlySpan<double> values)
    {
        int columns = extents.Length > 1 ? extents[^1] : 1;
        DenseMatrix result = Of(columns == 0 ? 0 : values.Length / columns, columns, values);
        result.Extents = extents.Length > 2 ? extents : null;
        return result;
    }

    public static DenseMatrix Filled(int rows, int columns, double value)
    {
        DenseMatrix result = new(rows, columns);
        result.Values.Fill(value);
        return result;
    }

    /// <summary>Room whose entries and padding are still to be written. What is never touched costs no memory.</summary>
    public static DenseMatrix Uninitialised(int rows, int columns) => new(rows, columns, isCleared: false);

    public static DenseMatrix Column(double[] values) => Of(values.Length, 1, values);

    public static DenseMatrix Scalar(double value) => Of(1, 1, [value]);

    [MethodImpl(Hot.Loop)]
    public static void Transpose(ReadOnlySpan<double> source, int rows, int columns, Span<double> target)
    {
        const int Tile = 16;
        for (int top = 0; top < rows; top += Tile)
        {
            for (int j = 0; j < columns; j++)
            {
                for (int i = top; i < Math.Min(rows, top + Tile); i++)
                {
                    target[(j * rows) + i] = source[(i * columns) + j];
                }
            }
        }
    }

    public Span<double> Row(int i) => _storage.AsSpan(_offset + (i * Columns), Columns);

    public double[] ToArray() => Values.ToArray();

    public override (double Min, double Max) Range()
    {
        if (Team.PartsFor(Length / 4) == 1)
        {
            return Vec.Range(Values);
        }

        (double Min, double Max) all = (double.PositiveInfinity, double.NegativeInfinity);
        Lock gate = new();
        new Sweeper(Length, 1, 0, (start, end, _) =>
        {
            (double min, double max) = Vec.Range(Values[start..end]);
            lock (gate)
            {
                all = (Math.Min(all.Min, min), Math.Max(all.Max, max));
            }
        }).Run();
        return all;
    }

    public override DenseMatrix ToDense() => this;

    public override Matrix Transposed()
    {
        DenseMatrix result = new(Columns, Rows);
        Transpose(Values, Rows, Columns, result.Values);
        return result;
    }

    /// <summary>A size with room to grow, at which consecutive rows do not fall into one set of the cache.</summary>
    public static int RoomFor(int size) => Hot.Padded(size + (size / 3)) | Hot.Padding;

    /// <summary>A larger matrix that has its first rows in the top left corner, and any numbers elsewhere.</summary>
    public DenseMatrix Grown(int rows, int columns, int kept)
    {
        DenseMatrix grown = Uninitialised(rows, columns);
        for (int i = 0; i < kept; i++)
        {
            Row(i).CopyTo(grown.Row(i));
        }

        return grown;
    }
}
