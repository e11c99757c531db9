using System.Runtime.ExceptionServices;
using Bregman.Data.Writers;

namespace Bregman.Formats;

/// <summary>What Bregman.Data finds by its name.</summary>
internal sealed class Libraries : ExtraFormats
{
    /// <summary>Room for a library to follow a circle of links in a damaged file until its ration of reads runs out.</summary>
    private const int StackBytes = 512 << 20;

    public override Matrix ReadHdf5(Source source, LoadOptions options) =>
        Run(source, "HDF5 file", stream => Hdf5.Read(source, stream, options));

    public override Matrix ReadParquet(Source source, LoadOptions options) =>
        Run(source, "Parquet file", stream => ParquetTable.Read(source, stream, options));

    public override Matrix ReadTiff(Source source, LoadOptions options) =>
        Run(source, "TIFF image", stream => TiffImage.Read(source, stream, options));

    public override void WriteTiff(Stream stream, Result result) => TiffImage.Write(stream, result);

    private static Matrix Run(Source source, string format, Func<Stream, Matrix> read)
    {
        using Stream stream = new RationedStream(source.OpenWhole());
        Matrix? result = null;
        ExceptionDispatchInfo? fault = null;
        void Work()
        {
            try
            {
                result = source.Guard(format, () => read(stream));
            }
            catch (DataFileException error)
            {
                fault = ExceptionDispatchInfo.Capture(error);
            }
        }

        Thread thread = new(Work, StackBytes) { IsBackground = true };
        thread.Start();
        thread.Join();
        fault?.Throw();
        return result!;
    }

    /// <summary>On some damaged files a library would go on reading for ever.</summary>
    private sealed class RationedStream(Stream inner) : ForwardStream
    {
        private long _reads = 100_000 + (4 * inner.Length);

        public override bool CanSeek => true;

        public override long Length => inner.Length;

        public override long Position
        {
            get => inner.Position;
            set => inner.Position = value;
        }

        public override int Read(Span<byte> buffer) =>
            _reads-- > 0 ? inner.Read(buffer) : throw new EndOfStreamException();

        public override long Seek(long offset, SeekOrigin origin) => inner.Seek(offset, origin);

        protected override void Dispose(bool disposing)
        {
            if (disposing)
            {
                inner.Dispose();
            }

            base.Dispose(disposing);
        }
    }
}
