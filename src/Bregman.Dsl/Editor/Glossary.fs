/// What the words of the language mean, in a line each. A test holds these lists to the language's own.
module internal Bregman.Dsl.Glossary

type Entry = { Name: string; Signature: string; Meaning: string }

let private entry (signature: string, meaning: string) : Entry =
    { Name = signature.Split([| '('; ' ' |]).[0]; Signature = signature; Meaning = meaning + "." }

/// The builtin functions, and load.
let functions: Entry list =
    List.map
        entry
        [ "exp(t)", "e to the power t"
          "expm1(t)", "exp(t) - 1, accurate near 0"
          "log(t)", "The natural logarithm, for t > 0"
          "log1p(t)", "log(1 + t), accurate near 0"
          "sqrt(t)", "The square root, for t ≥ 0"
          "abs(t)", "The absolute value"
          "sign(t)", "-1, 0 or 1"
          "sin(t)", "The sine"
          "cos(t)", "The cosine"
          "tan(t)", "The tangent"
          "atan(t)", "The inverse tangent"
          "sinh(t)", "The hyperbolic sine"
          "cosh(t)", "The hyperbolic cosine"
          "tanh(t)", "The hyperbolic tangent"
          "asinh(t)", "The inverse hyperbolic sine"
          "atanh(t)", "The inverse hyperbolic tangent, for -1 < t < 1"
          "sigmoid(t)", "1/(1 + exp(-t))"
          "softplus(t)", "log(1 + exp(t))"
          "xlogx(t)", "t log t, and 0 at 0"
          "pos(t)", "max(t, 0)"
          "lambertw(t)", "The w ≥ -1 with w exp(w) = t"
          "lgamma(t)", "The logarithm of the gamma function, for t > 0"
          "polygamma(k, t)", "The derivative of order k + 1 of lgamma"
          "erf(t)", "The error function"
          "normcdf(t)", "The distribution function of the standard normal"
          "lognormcdf(t)", "log(normcdf(t)), accurate far to the left"
          "huber(t, d)", "t²/2 up to abs(t) = d, and d(abs(t) - d/2) beyond"
          "max(x)", "The largest entry, or with dim = d the largest along a dimension. max(a, b) compares entry by entry"
          "min(x)", "The least entry, or with dim = d the least along a dimension. min(a, b) compares entry by entry"
          "sum(x)", "The sum of the entries, or with dim = d along a dimension"
          "mean(x)", "The mean of the entries, or with dim = d along a dimension"
          "prod(x)", "The product of the entries, or with dim = d along a dimension"
          "geo_mean(x)", "The geometric mean of positive entries"
          "sumsq(x)", "The sum of the squares of the entries"
          "norm(x, p)", "The p-norm of the entries; by default p = 2"
          "norm1(x)", "The sum of the absolute values of the entries"
          "norm2(x)", "The Euclidean norm of the entries, which for a matrix is the Frobenius norm"
          "norminf(x)", "The largest absolute value of an entry"
          "logsumexp(x)", "log(sum(exp(x))), without overflow"
          "dot(x, y)", "sum(x .* y)"
          "sum_largest(x, k)", "The sum of the k largest entries"
          "kl(p, q)", "sum(p .* log(p ./ q) - p + q), with 0 log 0 = 0"
          "logdet(X)", "The logarithm of the determinant. It is concave where X is symmetric and positive definite"
          "inv(X)", "The inverse of a square matrix"
          "trace(X)", "The sum of the diagonal"
          "diag(x)", "The diagonal matrix of a vector, or the diagonal of a matrix"
          "nuclear(X)", "The sum of the singular values"
          "opnorm(X)", "The largest singular value"
          "lambda_max(X)", "The largest eigenvalue of the symmetric part"
          "lambda_min(X)", "The least eigenvalue of the symmetric part"
          "entropy(X)", "-trace(X log X), for a semidefinite X"
          "logm(X)", "The logarithm of a constant positive definite matrix"
          "reshape(X, m, n)", "The same entries in another shape, by columns; order = \"rows\" takes them by rows"
          "vec(X)", "The entries as a vector, by columns"
          "permute(U, order)", "The dimensions in another order, as in permute(U, [3, 1, 2])"
          "at(X, rows, columns)", "The entries at pairs of indices"
          "kron(A, B)", "The Kronecker product"
          "where(mask, a, b)", "a where the constant mask is not zero, and b elsewhere"
          "size(X, d)", "The length along a dimension"
          "length(x)", "The number of entries"
          "diff(x, d)", "Forward differences, which are one fewer, along dimension d"
          "cumsum(x, d)", "Running sums along dimension d"
          "conv(K, X)", "Convolution with a centred kernel of odd size, zero outside X, of the size of X"
          "tv(X)", "Isotropic total variation; of a vector, norm1(diff(x))"
          "zeros(m, n)", "An array of zeros"
          "ones(m, n)", "An array of ones"
          "eye(n)", "The identity matrix"
          "linspace(a, b, n)", "n evenly spaced numbers from a to b"
          "logspace(a, b, n)", "n numbers from 10^a to 10^b, with evenly spaced logarithms"
          "rand(m, n, seed = 1)", "Uniform random numbers between 0 and 1"
          "randn(m, n, seed = 1)", "Standard normal random numbers"
          "cov(X)", "The covariance of the columns, divided by the rows less one"
          "standardize(X)", "Each column with mean 0 and population deviation 1"
          "load(path)", "An array from a file. For a table, columns = and except = choose columns by name" ]

