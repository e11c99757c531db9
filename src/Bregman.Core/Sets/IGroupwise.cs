namespace Bregman.Core.Sets;

/// <summary>A set that constrains each group of entries by itself. Entry k of group i is at k·Groups + i.</summary>
internal unsafe interface IGroupwise
{
    int Groups { get; }

    /// <summary>Whether the set's size is one at which <see cref="Project"/> is accurate.</summary>
    bool IsTame => true;

    /// <summary>Projects the groups [start, end) of x. Disjoint ranges may run at once.</summary>
    void Project(double* x, int start, int end);
}
