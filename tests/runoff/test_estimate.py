"""runoff estimate, and triangles in every layout."""

import io
import subprocess
import sys

import pandas as pd
import pytest

from reserving.registry import methods
from tests.workspaces import runoff

WIDE = "origin,12,24,36\n2021,100,200,220\n2022,150,300,\n2023,200,,\n"
LONG = "origin,development,paid\n2021,12,100\n2021,24,200\n2021,36,220\n2022,12,150\n2022,24,300\n2023,12,200\n"
SPARSE = "origin,development,paid\n2020,1,200\n2020,5,20\n2021,1,100\n2021,3,50\n2022,1,50\n"
RESERVE = 30 + 240


@pytest.fixture
def estimate(tmp_path):
    def run(text, *settings, method="chain_ladder"):
        (tmp_path / "t.csv").write_text(text, "utf-8")
        options = [part for setting in settings for part in ("--set", setting)]
        return runoff(
            "estimate",
            tmp_path / "t.csv",
            "--format",
            "csv",
            *["--method", method] * bool(method),
            *options,
        )

    return run


def table(ran):
    assert ran.status == 0, ran.err
    return pd.read_csv(io.StringIO(ran.out))


def swapped(text, **pairs):
    for old, new in pairs.items():
        text = text.replace(old.lstrip("_"), new)
    return text


