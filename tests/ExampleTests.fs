module internal Bregman.Tests.ExampleTests

open System.IO
open Expecto

/// The optimum of each, as a solve to a gap of 1e-8 certified it, or to 1e-5 on the images. The two that are not convex have the
/// value of their stationary point.
let private objectives =
    Map
        [ "completion", 5.29645737
          "covariance", 8.50597051
          "deblur", 9262.49118
          "denoise", 1428756.44
          "design", 0.386039036
          "factorisation", 14090.7394
          "kernel", -3.33661487
          "lasso", 725813.172
          "logistic", 85.7500688
          "multinomial", 31.3787683
          "phase", 0.460030444
          "portfolio", 0.604208763
          "svm", 26.5254552
          "tomogram", 1159.33705
          "tomography", 5265.68437
          "trajectory", 192.991225
          "transport", 50.735048
          "trend", 0.617289054
          "volume", 17053.174
          "pena/design", 22.2597449
          "pena/poisson", 25.5868498 ]

[<Tests>]
let tests =
    testList
        "examples"
        [ for path in Directory.GetFiles(examples, "*.breg", SearchOption.AllDirectories) do
              let name = Path.ChangeExtension(Path.GetRelativePath(examples, path), null).Replace('\\', '/')
              test $"{name} is solved" {
                  let code, output, error = run [ "solve"; path; "--json"; "--tol"; "1e-4"; "--threads"; "1" ]
                  let status, share = if name = "phase" || name = "factorisation" then "stationary", 1e-2 else "optimal", 1.2e-4
                  Expect.equal (code, error, (json output).GetProperty("status").GetString()) (0, "", status) "success"
                  Expect.floatClose
                      { absolute = 0.0; relative = share }
                      ((json output).GetProperty("objective").GetDouble())
                      objectives[name]
                      "the objective"
              } ]
