namespace Bregman.Core.Cones;

/// <summary>A vector of three numbers.</summary>
internal readonly record struct Triple(double X, double Y, double Z)
{
    public double this[int i] =>
        i == 0 ? X
        : i == 1 ? Y
        : Z;

    public static Triple Of(ReadOnlySpan<double> v) => new(v[0], v[1], v[2]);

    public static Triple operator +(Triple a, Triple b) => new(a.X + b.X, a.Y + b.Y, a.Z + b.Z);

    public static Triple operator -(Triple a, Triple b) => new(a.X - b.X, a.Y - b.Y, a.Z - b.Z);

    public static Triple operator *(double s, Triple a) => new(s * a.X, s * a.Y, s * a.Z);

    public double Dot(Triple other) => (X * other.X) + (Y * other.Y) + (Z * other.Z);

    public Triple Cross(Triple other) =>
        new((Y * other.Z) - (Z * other.Y), (Z * other.X) - (X * other.Z), (X * other.Y) - (Y * other.X));

    public void AddTo(Span<double> v)
    {
        v[0] += X;
        v[1] += Y;
        v[2] += Z;
    }
}
