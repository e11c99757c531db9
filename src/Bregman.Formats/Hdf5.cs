using System.Numerics;
using PureHDF;

namespace Bregman.Formats;

/// <summary>The numeric datasets of an HDF5 file, and the arrays of a MAT-file of version 7.3, which is one.</summary>
internal sealed class Hdf5(Source source, bool isMatlab)
{
    /// <summary>Groups may link to each other in a circle.</summary>
    private const int MaxDepth = 16;
    private const int MaxListed = 10_000;
    private const string SparseRows = "MATLAB_sparse";

    public static Matrix Read(Source source, Stream stream, LoadOptions options)
    {
        using PureHDF.VOL.Native.NativeFile file = H5File.Open(stream, leaveOpen: true);
        Hdf5 reader = new(source, source.Head.StartsWith("MATLAB "u8));
        Dictionary<string, IH5Object> arrays = reader.Arrays(file, "", 0).Take(MaxListed).ToDictionary();
        IH5Object chosen = arrays[source.Choose([.. arrays.Keys], options.Name)];
        return chosen is IH5Dataset dataset ? reader.Dense(dataset) : reader.Sparse((IH5Group)chosen);
    }

    private static bool IsNumeric(IH5Dataset dataset) =>
        dataset.Type.Class is H5DataTypeClass.FixedPoint or H5DataTypeClass.FloatingPoint or H5DataTypeClass.Enumerated;

    private static void Widen<T>(IH5Dataset dataset, Span<double> target)
        where T : unmanaged, INumberBase<T>
    {
        T[] values = dataset.Read<T[]>();
        for (int k = 0; k < target.Length; k++)
        {
            target[k] = double.CreateTruncating(values[k]);
        }
    }

    /// <summary>MATLAB keeps text as whole numbers, an empty array as its sizes, and the parts of cells in groups of its own.</summary>
    private bool IsArray(IH5Object item) =>
        item is IH5Dataset dataset
            ? IsNumeric(dataset)
                && !(
                    isMatlab
                    && (
                        item.AttributeExists("MATLAB_empty")
                        || item.AttributeExists("MATLAB_object_decode")
                        || IsText(item)
                    )
                )
            : isMatlab && item.AttributeExists(SparseRows);

    private static bool IsText(IH5Object item) =>
        item.AttributeExists("MATLAB_class") && item.Attribute("MATLAB_class").Read<string>() == "char";

    private IEnumerable<(string, IH5Object)> Arrays(IH5Group group, string prefix, int depth) =>
        group
            .Children()
            .Where(child => !(isMatlab && child.Name.StartsWith('#')))
            .SelectMany(child =>
                IsArray(child) ? [(prefix + child.Name, child)]
                : child is IH5Group inner && depth < MaxDepth
                    ? Arrays(inner, prefix + child.Name + (isMatlab ? '.' : '/'), depth + 1)
                : []
            );

    /// <summary>MATLAB stores by columns, so the file has its dimensions in reverse.</summary>
    private DenseMatrix Dense(IH5Dataset dataset)
    {
        long[] stored = Array.ConvertAll(dataset.Space.Dimensions, long.CreateSaturating);
        long[] sizes = isMatlab ? [.. stored.Reverse()] : stored;
        if (sizes.Aggregate(1.0, (all, size) => all * size) * dataset.Type.Size > Limits.Unpacked(source.StoredLength))
        {
            throw source.TooPacked();
        }

        DenseMatrix array =
            sizes.Length > 2
                ? Volume.Allocate(source, sizes)
                : Limits.Allocate(source, sizes.FirstOrDefault(1), sizes.Length > 1 ? sizes[1] : 1);
        IH5DataType type =
            dataset.Type.Class == H5DataTypeClass.Enumerated ? dataset.Type.Enumeration.BaseType : dataset.Type;
        Action<IH5Dataset, Span<double>> widen = (
            type.Class == H5DataTypeClass.FloatingPoint ? 'f'
            : type.FixedPoint.IsSigned ? 'i'
            : 'u',
            type.Size
        ) switch
        {
            ('f', 2) => Widen<Half>,
            ('f', 4) => Widen<float>,
            ('f', 8) => Widen<double>,
            ('i', 1) => Widen<sbyte>,
            ('i', 2) => Widen<short>,
            ('i', 4) => Widen<int>,
            ('i', 8) => Widen<long>,
            ('u', 1) => Widen<byte>,
            ('u', 2) => Widen<ushort>,
            ('u', 4) => Widen<uint>,
            ('u', 8) => Widen<ulong>,
            _ => throw source.Fail($"the numbers of '{dataset.Name}' have {type.Size} bytes, which load does not read"),
        };
        try
        {
            widen(dataset, array.Values);
        }
        catch (Exception error) when (error.Message.StartsWith("Byte order", StringComparison.Ordinal))
        {
            throw source.Fail(
                $"the numbers of '{dataset.Name}' are big-endian, which load does not read",
                "save them little-endian"
            );
        }

        if (isMatlab && sizes.Length > 1)
        {
            Extents.FromColumns(array.ToArray(), Array.ConvertAll(sizes, size => (int)size), array.Values);
        }

        return array;
    }

    private Matrix Sparse(IH5Group group)
    {
        double[] Part(string name) =>
            !group.LinkExists(name) ? []
            : group.Get(name) is IH5Dataset dataset && IsNumeric(dataset) ? Dense(dataset).ToArray()
            : throw source.Fail($"'{group.Name}' is not an array of real numbers");

        double[] starts = Part("jc");
        return Compressed.Of(
            source,
            (group.Attribute(SparseRows).Read<ulong>(), starts.Length - 1),
            byRows: false,
            starts,
            Part("ir"),
            Part("data")
        );
    }
}
