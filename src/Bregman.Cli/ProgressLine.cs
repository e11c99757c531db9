namespace Bregman.Cli;

/// <summary>One line on a terminal that is rewritten a few times a second, and erased at the end.</summary>
internal sealed class ProgressLine(Terminal terminal) : IProgress<SolveProgress>, IDisposable
{
    private const double Interval = 0.2;
    private double _shown;

    public void Report(SolveProgress value)
    {
        if (value.Seconds < _shown + Interval)
        {
            return;
        }

        _shown = value.Seconds;
        terminal.Error.Write(
            $"\riteration {value.Iteration}   objective {Terminal.Number(value.Objective, 9)}   gap {Terminal.Number(value.Gap, 2)}   {Terminal.Number(value.Seconds, 3)} s\e[K"
        );
    }

    public void Count(int done, int all)
    {
        if (terminal.ErrorIsTerminal)
        {
            _shown = Interval;
            terminal.Error.Write($"\r{done} of {all} values\e[K");
        }
    }

    public void Dispose()
    {
        if (_shown > 0)
        {
            terminal.Error.Write("\r\e[K");
        }
    }
}
