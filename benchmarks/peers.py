"""The methods against other software, through the public API."""

import shutil
import statistics
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import RUNOFF, Row, agree, faster, memory, process, python, seconds
from reserving import Triangles, estimate
from reserving.models.growth.diagnostics import convergence
from runoff.examples.schedule_p import filings
from tests.oracles import growth_cells


def synthetic_cells(size: int) -> pd.DataFrame:
    random, age = np.random.default_rng(1), np.arange(size)
    paid = random.gamma(400 * np.exp(-4 * age / size), 50, (size, size)).cumsum(axis=1)
    origin, age = np.nonzero(age[:, None] + age < size)
    cells = {"origin": 1981 + origin, "development": 12 * (age + 1), "paid": paid[origin, age]}
    return pd.DataFrame(cells)


def _chainladder(cells: pd.DataFrame) -> object:
    import chainladder

    dated = cells.assign(valuation=cells.origin + cells.development // 12 - 1)
    index = ["branch"] if "branch" in cells else None
    return chainladder.Triangle(dated, "origin", "valuation", ["paid"], index, cumulative=True)


def bootstrap(scratch: Path) -> Iterator[Row]:
    import chainladder
    from prospicio import reserving as prospicio

    for size in (10, 40):
        cells = synthetic_cells(size)
        ours, work = Triangles.from_frame(cells), f"Bootstrap, 10,000 simulations, {size}×{size}"
        theirs = prospicio.Triangle.from_long(*(cells[name].tolist() for name in cells))

        def run(ours: Triangles = ours) -> pd.DataFrame:
            return estimate("odp_bootstrap", ours, simulations=10_000).summary

        def rust(theirs: object = theirs) -> object:
            return prospicio.OdpBootstrap(n_sims=10_000, seed=1).fit(theirs, "values").reserves

        agree(work, run().reserve.item(), rust().mean(), 0.01)
        agree(work, run().se.item(), rust().variance() ** 0.5, 0.05)
        yield faster(work, seconds(run, 15), "prospicio", seconds(rust, 5))
        if size == 10:

            def peer(triangle: object = _chainladder(cells)) -> np.ndarray:
                sampler = chainladder.BootstrapODPSample(n_sims=10_000, random_state=1)
                return np.nansum(
                    chainladder.Chainladder().fit(sampler.fit_transform(triangle)).ibnr_.values,
                    (1, 2, 3),
                )

            agree(work, run().reserve.item(), peer().mean(), 0.01)
            yield faster(work, seconds(run, 15), "chainladder", seconds(peer, 3))
    cells.to_csv(path := scratch / "large.csv", index=False)
    script = (
        "import sys, pandas, reserving as r; cells = r.Triangles.from_frame(pandas.read_csv(sys.argv[1]))\n"
        "r.estimate('odp_bootstrap', cells, simulations=int(sys.argv[2]))"
    )
    for count in (10_000, 1_000_000):
        yield memory(
            f"Bootstrap, {count:,} simulations, 40×40", python(script, path, count).megabytes
        )


def mack(scratch: Path) -> Iterator[Row]:
    import chainladder

    cells = filings()
    ours, theirs = Triangles.from_frame(cells), _chainladder(cells)

    def peer() -> pd.Series:
        developed = chainladder.Development(sigma_interpolation="mack").fit_transform(theirs)
        errors = chainladder.MackChainladder().fit(developed).total_mack_std_err_
        return pd.Series(np.ravel(errors), theirs.index.branch)

    found = estimate("mack", ours).summary.set_index("branch").se
    # The peer takes zero for not observed, and puts a small σ in place of none.
    rising = cells.groupby(["branch", "origin"]).paid.diff().fillna(cells.paid) > 0
    errors = peer()
    for branch in rising.groupby(cells.branch).all().loc[lambda whole: whole].index:
        agree(f"Mack on {branch}", found[branch], errors[branch], 1e-6)
    yield faster(
        "Mack, 779 triangles",
        seconds(
            lambda: estimate("mack", replace(ours)).summary
        ),  # a copy, so that nothing is remembered
        "chainladder",
        seconds(peer, 3),
    )


def growth(scratch: Path) -> Iterator[Row]:
    if not shutil.which("jags"):
        print("The growth model is left out: it needs JAGS.")
        return
    cells = growth_cells()
    start = time.perf_counter()
    ours = estimate("bayesian_growth", Triangles.from_frame(cells)).parameters
    rate = ours.query("name == 'ess'").value.min() / (time.perf_counter() - start)
    took, draws = _jags(cells, scratch)
    theirs = min(convergence(values)[1] for values in draws.values()) / took
    for name in ("rho", "omega", "sigma"):
        mean = ours[(ours["name"] == name) & (ours.key == "mean")].value.iloc[0]
        agree(name, mean, draws.get(name, draws.get(f"{name}[1]")).mean(), 0.05)
    result = f"{rate / theirs:.0f}× as many"
    work = "Growth model, lowest effective sample size"
    yield Row(work, f"{rate:.0f} a second", f"JAGS, {theirs:.1f} a second", result)


def _jags(cells: pd.DataFrame, scratch: Path) -> tuple[float, dict[str, np.ndarray]]:
    cells = cells.sort_values(["branch", "origin", "development"])
    origin = cells.groupby(["branch", "origin"]).ngroup() + 1
    branch = cells.groupby("branch").ngroup() + 1
    number = np.arange(1, len(cells) + 1)
    first = cells.development == 12
    data = {
        "y": np.log(cells.paid / cells.premium),
        "t": cells.development / 12,
        "origin": origin,
        "branch": branch,
        "branch_of": branch[first],
        "first": number[first],
        "later": number[~first],
    }
    (scratch / "data.R").write_text(
        "".join(f"{k} <- c({', '.join(map(str, v))})\n" for k, v in data.items())
    )
    shutil.copy(Path(__file__).with_name("growth.jags"), scratch)
    starts = (
        f"x <- structure(c({', '.join(str(v) for v in (-0.4, 0.5, 0.5) for _ in set(branch))}), "
    )
    (scratch / "start.R").write_text(
        f"{starts}.Dim = c({branch.max()}, 3))\nrho <- 0.9\nsigma_year <- 0.1\n"
    )
    watched = "".join(
        f"monitor {name}\n" for name in ("rho", "sigma_year", "gamma", "omega", "theta", "sigma")
    )
    (scratch / "run").write_text(
        'model in "growth.jags"\ndata in "data.R"\ncompile, nchains(2)\nparameters in "start.R"\n'
        f"initialize\nadapt 2000\nupdate 3000\n{watched}update 20000\ncoda *\n"
    )
    took = process("jags", "run", cwd=scratch).seconds
    chains = np.column_stack([np.loadtxt(scratch / f"CODAchain{n}.txt")[:, 1] for n in (1, 2)])
    index = [line.split() for line in (scratch / "CODAindex.txt").read_text().splitlines()]
    return took, {name: chains[int(start) - 1 : int(end)] for name, start, end in index}


def command(scratch: Path) -> Iterator[Row]:
    synthetic_cells(10).to_csv(path := scratch / "small.csv", index=False)
    script = """import sys, chainladder as cl, pandas
cells = pandas.read_csv(sys.argv[1])
cells["valuation"] = cells.origin + cells.development // 12 - 1
triangle = cl.Triangle(cells, "origin", "valuation", ["paid"], cumulative=True)
print(cl.Chainladder().fit(triangle).ibnr_.sum())"""
    arguments = ("estimate", path, "--method", "chain_ladder", "--format", "csv")
    runs = [(process(RUNOFF, *arguments), python(script, path)) for _ in range(7)]
    header, row = (line.split(",") for line in runs[0][0].output.splitlines())
    agree(
        "The reserve",
        float(row[header.index("reserve") - len(header)]),
        float(runs[0][1].output.split()[-1]),
        1e-9,
    )
    ours, theirs = (
        statistics.median(run.seconds for run in side) for side in zip(*runs, strict=True)
    )
    yield faster("`runoff estimate`, start to exit", ours, "a chainladder script", theirs)
