namespace Bregman.Core.LinearAlgebra;

/// <summary>Operations on constant arrays that are not products, keeping sparse ones sparse.</summary>
internal static class Tables
{
    /// <summary>Each column with mean 0 and population deviation 1; NaN where it is constant.</summary>
    [MethodImpl(Hot.Loop)]
    public static Matrix Standardize(Matrix whole)
    {
        SharedMatrix? shared = whole as SharedMatrix;
        DenseMatrix table = (shared?.Local ?? whole).ToDense(),
            result = new(table.Rows, table.Columns);
        double[] means = new double[table.Columns],
            squares = new double[table.Columns],
            first = shared is { First: > 0 } ? new double[table.Columns] : table.Row(0).ToArray();
        shared?.Ranks.Sum(first);

        // Measuring from the first row makes a constant column exactly zero, and keeps a large mean from costing
        // digits.
        for (int i = 0; i < table.Rows; i++)
        {
            Vec.Subtract(table.Row(i), first, result.Row(i));
            Vec.Add(1, result.Row(i), means);
        }

        shared?.Ranks.Sum(means);
        for (int i = 0; i < table.Rows; i++)
        {
            Vec.Add(-1.0 / whole.Rows, means, result.Row(i));
            Vec.AddProduct(result.Row(i), result.Row(i), squares);
        }

        shared?.Ranks.Sum(squares);
        for (int j = 0; j < squares.Length; j++)
        {
            squares[j] = 1 / Math.Sqrt(squares[j] / whole.Rows);
        }

        for (int i = 0; i < table.Rows; i++)
        {
            Vec.Multiply(result.Row(i), squares, result.Row(i));
        }

        return shared is null ? result : shared.With(result);
    }

    /// <summary>Uniform on (0, 1) or standard normal. A seed gives the same numbers in every release.</summary>
    public static DenseMatrix Random(int rows, int columns, bool normal, int seed)
    {
        DenseMatrix result = new(rows, columns);
        double[] angles = new double[normal ? result.Length : 0];
        Vec.Scatter(result.Values, seed);
        Vec.Scatter(angles, ~seed);
        for (int i = 0; i < result.Length; i++)
        {
            double uniform = (result[i] + 1) / 2;
            result[i] = normal ? Math.Sqrt(-2 * Math.Log(uniform)) * double.CosPi(angles[i]) : uniform;
        }

        return result;
    }

    /// <summary>The given rows and columns, counted from 0.</summary>
    public static SparseMatrix Pick(SparseMatrix matrix, int[] rows, int[] columns)
    {
        ILookup<int, int> targets = Enumerable.Range(0, columns.Length).ToLookup(k => columns[k]);
        return Gather(
            rows.Length,
            columns.Length,
            rows.SelectMany(
                (row, i) =>
                    EntriesOf(matrix, row).SelectMany(entry => targets[entry.J].Select(j => (i, j, entry.Value)))
            )
        );
    }

    /// <summary>The parts one above another.</summary>
    public static SparseMatrix Stack(Matrix[] parts) =>
        Gather(
            parts.Sum(part => part.Rows),
            parts[0].Columns,
            parts
                .SelectMany(part => Enumerable.Range(0, part.Rows).Select(row => EntriesOf(part, row)))
                .SelectMany((row, i) => row.Select(entry => (i, entry.J, entry.Value)))
        );

    /// <summary>The parts side by side. The result is sparse if one of them is.</summary>
    public static Matrix Abreast(Matrix[] parts)
    {
        if (parts.Any(part => part is SparseMatrix))
        {
            return Stack(Array.ConvertAll(parts, part => part.Transposed())).Transposed();
        }

        DenseMatrix result = new(parts[0].Rows, parts.Sum(part => part.Columns));
        for (int k = 0, left = 0; k < parts.Length; left += parts[k++].Columns)
        {
            for (int i = 0; i < result.Rows; i++)
            {
                parts[k].ToDense().Row(i).CopyTo(result.Row(i)[left..]);
            }
        }

        return result;
    }

    /// <summary>Matrices of one shape, each padded with zeros to the union of their patterns.</summary>
    public static SparseMatrix[] Align(SparseMatrix[] parts) =>
        parts.Length == 1
            ? parts
            : Array.ConvertAll(parts, own =>
                Gather(
                    own.Rows,
                    own.Columns,
                    parts.SelectMany(part =>
                        Enumerable
                            .Range(0, own.Rows)
                            .SelectMany(i =>
                                EntriesOf(part, i).Select(entry => (i, entry.J, part == own ? entry.Value : 0))
                            )
                    )
                )
            );

    /// <summary>The row and column, from 0, and the value of the first entry that passes a test.</summary>
    public static (int Row, int Column, double Value)? Find(Matrix matrix, Func<double, bool> test)
    {
        if (matrix is SharedMatrix shared)
        {
            return shared.Find(test);
        }

        bool zeros = test(0);
        for (int i = 0; i < matrix.Rows; i++)
        {
            int next = 0;
            foreach ((int j, double value) in EntriesOf(matrix, i).Append((matrix.Columns, 0)))
            {
                if (zeros && j > next)
                {
                    return (i, next, 0);
                }

                if (j < matrix.Columns && test(value))
                {
                    return (i, j, value);
                }

                next = j + 1;
            }
        }

        return null;
    }

    private static IEnumerable<(int J, double Value)> EntriesOf(Matrix matrix, int row) =>
        matrix is SparseMatrix sparse
            ? Enumerable
                .Range(sparse.Starts[row], sparse.Starts[row + 1] - sparse.Starts[row])
                .Select(k => (sparse.Indices[k], sparse.Values[k]))
            : Enumerable
                .Range(0, matrix.Columns)
                .Select(j => (J: j, Value: matrix.ToDense().Row(row)[j]))
                .Where(entry => entry.Value != 0);

    private static SparseMatrix Gather(int rows, int columns, IEnumerable<(int I, int J, double Value)> entries)
    {
        (int I, int J, double Value)[] all = [.. entries];
        return SparseMatrix.FromEntries(
            rows,
            columns,
            Array.ConvertAll(all, entry => entry.I),
            Array.ConvertAll(all, entry => entry.J),
            Array.ConvertAll(all, entry => entry.Value)
        );
    }

    /// <summary>The entry at each pair of a row and a column, as a vector.</summary>
    public static DenseMatrix PickPairs(SparseMatrix matrix, int[] rows, int[] columns)
    {
        DenseMatrix picked = new(rows.Length, 1);
        for (int k = 0; k < rows.Length; k++)
        {
            int place = matrix.IndicesOf(rows[k]).IndexOf(columns[k]);
            picked[k] = place < 0 ? 0 : matrix.ValuesOf(rows[k])[place];
        }

        return picked;
    }
}
