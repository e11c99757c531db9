using System.Runtime.InteropServices;

namespace Bregman.Core.LinearAlgebra;

/// <summary>Places in arrays of any rank, which are stored with the last index running fastest.</summary>
internal static class Extents
{
    public static int Count(ReadOnlySpan<int> extents)
    {
        int count = 1;
        foreach (int extent in extents)
        {
            count = checked(count * extent);
        }

        return count;
    }

    /// <summary>
    /// For each entry of the array whose dimension k is dimension order[k] of the given one, its place in the given one.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public static int[] Permutation(int[] extents, int[] order)
    {
        int[] places = new int[Count(extents)];
        int filled = 1;
        for (int k = order.Length - 1; k >= 0; k--)
        {
            int stride = Count(extents.AsSpan(order[k] + 1));
            int block = filled;
            for (; filled < block * extents[order[k]]; filled++)
            {
                places[filled] = places[filled - block] + stride;
            }
        }

        return places;
    }

    /// <summary>Stores a volume whose entries are given with the first index running fastest.</summary>
    public static void FromColumns(ReadOnlySpan<double> entries, int[] extents, Span<double> result)
    {
        int[] places = Permutation(
            [.. Enumerable.Reverse(extents)],
            [.. Enumerable.Range(0, extents.Length).Reverse()]
        );
        for (int k = 0; k < places.Length; k++)
        {
            result[k] = entries[places[k]];
        }
    }

    /// <summary>The entries of an array of doubles of any rank, in place.</summary>
    public static Span<double> EntriesOf(Array array) =>
        MemoryMarshal.CreateSpan(
            ref Unsafe.As<byte, double>(ref MemoryMarshal.GetArrayDataReference(array)),
            array.Length
        );
}
