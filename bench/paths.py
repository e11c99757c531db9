#!/usr/bin/python3 -B
"""A path of 100 penalties at 1000 x 5000, beside glmnet. Each side must have every point within 1e-6 of the best objective known."""
import argparse
import json
import shlex
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy import special

from kit import in_r

ACCURACY, POINTS = 1e-6, 100
LOSSES = {
    "gaussian": ("sumsq(A*x{c} - b)/2", lambda z, b: ((z - b) ** 2).sum(0) / 2),
    "binomial": ("sum(log(1 + exp(-b .* (A*x{c}))))", lambda z, b: np.logaddexp(0, -b * z).sum(0)),
}


def data(rng, family, m=1000, n=5000):
    """The columns are correlated as those of the race's lasso."""
    A = rng.standard_normal((m, n))
    for j in range(1, n):
        A[:, j] = 0.6 * A[:, j - 1] + 0.8 * A[:, j]
    z = A @ (rng.standard_normal(n) * (rng.random(n) < 0.04))
    return A, z + rng.standard_normal(m) if family == "gaussian" else np.where(rng.random(m) < special.expit(z), 1.0, -1.0)


def ours(command, family, intercept, A, b, top):
    """The solve times of the best of three paths and of a first one, and the points as columns with the intercept on top."""
    with tempfile.TemporaryDirectory() as folder:
        loss = LOSSES[family][0].format(c=" + c" if intercept else "")
        Path(folder, "m.breg").write_text(f"data A[m, n]\ndata b[m]\nparam mu\nvar x[n]{', c' * intercept}\nminimize {loss} + mu*norm1(x)\n")
        np.save(f"{folder}/A.npy", A)
        np.save(f"{folder}/b.npy", b)
        arguments = ["solve", "m.breg", "--data", "A=A.npy", "--data", "b=b.npy", "--json", "--sweep", f"mu={top!r}*logspace(0, -2, {POINTS})"]
        runs = [json.loads(subprocess.run([*command, *arguments, "--repeat", str(repeat)], cwd=folder, capture_output=True, check=True).stdout)["results"]
                for repeat in (3, 1)]
    assert all(point["status"] == "optimal" for point in runs[0])
    points = np.array([[point["variables"].get("c", 0), *point["variables"]["x"]] for point in runs[0]]).T
    return [sum(point["seconds"]["solve"] for point in run) for run in runs], points


def race(command, family, intercept, seed):
    A, b = data(np.random.default_rng(seed), family)
    top = float(abs(A.T @ (b - intercept * b.mean())).max()) / (1 if family == "gaussian" else 2)
    weights = top * np.logspace(0, -2, POINTS)

    def objectives(points):
        return LOSSES[family][1](A @ points[1:] + points[0], b[:, None]) + weights * abs(points[1:]).sum(0)

    (warm, first), points = ours(command, family, intercept, A, b, top)
    best = objectives(points)
    fit = (f'glmnet(A, b, "{family}", lambda = weights / {len(b)}, intercept = {str(intercept).upper()}, standardize = FALSE, thresh = tol)')
    glmnet = in_r("glmnet", f"{{ glmnet.control(fdev = 0, devmax = 1); as.matrix(coef({fit})) }}", A=A, b=b, weights=weights)
    for tol in 10.0 ** -np.arange(6, 14, 0.5):
        answer = glmnet(tol)
        if (objectives(answer.point.reshape(POINTS, -1).T) <= best * (1 + ACCURACY)).all():
            break
    print(f"{family}{' with an intercept' * intercept}: glmnet {answer.seconds:.3f} s at thresh = {tol:.0e}; "
          f"bregman {warm:.3f} s: {answer.seconds / warm:.2f}x; first {first:.3f} s", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bregman", required=True, help="the command, with absolute paths")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    for family in LOSSES:
        for intercept in (False, True):
            race(shlex.split(options.bregman), family, intercept, options.seed)


if __name__ == "__main__":
    main()
