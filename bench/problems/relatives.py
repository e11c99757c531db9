"""Relatives of the group `geometry`: other problems for the dual route, the block route and the barriers."""
import numpy as np
import scipy.sparse
from scipy import optimize, spatial, special
from sklearn import covariance, decomposition, svm

from kit import Problem, in_r


def unbalanced(rng, n=800, eps=0.005, rho=0.5):
    C = spatial.distance.cdist(rng.random((n, 2)), rng.random((n, 2)) + [0.2, 0], "sqeuclidean")
    a, b = rng.random(n) + 0.2, 2 * rng.random(n) + 0.2

    def value(p):
        P = p.reshape(n, n)
        misfit = special.kl_div(P.sum(1), a).sum() + special.kl_div(P.sum(0), b).sum()
        return np.vdot(C, P) + eps * (special.xlogy(P, P) - P).sum() + rho * misfit

    def scaling(tol):
        K, v = np.exp(-C / eps), np.ones(n)
        for _ in range(10**4):
            u = (a / (K @ v)) ** (rho / (rho + eps))
            v, last = (b / (u @ K)) ** (rho / (rho + eps)), v
            if abs(v / last - 1).max() < tol:
                break
        return u[:, None] * K * v

    return Problem("unbalanced", dict(C=C, a=a, b=b), value, {"NumPy scaling": scaling}, 1)


def moments(rng, k=40, n=100_000):
    F = np.cos(np.outer(rng.uniform(0, 60, k), rng.random(n)) + rng.uniform(0, 6, (k, 1))) + 0.3 * rng.standard_normal((k, n))
    target = F @ special.softmax(0.4 * rng.standard_normal(k) @ F)

    def newton(tol):
        def dual(y):
            return special.logsumexp(y @ F) - y @ target

        y = np.zeros(k)
        for _ in range(100):
            p = special.softmax(y @ F)
            mean = F @ p
            if abs(mean - target).max() < tol:
                break
            step, before = np.linalg.solve((F * p) @ F.T - np.outer(mean, mean), target - mean), dual(y)
            while dual(y + step) > before + 1e-12:
                step /= 2
            y += step
        return p

    def value(p):
        return special.xlogy(p, p).sum() if abs(F @ p - target).max() < 1e-6 and abs(p.sum() - 1) < 1e-7 else np.inf

    return Problem("moments", dict(F=F, target=target), value, {"NumPy Newton": newton}, 1)


def hinge(rng, m=50_000, n=20_000, words=40):
    columns = (n * rng.random(m * words) ** 2).astype(int)
    X = scipy.sparse.csr_matrix((rng.random(m * words) / 3, (np.repeat(np.arange(m), words), columns)), (m, n))
    y = np.sign(X @ rng.standard_normal(n) + 0.3 * rng.standard_normal(m))

    def liblinear(tol):
        return svm.LinearSVC(loss="hinge", dual=True, fit_intercept=False, tol=tol, max_iter=20_000, random_state=0).fit(X, y).coef_

    return Problem("hinge", dict(X=X, y=y), lambda w: w @ w / 2 + np.maximum(1 - y * (X @ w), 0).sum(), {"LIBLINEAR": liblinear}, 1)


def parts(rng, m=1000, n=600, rank=15):
    V = (rng.gamma(0.5, 1, (m, rank)) @ rng.gamma(0.5, 1, (rank, n)) + 0.5 * rng.standard_normal((m, n))).clip(0)
    W0, H0 = rng.random((m, rank)), rng.random((rank, n))

    def descent(tol):
        W, H, _ = decomposition.non_negative_factorization(V, W0.copy(), H0.copy(), rank, init="custom", tol=tol, max_iter=2000)
        return np.r_[W.ravel(), H.ravel()]

    def value(x):
        return ((V - x[:m * rank].reshape(m, rank) @ x[m * rank:].reshape(rank, n)) ** 2).sum() if x.min() >= 0 else np.inf

    return Problem("parts", dict(V=V, W0=W0, H0=H0), value, {"scikit-learn NMF": descent}, 1, 1e-4)


def ratings(rng, m=1000, n=600, rank=8, ridge=2):
    seen = (rng.random((m, n)) < 0.1).astype(float)
    R = seen * (rng.standard_normal((m, rank)) @ rng.standard_normal((rank, n)) + 0.5 * rng.standard_normal((m, n)))
    U0, V0 = rng.standard_normal((m, rank)), rng.standard_normal((n, rank))

    def value(x):
        return ((seen * (x[:m * rank].reshape(m, rank) @ x[m * rank:].reshape(n, rank).T) - R) ** 2).sum() + ridge * x @ x

    def rows(mask, data, other):
        grams = (mask @ (other[:, :, None] * other[:, None]).reshape(-1, rank**2)).reshape(-1, rank, rank)
        return np.linalg.solve(grams + ridge * np.eye(rank), (data @ other)[..., None])[..., 0]

    def alternating(tol):
        V = V0
        for _ in range(1000):
            U = rows(seen, R, V)
            V, last = rows(seen.T, R.T, U), V
            if np.linalg.norm(V - last) < tol * np.linalg.norm(V):
                break
        return np.r_[U.ravel(), V.ravel()]

    return Problem("ratings", dict(R=R, seen=seen, U0=U0, V0=V0), value, {"NumPy alternating least squares": alternating}, 1, 1e-4)


def spectrum(rng, m=3000, n=1000, lines=30):
    A = 1 / (1 + (np.subtract.outer(np.linspace(0, 1, m), np.linspace(0, 1, n)) / 0.008) ** 2)
    b = A[:, rng.choice(n, lines)] @ rng.exponential(1, lines) + 0.02 * rng.standard_normal(m)
    return Problem("spectrum", dict(A=A, b=b), lambda x: ((A @ x - b) ** 2).sum() if x.min() >= 0 else np.inf,
                   {"SciPy nnls": lambda tol: optimize.nnls(A, b)[0]}, 1)


def network(rng, p=200, days=500, weight=0.1):
    """Returns with a market and sectors, whose correlations are far from the identity."""
    sectors = rng.standard_normal((10, days))[rng.integers(10, size=p)]
    S = np.corrcoef(rng.uniform(0.4, 1.2, (p, 1)) * rng.standard_normal(days) + 0.6 * sectors + rng.standard_normal((p, days)))

    def value(x):
        X = x.reshape(p, p)
        X = (X + X.T) / 2
        eigenvalues = np.linalg.eigvalsh(X)
        return np.vdot(S, X) - np.log(eigenvalues).sum() + weight * (abs(X).sum() - np.trace(X)) if eigenvalues[0] > 0 else np.inf

    def coordinates(tol):
        try:
            return covariance.graphical_lasso(S, weight, tol=tol, enet_tol=min(tol, 1e-4) / 100, max_iter=30)[1]
        except FloatingPointError:
            return np.zeros((p, p))

    peers = {"glasso": in_r("glasso", f"glasso(S, {weight}, thr = tol, penalize.diagonal = FALSE)$wi", S=S), "scikit-learn": coordinates}
    return Problem("network", dict(S=S), value, peers, 1)


PROBLEMS = [unbalanced, moments, hinge, parts, ratings, spectrum, network]
