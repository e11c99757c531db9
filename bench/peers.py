"""Times one operation in NumPy or SciPy for the C# benchmarks: peers.py OPERATION ARGUMENT... prints seconds."""
import sys
import time

import numpy as np
from scipy.linalg import blas, lapack


def gradient(rng, m, n):
    A, b, x = rng.random((int(m), int(n))), rng.random(int(m)), rng.random(int(n))
    return lambda: A.T @ (1 - b / (A @ x))


def softmax(rng, m, n, k):
    X, W, b = rng.standard_normal((int(m), int(n))), rng.standard_normal((int(n), int(k))), rng.standard_normal(int(k))

    def value_and_gradient():
        Z = X @ W
        Z += b
        top = Z.max(axis=1, keepdims=True)
        Z -= top
        np.exp(Z, out=Z)
        sums = Z.sum(axis=1, keepdims=True)
        Z /= sums
        return (top + np.log(sums)).sum(), X.T @ Z, Z.sum(axis=0)
    return value_and_gradient


def gram(rng, m, n):
    V = np.asfortranarray(rng.standard_normal((int(n), int(m))))
    return lambda: blas.dsyrk(1.0, V)


def cholesky(rng, m, n):
    V = rng.standard_normal((int(m), int(n)))
    A = np.asfortranarray(V.T @ V)
    return lambda: lapack.dpotrf(A, lower=True, clean=False)


def cholmod(rng, side, threads):
    """The numerical part alone. CVXOPT calls the system's SuiteSparse."""
    from cvxopt import cholmod as library, spmatrix
    from scipy import sparse
    from threadpoolctl import threadpool_limits
    line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (int(side), int(side)))
    grid = sparse.kronsum(line, line).tocoo()
    A = spmatrix(grid.data.tolist(), grid.row.tolist(), grid.col.tolist())
    factor = library.symbolic(A)
    threadpool_limits(int(threads))
    return lambda: library.numeric(A, factor)


def shortest(work):
    """The same rule as Timing.Shortest."""
    times, stop = [], time.perf_counter() + 1.5
    while len(times) < 3 or time.perf_counter() < stop:
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


print(shortest(globals()[sys.argv[1]](np.random.default_rng(1), *sys.argv[2:])))
