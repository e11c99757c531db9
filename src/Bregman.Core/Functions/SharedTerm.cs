namespace Bregman.Core.Functions;

/// <summary>
/// A sum over rows, of which this rank computes its own. One all-reduce joins each result, and no row's value travels.
/// </summary>
internal sealed class SharedTerm(SeparableTerm local, SharedMatrix matrix, int dimension) : SmoothTerm
{
    /// <summary>A vector, and one number after it.</summary>
    private readonly double[] _message = new double[dimension + 1];

    public SeparableTerm Local { get; } = local;

    public override long Cost => matrix.Entries * (matrix.Local is SparseMatrix ? 3 : 1);

    public override bool HasConjugate => true;

    public override double Evaluate(ReadOnlySpan<double> x, Span<double> gradient) =>
        Join(Local.Evaluate(x, Blank()), gradient);

    public override void AddHessianProduct(ReadOnlySpan<double> v, Span<double> result)
    {
        Local.AddHessianProduct(v, Blank());
        Join(0, result);
    }

    public override bool TryAddDiagonal(Span<double> diagonal) =>
        Join(Local.TryAddDiagonal(Blank()) ? 0 : 1, diagonal) == 0;

    public override double Slack(ReadOnlySpan<double> d) => Total(Local.Slack(d));

    public override SmoothTerm Fork() => new SharedTerm(Local.Fork(), matrix, dimension) { Floor = Floor };

    /// <summary>No rank may hold all the rows, so it is never assembled.</summary>
    public override void AddHessian(HessianParts hessian) => hessian.Add(null);

    public override void AddMagnitude(Span<double> sizes)
    {
        Local.AddMagnitude(Blank());
        Join(0, sizes);
    }

    private Span<double> Blank()
    {
        Array.Clear(_message);
        return _message.AsSpan(0, dimension);
    }

    private double Join(double number, Span<double> result)
    {
        _message[dimension] = number;
        matrix.Ranks.Sum(_message);
        Vec.Add(1, _message, result);
        return _message[dimension];
    }

    private double Total(double number)
    {
        matrix.Ranks.Sum(new Span<double>(ref number));
        return number;
    }
}
