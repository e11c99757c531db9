using System.Runtime.InteropServices;

namespace Bregman.Cli;

/// <summary>
/// The first SIGINT or SIGTERM ends a solve with the point reached. Any other signal ends the process, and takes the drafts
/// of its files with it.
/// </summary>
internal sealed class Signals : IDisposable
{
    /// <summary>SIGXFSZ on Linux and macOS. If it is ignored, the write that passes the limit on file size fails instead.</summary>
    private const PosixSignal FileTooLarge = (PosixSignal)25;

    private readonly CancellationTokenSource _interrupt = new();
    private readonly List<PosixSignalRegistration> _registrations = [];

    public Signals(bool isSolving)
    {
        void Stop(PosixSignalContext context)
        {
            context.Cancel =
                isSolving
                && context.Signal is PosixSignal.SIGINT or PosixSignal.SIGTERM
                && !_interrupt.IsCancellationRequested;
            _interrupt.Cancel();
            if (!context.Cancel)
            {
                Data.Writers.OutputFile.Abandon();
            }
        }

        foreach (
            PosixSignal signal in (PosixSignal[])
                [PosixSignal.SIGINT, PosixSignal.SIGTERM, PosixSignal.SIGHUP, PosixSignal.SIGQUIT]
        )
        {
            _registrations.Add(PosixSignalRegistration.Create(signal, Stop));
        }

        if (!OperatingSystem.IsWindows())
        {
            _registrations.Add(PosixSignalRegistration.Create(FileTooLarge, context => context.Cancel = true));
        }
    }

    public CancellationToken Interrupt => _interrupt.Token;

    public void Dispose()
    {
        _registrations.ForEach(registration => registration.Dispose());
        _interrupt.Dispose();
    }
}
