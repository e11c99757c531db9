#!/usr/bin/python3 -B
"""Draws the gallery with Matplotlib. The arguments are the command that runs bregman."""
import io
import json
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image

HERE = Path(__file__).parent
EXAMPLES = HERE.parent.parent / "examples"


def run(command: str, name: str, *options: str) -> dict:
    words = [*(sys.argv[1:] or ["bregman"]), command, str(EXAMPLES / f"{name}.breg"), "--json", *options]
    return json.loads(subprocess.run(words, capture_output=True, check=False).stdout)


def answer(name: str, *shown: str) -> list[np.ndarray]:
    variables = run("solve", name, "--tol", "1e-4")["variables"]
    return [np.array(variables[each]) for each in shown]


def table(name: str) -> np.ndarray:
    return np.genfromtxt(EXAMPLES / "data" / f"{name}.csv", delimiter=",", names=True)


def standardized(rows: np.ndarray, label: str) -> np.ndarray:
    X = np.column_stack([rows[name] for name in rows.dtype.names if name != label])
    return (X - X.mean(0)) / X.std(0)


def counts() -> np.ndarray:
    return np.array(Image.open(EXAMPLES / "data" / "camera_counts.png"), float)


def images(colours: str = "gray", **titled: np.ndarray) -> None:
    for k, (title, image) in enumerate(titled.items()):
        plt.subplot(1, len(titled), k + 1).imshow(image, cmap=colours)
        plt.title(title)
        plt.axis("off")


def path(name: str, param: str, values: str, legend: int) -> None:
    """The entries of w along a sweep, of which the largest are named."""
    points = run("solve", name, "--sweep", f"{param}={values}")["results"]
    w = np.array([point["variables"]["w"] for point in points])
    lines = plt.plot([point["value"] for point in points], w)
    named = np.argsort(-abs(w).sum(0))[:legend]
    plt.legend([lines[k] for k in named], [points[0]["labels"]["w"][k] for k in named], frameon=False)
    plt.gca().set(xlabel=param, xscale="log" if values.startswith("log") else "linear")


def convergence(name: str, steps: int, *methods: str) -> None:
    named = [word for method in ("auto", *methods) for word in ("--method", method)]
    best, *others = run("compare", name, "--max-iter", str(steps), "--tol", "1e-12", *named)["results"]
    for each in others:
        errors = np.array(each["history"]["objective"]) - best["objective"]
        plt.semilogy(each["history"]["iteration"], np.where(errors > 1e-11, errors, np.nan), label=each["spec"])
    plt.gca().set(xlabel="iteration", ylabel="error")
    plt.legend(frameon=False)


def svm() -> None:
    rows, (w, c) = table("wdbc"), answer("svm", "w", "c")
    scores = standardized(rows, "malignant") @ w + c
    plt.hist([scores[rows["malignant"] < 0], scores[rows["malignant"] > 0]], 40, stacked=True, label=["benign", "malignant"])
    plt.legend(frameon=False)


def multinomial() -> None:
    W, b = answer("multinomial", "W", "b")
    rows = np.sort(table("iris"), order="species")
    odds = np.exp(standardized(rows, "species") @ W + b)
    plt.stackplot(range(1, len(odds) + 1), odds.T / odds.sum(1), step="mid")
    plt.xlabel("flower, by species")


def covariance() -> None:
    result = run("solve", "covariance")
    names = result["labels"]["P"]
    plt.imshow(result["variables"]["P"], cmap="RdBu_r", vmin=-1, vmax=1)
    plt.xticks(range(len(names)), names, rotation=90)
    plt.yticks(range(len(names)), names)


def trend() -> None:
    plt.plot(np.log(table("eustock")["DAX"]), color="silver")
    plt.plot(*answer("trend", "x"))
    plt.gca().set(xlabel="day", ylabel="log DAX")


def transport() -> None:
    rows, (P,) = table("wdbc"), answer("transport", "P")
    order = np.argsort(rows["mean_radius"])
    source, target = (order[side * rows["malignant"][order] > 0] for side in (1, -1))
    images("gray_r", plan=P[np.ix_(source, target)] ** 0.25)


def trajectory() -> None:
    p, f = answer("trajectory", "p", "f")
    plt.plot(p[0], p[2])
    plt.quiver(p[0, :-1], p[2, :-1], f[0], f[2], color="tab:red", width=0.004)
    plt.gca().set(xlabel="distance", ylabel="height", title="path and thrust")


def volume() -> None:
    (U,) = answer("volume", "U")
    images(answer=U[:, :, 13])


PICTURES = {
    "lasso": lambda: path("lasso", "lambda", "logspace(4.4, 1.5, 60)", 3),
    "logistic": lambda: path("logistic", "lambda", "logspace(2.4, 0.3, 60)", 2),
    "svm": svm,
    "multinomial": multinomial,
    "covariance": covariance,
    "trend": trend,
    "completion": lambda: images("RdBu_r", answer=answer("completion", "Z")[0].T),
    "transport": transport,
    "factorisation": lambda: images(data=counts(), answer=np.matmul(*answer("factorisation", "W", "H"))),
    "denoise": lambda: images(data=counts(), answer=answer("denoise", "U")[0]),
    "deblur": lambda: images(data=counts(), answer=answer("deblur", "U")[0]),
    "tomography": lambda: images(answer=answer("tomography", "x")[0].reshape(32, 32)),
    "tomogram": lambda: images(answer=answer("tomogram", "x")[0].reshape(32, 32)),
    "volume": volume,
    "phase": lambda: plt.stem(*answer("phase", "x")),
    "design": lambda: plt.vlines(range(1, 443), 0, *answer("design", "w")),
    "portfolio": lambda: path("portfolio", "wanted", "linspace(0.05, 0.081, 32)", 4),
    "trajectory": trajectory,
    "kernel": lambda: convergence("kernel", 150, 'bpg(step="fixed")', "bpg"),
    "pena-poisson": lambda: convergence("pena/poisson", 1000, "bpg", "abpg"),
    "pena-design": lambda: convergence("pena/design", 300, "bpg", "abpg"),
}

plt.rc("font", size=8)
for title, draw in PICTURES.items():
    plt.figure(figsize=(3, 2), layout="constrained")
    draw()
    drawn = io.BytesIO()
    plt.savefig(drawn, dpi=100)
    plt.close()
    Image.open(drawn).convert("RGB").quantize(64).save(HERE / f"{title}.png", optimize=True)
