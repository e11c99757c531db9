#!/usr/bin/python3
"""The benchmarks that watch whole processes: start-up, growth with size, memory, loading files, large images and MPI."""
import argparse
import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.io
import scipy.signal
import skimage.data

POISSON = "data A[m, n]: nonneg\ndata b[m]: nonneg = n*(0.5 + rand(m, seed = 1))\nvar x[n]: nonneg\nminimize kl(b, A*x)\n"
LOGISTIC = "data A[m, n]\ndata y[m] = sign(randn(m, seed = 1))\nvar x[n]\nminimize sum(log(1 + exp(-y .* (A*x)))) + sumsq(x)/2\n"
MODELS = Path(__file__).resolve().parent / "models"
RANDOM = np.random.default_rng(1)


def measured(command):
    """The output, the seconds, and the peak bytes of each process that GNU time was put around."""
    began = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode not in (0, 3):
        sys.exit(done.stderr)
    return done.stdout, time.perf_counter() - began, [1024 * int(line[5:]) for line in done.stderr.splitlines() if line.startswith("peak ")]


def solve(bregman, model, *options, launcher=()):
    Path("m.breg").write_text(model)
    output, seconds, peaks = measured([*launcher, "/usr/bin/time", "-f", "peak %M", *bregman, "solve", "m.breg", "--json", *options])
    return json.loads(output) | dict(wall=seconds, peaks=peaks)


def shortest(work, runs=3):
    times = []
    for _ in range(runs):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def dense_file(m, n):
    matrix = np.lib.format.open_memmap("A.npy", "w+", shape=(m, n))
    for top in range(0, m, 1000):
        matrix[top:top + 1000] = RANDOM.random((min(1000, m - top), n)) ** 4
    matrix.flush()
    return ["--data", "A=A.npy"]


