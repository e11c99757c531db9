namespace Bregman.Data;

/// <summary>Suggestions for misspelt names.</summary>
internal static class Spelling
{
    /// <summary>
    /// The candidate within a few edits of the name, if any; letter case and swapped neighbours count least.
    /// </summary>
    public static string? Nearest(string name, IEnumerable<string> candidates)
    {
        int allowed = Math.Clamp(name.Length / 3, name.Length > 2 ? 1 : 0, 3);
        return candidates
            .Where(candidate => Math.Abs(candidate.Length - name.Length) <= allowed && name.Length <= 100)
            .Select(candidate => (candidate, edits: Edits(name.ToUpperInvariant(), candidate.ToUpperInvariant())))
            .Where(pair => pair.edits <= allowed)
            .OrderBy(pair => pair.edits)
            .Select(pair => pair.candidate)
            .FirstOrDefault();
    }

    private static int Edits(string a, string b)
    {
        int[,] cost = new int[a.Length + 1, b.Length + 1];
        for (int i = 0; i <= a.Length; i++)
        {
            for (int j = 0; j <= b.Length; j++)
            {
                cost[i, j] =
                    i == 0 || j == 0
                        ? i + j
                        : Math.Min(
                            Math.Min(cost[i - 1, j], cost[i, j - 1]) + 1,
                            cost[i - 1, j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1)
                        );
                if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                {
                    cost[i, j] = Math.Min(cost[i, j], cost[i - 2, j - 2] + 1);
                }
            }
        }

        return cost[a.Length, b.Length];
    }
}
