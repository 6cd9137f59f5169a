"""Published triangles, and what others work out from them. README.md gives the credits."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from runoff.examples import FILES
from runoff.examples.schedule_p import filings

# Its files are read where they lie, since importing it takes seconds.
CHAINLADDER = Path(find_spec("chainladder").origin).parent / "utils" / "data"
SAMPLES = {
    "raa": "raa",
    "taylor_ashe": "genins",
    "uk_motor": "ukmotor",
    "merz_wuthrich_2008": "mw2008",
    "mortgage": "mortgage",
    "munich": "mcl",
    "bs_medmal": "berqsherm",
    "bs_auto": "berqsherm",
}
HEADERS = {
    "values": "paid",
    "accidentyear": "origin",
    "developmentyear": "development",
    "reported": "reported_count",
    "closed": "closed_count",
}
INSURERS = [
    f"wc_{code}" for code in (388, 1538, 7080, 8559, 11347, 15199, 23108, 37370, 38687, 38733)
]


def expected(name):
    """The rows of one of this folder's tables of figures."""
    return pd.read_csv(Path(__file__).with_name(f"{name}.csv"), keep_default_na=False)


def cells(name):
    """A triangle as a long table: a sample of chainladder's, a paper's table or an insurer's."""
    if name == "taylor_ashe_trapezoid":
        return _sample("taylor_ashe").query("development <= 84").assign(branch=name)
    if name in INSURERS:
        return _insurers().query("branch == @name")
    return _sample(name) if name in SAMPLES else _paper(name)


def growth_cells():
    """Ten workers' compensation insurers' paid triangles and premiums."""
    return _insurers().drop(columns="incurred")


@cache
def _insurers():
    rows = filings()
    rows["branch"] = rows.branch.str.replace("workers_compensation", "wc")
    return rows[rows.branch.isin(INSURERS)].reset_index(drop=True)


def _sample(name):
    rows = pd.read_csv(CHAINLADDER / f"{SAMPLES[name]}.csv").rename(columns=str.lower)
    rows = rows.rename(columns=HEADERS)
    if "lob" in rows:
        rows = rows["bs_" + rows.pop("lob").str.lower() == name].dropna(axis=1, how="all")
    return rows.assign(branch=name, development=12 * (rows.development - rows.origin + 1))


def _paper(name):
    wide = pd.read_csv(FILES / f"{name}.csv")
    keys = [column for column in wide if not column.isdigit()]
    basis = "incurred" if name == "excess-of-loss" else "paid"
    rows = wide.melt(keys, var_name="development", value_name=basis).dropna()
    return rows.astype({"development": int})