def sparse_file(m, n, per_row):
    """Its lines have one width, so that NumPy can write them as bytes."""
    def digits(numbers, width):
        return (numbers[:, None] // 10 ** np.arange(width - 1, -1, -1) % 10 + 48).astype("u1")

    with open("A.mtx", "wb") as file:
        file.write(f"%%MatrixMarket matrix coordinate real general\n{m} {n} {m * per_row}\n".encode())
        for top in range(0, m, 10_000):
            rows = np.arange(top, min(m, top + 10_000)).repeat(per_row)
            lines = np.tile(np.frombuffer(b"0000000 0000000 0.000\n", "u1"), (len(rows), 1))
            columns = np.sort(RANDOM.integers(1, n + 1, (len(rows) // per_row, per_row))).ravel()
            lines[:, :7], lines[:, 8:15], lines[:, 18:21] = digits(rows + 1, 7), digits(columns, 7), digits(RANDOM.integers(1, 1000, len(rows)), 3)
            file.write(lines.tobytes())
    return ["--data", "A=A.mtx"]


def startup(bregman):
    Path("m.breg").write_text("data A = rand(40, 10, seed = 1)\nvar x[10]: nonneg\nminimize kl(rand(40, seed = 2), A*x)\n")
    for name, command in [("solve", [*bregman, "solve", "m.breg"]), ("check", [*bregman, "check", "m.breg"]),
                          ("import scipy.optimize", [sys.executable, "-c", "import scipy.optimize"])]:
        print(f"{name}: {shortest(lambda: measured(command), 9):.3f} s")
    for n in (10, 1_000_000):
        model = f"data b = rand({n}, seed = 1)\nvar x[{n}]: nonneg\nminimize kl(b, x + 1) + sumsq(diff(x))\n"
        print(f"compiling for {n} unknowns: {min(solve(bregman, model, '--max-iter', '0')['seconds']['compile'] for _ in range(5)):.3f} s")


def growth(bregman):
    empty = solve(bregman, "var x\nminimize x^2 + x\n")["peaks"][0]
    print(f"an empty model: {empty / 1e6:.0f} MB")
    cases = [(f"dense {m} x 1000", POISSON, lambda m=m: dense_file(m, 1000), 8000 * m) for m in (10_000, 100_000)]
    cases += [(f"sparse {n} x {n}, 50 a row", LOGISTIC, lambda n=n: sparse_file(n, n, 50), 604 * n) for n in (100_000, 1_000_000)]
    for name, model, write, size in cases:
        result = solve(bregman, model, *write())
        print(f"{name}: {result['status']} in {result['iterations']} iterations of {1e3 * result['seconds']['solve'] / result['iterations']:.1f} ms, "
              f"load {result['seconds']['load']:.1f} s; data {size / 1e6:.0f} MB, peak {result['peaks'][0] / 1e6:.0f} MB")


def loading(bregman):
    np.savetxt("A.csv", RANDOM.random((20_000, 200)), delimiter=",")
    np.savetxt("short.csv", RANDOM.random((20_000, 200)), delimiter=",", fmt="%.4f")
    sparse_file(100_000, 100_000, 40)
    for path, peer, read in [("A.csv", "numpy.loadtxt", lambda: np.loadtxt("A.csv", delimiter=",")),
                             ("short.csv", "numpy.loadtxt", lambda: np.loadtxt("short.csv", delimiter=",")),
                             ("A.mtx", f"scipy.io.mmread {scipy.__version__}", lambda: scipy.io.mmread("A.mtx"))]:
        ours = min(solve(bregman, LOGISTIC, "--data", f"A={path}", "--max-iter", "0")["seconds"]["load"] for _ in range(3))
        print(f"{path}, {os.path.getsize(path) / 1e6:.0f} MB: {ours:.2f} s; {peer} {shortest(read):.2f} s")


def imaging(bregman):
    """Total variation on scikit-image's photograph, certified to 1e-4."""
    photograph = skimage.data.camera() / 255
    bell = np.exp(-np.arange(-4, 5) ** 2 / 4.5)
    blur = np.outer(bell, bell) / bell.sum() ** 2
    arrays = dict(Y=photograph, M=1.0 * (RANDOM.random(photograph.shape) < 0.3), K=blur,
                  B=1.0 * RANDOM.poisson(scipy.signal.convolve2d(100 * photograph[::2, ::2], blur, "same") + 1))
    for name, array in arrays.items():
        np.save(name, array)
    loads = "".join(f'data {name} = load("{name}.npy")\n' for name in arrays)
    for name, model in [("inpainting 512 x 512", "var X[512, 512]\nminimize tv(X)\nsubject to M .* X == M .* Y\n"),
                        ("Poisson deblurring 256 x 256", "var X[256, 256]: nonneg\nminimize kl(B, conv(K, X) + 1) + 0.05*tv(X)\n")]:
        result = solve(bregman, loads + model, "--tol", "1e-4", "--repeat", "2")
        print(f"{name}: {result['status']} in {result['iterations']} iterations, {result['seconds']['solve']:.1f} s")


def memory(bregman):
    """The peak of a solve with a large matrix, beyond that of the same solve with a tiny one, in copies of the matrix."""
    def peak(model, n):
        points = RANDOM.random((n, 2))
        W0, H0 = RANDOM.random((n, 10)), RANDOM.random((10, n))
        arrays = dict(transport=dict(C=(points**2).sum(1) + (points**2).sum(1)[:, None] - 2 * points @ points.T, a=np.ones(n), b=np.ones(n)),
                      factorisation=dict(V=1.0 * RANDOM.poisson(W0**4 @ H0**4 * 10), W0=W0, H0=H0),
                      mixture=dict(L=np.exp(-np.subtract.outer(RANDOM.standard_normal(10 * n), np.linspace(-4, 4, n // 10 + 50)) ** 2)))[model]
        for name, array in arrays.items():
            np.save(name, array)
        data = [word for name in arrays for word in ("--data", f"{name}={name}.npy")]
        command = ["/usr/bin/time", "-f", "peak %M", *bregman, "solve", str(MODELS / f"{model}.breg"), "--tol", "1e-3", *data]
        return measured(command)[2][0], max(array.nbytes for array in arrays.values())

    for model in ("transport", "factorisation", "mixture"):
        (small, _), (large, size) = peak(model, 20), peak(model, 3000)
        print(f"{model}: {(large - small) / size:.1f} copies of {size / 1e6:.0f} MB")


def volume(bregman):
    """The peak of a 128³ deconvolution, beyond that of a tiny one, in copies of the volume."""
    model = "data V[a, b, c]: nonneg\ndata K: nonneg\nvar U[a, b, c]: nonneg\nminimize kl(V, conv(K, U) + 1) + 0.05*sumsq(diff(U, 3))\n"
    kernel = RANDOM.random((5, 5, 5))
    np.save("K", kernel / kernel.sum())

    def run(n):
        truth = 30.0 * (scipy.signal.fftconvolve(RANDOM.standard_normal((n, n, n)), np.ones((7, 7, 7)), "same") > 10)
        np.save("V", 1.0 * RANDOM.poisson(np.abs(scipy.signal.fftconvolve(truth, kernel / kernel.sum(), "same")) + 1))
        return solve(bregman, model, "--data", "V=V.npy", "--data", "K=K.npy", "--tol", "1e-4", "--time-limit", "120")

    small, large = run(8), run(128)
    print(f"128³: {large['status']} in {large['iterations']} iterations and {large['seconds']['solve']:.1f} s, "
          f"{(large['peaks'][0] - small['peaks'][0]) / 8 / 128**3:.1f} copies")


def scripts(bregman):
    """A family of constraints, the same listed one by one, and as many scalar variables."""
    for n in (5000, 20000):
        head = f"data z = randn({n}, seed = 1)\nvar x[{n}]\nminimize sumsq(x - z)\n"
        models = dict(family=head + f"subject to x[i] <= x[i + 1] for i in 1:{n - 1}\n",
                      constraints=head + "".join(f"subject to x[{i}] <= x[{i + 1}]\n" for i in range(1, n)),
                      variables="".join(f"var x{i}: nonneg\n" for i in range(n)) + "minimize "
                      + " + ".join(f"(x{i} - {target:.3f})^2" for i, target in enumerate(RANDOM.standard_normal(n))))
        for name, model in models.items():
            result = solve(bregman, model)
            print(f"{n} {name}: {result['status']}, compile {result['seconds']['compile']:.2f} s, whole {result['wall']:.2f} s")


def mpi(bregman):
    options = [*dense_file(140_000, 2000), "--tol", "1e-4"]
    alone = min((solve(bregman, POISSON, *options, "--threads", "2") for _ in range(2)), key=lambda result: result["wall"])
    ranks = min((solve(bregman, POISSON, *options, "--threads", "1", "--mpi", launcher=["mpiexec", "-n", "2"]) for _ in range(2)), key=lambda result: result["wall"])
    for name, result in [("one process, two threads", alone), ("two ranks, one thread each", ranks)]:
        print(f"{name}: {result['status']} {result['objective']:.8g} in {result['iterations']} iterations, solve {result['seconds']['solve']:.2f} s, "
              f"whole {result['wall']:.2f} s, peaks {[round(peak / 1e6) for peak in result['peaks']]} MB")
    print(f"a rank sends {ranks['bytes_sent'] / ranks['iterations']:.0f} bytes an iteration")


def main():
    benchmarks = {run.__name__: run for run in (startup, growth, loading, imaging, memory, volume, scripts, mpi)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bregman", required=True, help="the command, with absolute paths")
    parser.add_argument("names", nargs="+", choices=benchmarks)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in options.names:
            benchmarks[name](shlex.split(options.bregman))


if __name__ == "__main__":
    main()
