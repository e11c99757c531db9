using Bregman.Bench;

Dictionary<string, Action> benchmarks = new()
{
    ["gradient"] = GradientBench.Run,
    ["softmax"] = SoftmaxBench.Run,
    ["control"] = ControlBench.Run,
    ["dense"] = DenseBench.Run,
    ["factor"] = FactorBench.Run,
    ["idle"] = IdleBench.Run,
};
if (args.Length == 0 || !args.All(benchmarks.ContainsKey))
{
    Console.Error.WriteLine($"Name one or more of: {string.Join(", ", benchmarks.Keys)}");
    return 2;
}

foreach (string name in args)
{
    benchmarks[name]();
}

return 0;
