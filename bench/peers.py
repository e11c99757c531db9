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


def control(steps, A, B, states, objective):
    """The seconds of ECOS, in R, for all the initial states. It minimises the norm, whose square must agree with Bregman's objective."""
    from scipy import sparse
    from kit import in_r
    A, B, states = (np.array(text.split(","), float) for text in (A, B, states))
    steps, n = int(steps), int(len(A) ** 0.5)
    A, B, states = A.reshape(n, n), B.reshape(n, -1), states.reshape(-1, n)
    nx, nu = n * (steps + 1), B.shape[1] * steps
    E = sparse.hstack([sparse.identity(nx) - sparse.kron(sparse.eye(steps + 1, k=-1), A), -sparse.kron(sparse.eye(steps + 1, steps, k=-1), B),
                       sparse.csr_matrix((nx, 1))])
    one, limits = sparse.identity(nx + nu + 1).tocsr(), np.r_[np.full(nx, 5), np.full(nu, 0.5)]
    G = sparse.vstack([one[:-1], -one[:-1], -one[-1], -sparse.diags(np.r_[np.ones(nx), np.full(nu, 0.1 ** 0.5)]) @ one[:-1]])
    solve = (f"ECOS_csolve(cost, G, h, list(l = {2 * (nx + nu)}L, q = {nx + nu + 1}L, e = 0L), E, c(first, numeric({nx - n})), "
             f"control = ecos.control(feastol = 1e-7, reltol = tol, abstol = tol / 1e3))$x[{nx + nu + 1}]")
    ecos = in_r("ECOSolveR", f"apply(states, 1, function(first) {solve})", cost=one[-1].toarray()[0], G=G, E=E, states=states,
                h=np.r_[limits, limits, np.zeros(nx + nu + 1)])
    answer = min((ecos(1e-6) for _ in range(3)), key=lambda each: each.seconds)
    assert abs((answer.point ** 2).sum() / float(objective) - 1) < 1e-5
    return answer.seconds


def shortest(work):
    """The same rule as Timing.Shortest."""
    times, stop = [], time.perf_counter() + 1.5
    while len(times) < 3 or time.perf_counter() < stop:
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


operation, *arguments = sys.argv[1:]
print(control(*arguments) if operation == "control" else shortest(globals()[operation](np.random.default_rng(1), *arguments)))