LAYOUTS = {
    "long": LONG,
    "wide": WIDE,
    "wide from 0": WIDE.replace("12,24,36", "0,1,2"),
    "wide from 1": WIDE.replace("12,24,36", "1,2,3"),
    "wide in words": WIDE.replace("origin,12,24,36", "AY,Dev 1,Dev 2,Dev 3"),
    "wide with no corner": "Paid claims\n,Development\n" + WIDE.removeprefix("origin"),
    "wide with dashes": WIDE.replace(",\n", ",-\n").replace(",,", ",-,"),
    "wide with zeros": WIDE.replace(",\n", ",0\n").replace(",,", ",0,"),
    "wide with totals": WIDE + "Total,450,500,220\n",
    "wide by valuation": "origin,2021,2022,2023\n2021,100,200,220\n2022,,150,300\n2023,,,200\n",
    "wide by valuation with zeros": "origin,2021,2022,2023\n2021,100,200,220\n2022,0,150,300\n2023,0,0,200\n",
    "long from 0": LONG.replace(",12,", ",0,").replace(",24,", ",1,").replace(",36,", ",2,"),
    "long from 1": LONG.replace(",12,", ",1,").replace(",24,", ",2,").replace(",36,", ",3,"),
    "valuation years as development": "origin,development,values\n2021,2021,100\n2021,2022,200\n"
    "2021,2023,220\n2022,2022,150\n2022,2023,300\n2023,2023,200\n",
    "numbered": WIDE.replace("202", ""),
    "ages out of order": "origin,24,12,36\n2021,200,100,220\n2022,300,150,\n2023,,200,\n",
    "years by first month": swapped(LONG, _2021="2021-01", _2022="2022-01", _2023="2023-01"),
    "underwriting years": WIDE.replace("origin,12,24,36", "Policy year,6,18,30"),
    "reported claims": LONG.replace("paid", "Reported Claims"),
    "years as amounts": WIDE.replace("202", "2 02"),
    "full-width digits": WIDE.replace("2", "２"),
    "origins as dates": swapped(LONG, _2021="2021-01-01", _2022="2022-01-01", _2023="2023-01-01"),
    "fiscal years": swapped(LONG, _2021="2021/22", _2022="2022/23", _2023="2023/24"),
    "quarters": swapped(WIDE, _2021="2025Q1", _2022="2025Q2", _2023="2025Q3").replace(
        "12,24,36", "1,2,3"
    ),
    "months": swapped(WIDE, _2021="202501", _2022="202502", _2023="202503").replace(
        "12,24,36", "0,1,2"
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_reserve(estimate, layout):
    assert table(estimate(LAYOUTS[layout])).reserve.item() == pytest.approx(RESERVE)


def test_increments_are_not_taken_for_cumulative_amounts(estimate):
    increments = "origin,12,24,36\n2021,100,50,10\n2022,200,100\n2023,300\n"
    assert "cumulative = false" in estimate(increments).err
    assert table(estimate(increments, "cumulative=false")).reserve.item() == pytest.approx(20 + 180)


def test_a_title_or_a_column_says_that_a_wide_triangle_is_incurred(estimate):
    assert table(estimate("Incurred claims\n" + WIDE)).basis.item() == "incurred"
    both = "measure,origin,12,24\npaid,2021,10,20\npaid,2022,5\nincurred,2021,20,22\nincurred,2022,10\n"
    assert table(estimate(both)).reserve.tolist() == pytest.approx([5, 2 + 6])


def test_a_missing_increment_is_zero(estimate):
    found = table(estimate(SPARSE, "cumulative=false", "ages=from_1"))
    assert found.reserve.item() == pytest.approx(0.1 * (150 + 50))


def test_outstanding_beside_paid_gives_incurred_and_a_quota_share_its_parts(estimate):
    cells = "AY,Age,Paid,Outstanding\n2022,12,10,10\n2022,24,20,10\n2023,12,30,20\n"
    found = table(estimate(cells, "quota_share=0.2"))
    assert found.branch.unique().tolist() == ["all", "all/ceded", "all/net"]
    assert found.reserve.tolist() == pytest.approx([30, 55, 6, 11, 24, 44])


def test_jalali_years_and_a_mid_year_diagonal(estimate):
    jalali = swapped(WIDE, _2021="۱۴۰۰", _2022="۱۴۰۱", _2023="۱۴۰۲")
    assert table(estimate(jalali, "calendar=jalali")).reserve.item() == pytest.approx(RESERVE)
    # Half of 2023's accidents have happened: 440 / 2 less the 200 paid.
    assert table(estimate(WIDE.replace("12,24,36", "6,18,30"))).reserve.item() == pytest.approx(
        30 + 20
    )


@pytest.mark.parametrize(
    ("text", "settings", "said"),
    [
        (LONG.replace("300", "lots"), [], 'line 6, column "paid": "lots" is not an amount'),
        (LONG + "2022,24,301\n", [], "lines 6 and 8"),
        (WIDE.replace("150", "-"), [], 'line 3, column "12": "-" could be zero or not observed'),
        (WIDE + "Total,451,500,220\n", [], "add up to 450"),
        (LONG.replace("2021", "202"), [], 'line 2, column "origin"'),
        (LONG.replace("paid", "sum"), [], "no column for paid or incurred"),
        (WIDE.replace("36", "36?"), [], 'column 4: "36?" is not an age'),
        (
            "branch,origin,12,24\nfire,2021,1,2\nfire,2022,3\nFIRE.,2020,1,2\n",
            [],
            'line 4: branch "FIRE."',
        ),
        ("branch,origin,12,24\nfire,2021,1,2\nTotal,2021,1,2\n", [], 'line 3: branch "Total"'),
        (WIDE + "Note: amounts are incremental\n", [], "says that the amounts are increments"),
        ("Incremental\n" + WIDE, [], '"Incremental" says that the amounts are increments'),
        (WIDE.replace("origin", "Claim counts"), [], '"Claim counts" says that these are counts'),
        ("origin,1,2,3\n2021,99,90,80\n2022,99,90\n2023,99\n", [], "look like increments"),
        (SPARSE, ["cumulative=false"], "could be months, or periods"),
        ("origin,3,6\n1,5,6\n2,5\n", [], "ages are not those of years"),
        ("origin,2021-01,2021-04\n2021,5,6\n", [], 'Set year_label = "end"'),
        ("origin,2022-03-31,2023-03-31\n2021/22,5,6\n2022/23,,5\n", [], "Set year_end"),
        ("AY,age,paid,reported claims\n2021,12,900,3\n", [], "it may be a count"),
        ("A note\n" * 70 + LONG, [], "the limit is the first 60 rows"),
        (
            LONG.replace("2021", "1901").replace("2023", "2061"),
            [],
            "161 years, over the limit of 150",
        ),
        (LONG, ["tial=1.1"], 'Did you mean "tail"'),
        (LONG, ["tail"], "KEY=VALUE"),
        (LONG, ["year_end=06-30"], "year_label"),
        (LONG, ["decimal=x"], "decimal"),
    ],
)
def test_bad_input_gets_one_paragraph_and_status_2(estimate, text, settings, said):
    ran = estimate(text, *settings)
    assert (ran.status, ran.out, ran.err.count("\n")) == (2, "", 1)
    assert said in ran.err


def test_every_method_is_listed_under_the_summarys_columns(estimate):
    found = table(estimate(WIDE, "prior_loss_ratio=0.7", method=None))
    assert found.method.tolist() == list(methods())
    assert " ".join(found.columns).startswith(
        "branch basis method status note latest ultimate reserve ibnr next_year discounted se "
        "one_year_se p50 p75 p90 p95 p995"
    )


def imported(*arguments):
    script = "import sys, runoff.cli as c\ntry: c.main(sys.argv[1:])\nfinally: print(*sys.modules)"
    return subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True
    ).stdout.split()


def test_it_imports_neither_prefect_nor_great_expectations_and_help_not_even_numpy(tmp_path):
    (tmp_path / "t.csv").write_text(WIDE)
    modules = imported("estimate", tmp_path / "t.csv")
    assert "chain_ladder" in modules and not {"prefect", "great_expectations"} & set(modules)
    assert "numpy" not in imported("--help")
