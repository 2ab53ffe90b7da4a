"""The last commit beside a release: the first run, the time and rankings of studies, and a large grid.

python benchmarks/release.py [first] [studies] [large] [--commit COMMIT] [--outages 400]
"""

from __future__ import annotations

import argparse
import compileall
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import machine, seconds

import grids

ROOT = Path(__file__).parents[1]
STUDIES = [("rts24", "n-1"), ("case39", "n-2"), ("case1354pegase", "n-1")]
ROUNDS = 3
MEASURES = ["load_lost_mw", "severity", "risk"]
WARM = """
import json, time, cascade, grids
def best(call):
    times = []
    for _ in range(4):
        start = time.process_time(); call(); times.append(time.process_time() - start)
    return min(times)
times = {f"assess {name} {sets}": best(lambda: cascade.assess(net, sets, workers=1))
         for name, sets in %r for net in [grids.load(name)]}
net = grids.load("case2869pegase")
print(json.dumps(times | {"power_flows case2869pegase": best(lambda: cascade.power_flows(net, workers=1))}))
"""


def python(tree: Path, *arguments: str) -> str:
    own = os.environ | {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": str(tree.parent / f"cache-{tree.name}")}
    done = subprocess.run([sys.executable, *arguments], cwd=tree, env=own, check=True, capture_output=True)
    return done.stdout.decode()


def study(tree: Path, name: str, sets: str = "n-1", *options: str) -> float:
    arguments = ("-m", "cascade", "run", name, "--contingencies", sets, "--out", name, *options)
    return seconds(lambda: python(tree, *arguments))


def show(name: str, rounds: list[list[float]]) -> None:
    before, now = map(min, zip(*rounds, strict=True))
    print(f"{name:36} {before:7.2f} s, now {now:7.2f} s: {now / before:.2f}", flush=True)


def first(trees: list[Path], options: argparse.Namespace) -> None:
    """Each side's README: the release has no planning preset."""
    rounds = []
    for _ in range(ROUNDS):
        for tree in trees:
            shutil.rmtree(tree.parent / f"cache-{tree.name}", ignore_errors=True)
        rounds.append([study(trees[0], "rts24"), study(trees[1], "rts24", "n-1", "--preset", "planning")])
    show("first run", rounds)


def studies(trees: list[Path], options: argparse.Namespace) -> None:
    for name, sets in STUDIES:
        show(
            f"cascade run {name} {sets}", [[study(tree, name, sets) for tree in trees] for _ in range(ROUNDS)]
        )
        compare(trees, name)
    rounds = [[json.loads(python(tree, "-c", WARM % STUDIES)) for tree in trees] for _ in range(2)]
    for name in rounds[0][0]:
        show(name, [[old[name], new[name]] for old, new in rounds])


def large(trees: list[Path], options: argparse.Namespace) -> None:
    """A random sample of N-1, with reports: the release takes hours for all of it."""
    name, listed = "case9241pegase", trees[0].parent / "outages.csv"
    net = grids.load(name)
    labels = [f"{table}:{index}" for table in ("line", "trafo", "gen") for index in net[table].index]
    chosen = np.random.default_rng(0).permutation(labels)[: options.outages]
    pd.DataFrame({"contingency": chosen}).to_csv(listed, index=False)
    for tree in trees:
        study(tree, "case300")  # compiles
    show(f"{len(chosen):,} outages of {name}", [[study(tree, name, str(listed)) for tree in trees]])
    compare(trees, name)


def compare(trees: list[Path], name: str) -> None:
    files = [tree / name / "risk.csv" for tree in trees]
    before, now = (file.read_text("utf-8").splitlines() for file in files)
    is_identical = len(before) == len(now) and all(
        f"{b},".startswith(f"{a},") for a, b in zip(before, now, strict=True)
    )
    print(f"  risk.csv: the release's columns are {'identical' if is_identical else 'DIFFERENT'}")
    if is_identical:
        return
    old, new = (pd.read_csv(file, index_col="contingency") for file in files)
    new = new.loc[old.index]
    same = np.isclose(new[MEASURES], old[MEASURES], rtol=1e-5, atol=1e-7).all(axis=1)
    print(
        f"  {same.sum():,} of {len(same):,} rows agree to 1e-5 in loss, severity and risk, "
        f"and the total risk is {new['risk'].sum() / old['risk'].sum():.4f} of the release's"
    )
    if not same.all():
        print(f"  the others lose {old['load_lost_mw'][~same].min():,.0f} MW or more")


def main() -> None:
    parts = {part.__name__: part for part in (first, studies, large)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; by default all")
    parser.add_argument("--commit", default="7a8f4ab")
    parser.add_argument("--outages", type=int, default=400, help="for large")
    options = parser.parse_args()
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        trees = [Path(folder, "release"), Path(folder, "now")]
        for tree, version in zip(trees, (options.commit, "HEAD"), strict=True):
            packed = subprocess.check_output(["git", "archive", version], cwd=ROOT)
            tarfile.open(fileobj=io.BytesIO(packed)).extractall(tree, filter="data")  # noqa: SIM115
            compileall.compile_dir(tree, quiet=1)  # as pip does
        for part in options.parts or parts:
            parts[part](trees, options)


if __name__ == "__main__":
    main()
