using System.Diagnostics;
using System.Runtime.InteropServices;
using Bregman.Core.LinearAlgebra;

namespace Bregman.Mpi;

/// <summary>
/// The ranks that mpiexec started. The handles are those of MPICH's ABI, and a failed call aborts them all.
/// </summary>
internal sealed unsafe partial class MpiRanks : Ranks
{
    private const string Library = "mpi";
    private const int World = 0x44000000,
        Double = 0x4C00080B,
        MaxOp = 0x58000001,
        SumOp = 0x58000003,
        Serialized = 2;
    private const nint InPlace = -1,
        NoStatus = 1;

    /// <summary>
    /// A second channel, on which a rank that has failed can wait while others are still in an all-reduce.
    /// </summary>
    private readonly int _exit;

    private MpiRanks(int rank, int count, int exit)
        : base(rank, count) => _exit = exit;

    /// <summary>The bytes that this rank has put into all-reduces.</summary>
    public long BytesSent { get; private set; }

    /// <summary>Null if MPICH is not installed.</summary>
    public static MpiRanks? Start()
    {
        // The first name is that of MPICH's ABI, which an old Open MPI also bears, and the second is Debian's.
        nint library = ((string[])["libmpi.so.12", "libmpich.so.12", "libmpi.12.dylib"])
            .Select(name => NativeLibrary.TryLoad(name, out nint handle) ? handle : 0)
            .FirstOrDefault(handle => handle != 0 && !NativeLibrary.TryGetExport(handle, "ompi_mpi_comm_world", out _));
        if (library == 0)
        {
            return null;
        }

        NativeLibrary.SetDllImportResolver(typeof(MpiRanks).Assembly, (_, _, _) => library);

        int provided,
            rank,
            count,
            exit;
        _ = MPI_Init_thread(0, 0, Serialized, &provided);
        _ = MPI_Comm_rank(World, &rank);
        _ = MPI_Comm_size(World, &count);
        _ = MPI_Comm_dup(World, &exit);
        return new MpiRanks(rank, count, exit);
    }

    public override void Sum(Span<double> values) => Reduce(values, SumOp);

    public override void Max(Span<double> values) => Reduce(values, MaxOp);

    /// <summary>
    /// Ends this rank's part, and says whether any rank failed. The lowest that did reports. One that waits in vain for
    /// the others has failed alone, so it reports and then aborts them.
    /// </summary>
    public bool Leave(bool failed, Action report)
    {
        double first = failed ? Count - Rank : 0;
        int request,
            done;
        _ = MPI_Iallreduce(InPlace, &first, 1, Double, MaxOp, _exit, &request);
        for (
            Stopwatch waited = Stopwatch.StartNew();
            MPI_Test(&request, &done, NoStatus) == 0 && done == 0;
            Thread.Sleep(1)
        )
        {
            if (!failed || waited.Elapsed.TotalSeconds < 1 + Math.Min(5, 0.5 * Rank))
            {
                continue;
            }

            report();

            // The launcher needs a moment to pass the message on.
            Thread.Sleep(200);
            _ = MPI_Abort(World, 1);
        }

        if (first == Count - Rank)
        {
            report();
        }

        _ = MPI_Finalize();
        return first > 0;
    }

    [LibraryImport(Library)]
    private static partial int MPI_Init_thread(nint count, nint arguments, int required, int* provided);

    [LibraryImport(Library)]
    private static partial int MPI_Comm_rank(int communicator, int* rank);

    [LibraryImport(Library)]
    private static partial int MPI_Comm_size(int communicator, int* size);

    [LibraryImport(Library)]
    private static partial int MPI_Comm_dup(int communicator, int* copy);

    [LibraryImport(Library)]
    private static partial int MPI_Iallreduce(
        nint source,
        double* target,
        int count,
        int type,
        int operation,
        int communicator,
        int* request
    );

    [LibraryImport(Library)]
    private static partial int MPI_Test(int* request, int* done, nint status);

    [LibraryImport(Library)]
    private static partial int MPI_Abort(int communicator, int code);

    [LibraryImport(Library)]
    private static partial int MPI_Finalize();

    /// <summary>
    /// MPICH's blocking call never gives up its processor, which stalls a machine that has more ranks than cores.
    /// </summary>
    private void Reduce(Span<double> values, int operation)
    {
        BytesSent += sizeof(double) * (long)values.Length;
        fixed (double* first = values)
        {
            int request,
                done;
            _ = MPI_Iallreduce(InPlace, first, values.Length, Double, operation, World, &request);
            for (int polls = 0; MPI_Test(&request, &done, NoStatus) == 0 && done == 0; polls++)
            {
                if (polls > 50)
                {
                    Thread.Yield();
                }
            }
        }
    }
}
