using Bregman.Core.Kernels;
using Bregman.Core.MethodParts;

namespace Bregman.Core.Methods;

/// <summary>
/// The accelerated scheme with the linear oracle in place of its Bregman step. L cancels out of θ, so none is needed.
/// </summary>
internal sealed class AcceleratedFrankWolfe(Composite f) : SimilarTriangles(Relaxation.Exact(f))
{
    public override bool Step()
    {
        // The first step goes to a vertex, where f may be infinite; the start then keeps a share.
        for (int failures = 0; !Try(Quadratic(1)); failures++)
        {
            if (failures > 60)
            {
                return false;
            }

            Total = (2 * Total) + 1;
        }

        return Accept(Quadratic(1), restart: false);
    }

    protected override bool Move(MirroredPoint z, double[] g, double t, MirroredPoint next)
    {
        F.Problem.Penalty.Oracle(g, next.X);
        next.X.CopyTo(next.Image, 0);
        return true;
    }
}
