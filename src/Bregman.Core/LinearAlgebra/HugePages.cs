using System.Runtime.InteropServices;

namespace Bregman.Core.LinearAlgebra;

/// <summary>
/// Large arrays on Linux's transparent huge pages. The first touch of memory then faults once in 2 MB and not once in 4
/// KB, which in a virtual machine can be most of a short solve.
/// </summary>
internal static unsafe class HugePages
{
    private const int Page = 1 << 21,
        AdviseHuge = 14;

    /// <summary>
    /// Arrays start a varying number of these bytes into their page, so that they do not compete for the same cache
    /// sets.
    /// </summary>
    private const int Stagger = 17 * 64,
        Staggers = 16;

    private static readonly nint Madvise =
        OperatingSystem.IsLinux()
        && NativeLibrary.TryGetExport(NativeLibrary.GetMainProgramHandle(), "madvise", out nint address)
            ? address
            : 0;

    private static uint _count;

    public static bool Suit(int length) => length >= Page / sizeof(double) && Madvise != 0;

    /// <summary>A pinned array with this many entries from an offset on a cache line, which are zeros if that is asked for.</summary>
    public static (double[] Storage, int Offset) Allocate(int length, bool isCleared)
    {
        // The collector's own clearing may touch small pages before the advice, but it leaves fresh memory untouched
        // until it is used.
        bool isVast = isCleared && length >= 32 * Page / sizeof(double);
        int room = length + ((Page + (Stagger * Staggers)) / sizeof(double));
        double[] storage = isVast
            ? GC.AllocateArray<double>(room, pinned: true)
            : GC.AllocateUninitializedArray<double>(room, pinned: true);
        nint first = (nint)Unsafe.AsPointer(ref storage[0]),
            lead = -first & (Page - 1);

        Advise(first + lead, (nint)length * sizeof(double));
        int offset = (int)(lead + (Interlocked.Increment(ref _count) % Staggers * Stagger)) / sizeof(double);
        storage.AsSpan(offset, isVast || !isCleared ? 0 : length).Clear();
        return (storage, offset);
    }

    /// <summary>An array of exactly this length, whose entries are still to be written.</summary>
    public static double[] Uninitialised(int length)
    {
        double[] array = GC.AllocateUninitializedArray<double>(length, pinned: Suit(length));
        if (Suit(length))
        {
            nint first = (nint)Unsafe.AsPointer(ref array[0]);
            nint lead = -first & (Page - 1);
            Advise(first + lead, ((nint)length * sizeof(double)) - lead);
        }

        return array;
    }

    /// <summary>The kernel is free to ignore the advice, so its answer does not matter.</summary>
    private static void Advise(nint page, nint bytes) =>
        _ = ((delegate* unmanaged<nint, nint, int, int>)Madvise)(page, bytes & -Page, AdviseHuge);
}