/// What may follow the colon of a declaration.
let sets: Entry list =
    List.map
        entry
        [ "nonneg", "Every entry is at least 0"
          "positive", "Every entry is above 0"
          "box(lo, hi)", "Every entry lies between bounds, which may be arrays or inf"
          "simplex", "Nonnegative entries that sum to 1"
          "ball(r)", "A Euclidean norm of at most r"
          "l1ball(r)", "An l1 norm of at most r"
          "nuclearball(r)", "A nuclear norm of at most r"
          "soc", "The last entry is at least the norm of the others"
          "symmetric", "Symmetric matrices"
          "psd", "Symmetric positive semidefinite matrices"
          "spectrahedron", "Semidefinite matrices with a trace of at most 1"
          "sparse(s)", "At most s entries that are not zero. This set is not convex" ]

/// The presets.
let kernels: Entry list =
    List.map
        entry
        [ "energy", "sumsq(x)/2"
          "power(p)", "sum(abs(x).^p)/p"
          "shannon", "sum(x .* log(x))"
          "burg", "-sum(log(x))"
          "fermi_dirac", "The entropy of the distances to both ends of the variable's box"
          "hellinger", "-sum(sqrt((x - lo) .* (hi - x))), on the variable's box"
          "ball", "-sqrt(r^2 - sumsq(x)), on the variable's ball"
          "quartic", "sumsq(x)^2/4 + sumsq(x)/2"
          "von_neumann", "trace(X log X)"
          "logdet", "-logdet(X)"
          "lorentz", "The energy plus the barrier of the second-order cone" ]

/// The words that start a line.
let statements: Entry list =
    List.map
        entry
        [ "data NAME[dims]: SET = EXPR", "A constant. Each part after the name is optional"
          "param NAME: SET = EXPR", "A constant that --set, --sweep or the host can change"
          "var NAME[dims]: SET", "An unknown"
          "let NAME = EXPR", "A named expression"
          "def NAME(a, b) = EXPR", "A function"
          "minimize EXPR", "The objective"
          "maximize EXPR", "The objective"
          "subject to A <= B", "A constraint, with <=, >= or ==, or a matrix inequality with << or >>"
          "output NAME = EXPR", "Evaluated at the answer, and shown like a variable"
          "kernel NAME", "The kernel h, as a preset or a formula"
          "start NAME = EXPR", "The first iterate"
          "method NAME(option = value)", "The method. The default is auto" ]
