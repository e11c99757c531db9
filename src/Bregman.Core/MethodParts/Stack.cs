namespace Bregman.Core.MethodParts;

/// <summary>
/// g(G(x)) for several couplings and proximable terms at once, with their rows end to end and the couplings first.
/// </summary>
internal sealed class Stack
{
    private readonly Coupling[] _couplings;
    private readonly IProximable[] _outers;
    private readonly Range[] _ranges;

    public Stack(Coupling[] couplings, (Mapping Mapping, IProximable Outer)[] others)
    {
        _couplings = couplings;
        Mappings = [.. couplings.Select(coupling => coupling.Mapping), .. others.Select(other => other.Mapping)];
        _outers = [.. couplings.Select(coupling => coupling.Outer), .. others.Select(other => other.Outer)];
        _ranges = new Range[Mappings.Length];
        for (int k = 0; k < _ranges.Length; k++)
        {
            _ranges[k] = Rows..(Rows += Mappings[k].Rows);
        }
    }

    public Mapping[] Mappings { get; }

    public int Rows { get; }

    private double[] Work => field ??= Vector();

    public double[] Vector() => new double[Rows];

    public Span<double> Part(int k, double[] vector) => vector.AsSpan(_ranges[k]);

    public void Evaluate(ReadOnlySpan<double> x, double[] z)
    {
        for (int k = 0; k < _ranges.Length; k++)
        {
            Mappings[k].Evaluate(x, Part(k, z));
        }
    }

    public void Add(ReadOnlySpan<double> v, double[] result)
    {
        for (int k = 0; k < _ranges.Length; k++)
        {
            Mappings[k].Jacobian.Add(v, Part(k, result));
        }
    }

    public void AddTranspose(double[] y, Span<double> result)
    {
        for (int k = 0; k < _ranges.Length; k++)
        {
            Mappings[k].Jacobian.AddTranspose(Part(k, y), result);
        }
    }

    /// <summary>Of the couplings.</summary>
    public double Value(double[] z)
    {
        double sum = 0;
        for (int k = 0; k < _couplings.Length; k++)
        {
            sum += _couplings[k].Outer.Value(Part(k, z));
        }

        return sum;
    }

    public void Prox(double[] z, double step)
    {
        for (int k = 0; k < _ranges.Length; k++)
        {
            _outers[k].Prox(Part(k, z), step);
        }
    }

    /// <summary>By Moreau's identity, except for the couplings, which have it exactly.</summary>
    public void ProxConjugate(double[] y, double step)
    {
        for (int k = 0; k < _couplings.Length; k++)
        {
            _couplings[k].Outer.ProxConjugate(Part(k, y), step);
        }

        for (int k = _couplings.Length; k < _ranges.Length; k++)
        {
            Vec.Scale(1 / step, Part(k, y), Part(k, Work));
            _outers[k].Prox(Part(k, Work), 1 / step);
            Vec.Add(-step, Part(k, Work), Part(k, y));
        }
    }

    /// <summary>A little above ‖G'‖².</summary>
    public double SquaredNorm() =>
        Mappings.Length == 0
            ? 0
            : 1.01 * new StackMap(Array.ConvertAll(Mappings, mapping => mapping.Jacobian)).SquaredNorm(60);

    /// <summary>Hands a coupling's multipliers to the certificate.</summary>
    public bool Write(int coupling, double[] y, double weight, Span<double> multipliers, Span<double> weights)
    {
        Part(coupling, y).CopyTo(multipliers);
        weights.Fill(weight > 0 ? weight : 1);
        return true;
    }
}
