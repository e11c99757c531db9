namespace Bregman.Core.Operators;

/// <summary>
/// What happens between K x and Kᵀy: each group of the output depends on the same group of the input.
/// </summary>
internal abstract class RowPass(DenseMatrix input, DenseMatrix output) : IParallelJob
{
    private double[] _sums = [0];

    public DenseMatrix Input { get; } = input;

    public DenseMatrix Output { get; } = output;

    /// <summary>The entries in a group. A range holds whole groups.</summary>
    public virtual int Group => 1;

    /// <summary>Handles a range of rows and returns their share of a sum. Disjoint ranges may run at once.</summary>
    public abstract double Run(int start, int end);

    /// <summary>Runs on other memory, whose first entry stands for the row <paramref name="start"/>.</summary>
    public virtual double RunOn(int start, ReadOnlySpan<double> from, Span<double> to) =>
        throw new NotSupportedException();

    public double RunAll()
    {
        int parts = Team.PartsFor(4L * Input.Length);
        if (_sums.Length < parts)
        {
            _sums = new double[parts];
        }

        Team.Run(this, parts);
        return Vec.Sum(_sums.AsSpan(0, parts));
    }

    void IParallelJob.Run(int part, int parts) => _sums[part] = Run(StartOf(part, parts), StartOf(part + 1, parts));

    private int StartOf(int part, int parts) => Group * Team.Split(Input.Length / Group, part, parts);
}
