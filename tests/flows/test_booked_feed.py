"""A feed of kind booked, standing for closes. A year of steady claims costs 4,800."""

from datetime import date

import openpyxl
import pandas as pd
import pytest

from tests.closing import close_files
from tests.workspaces import steady_claims

TODAY, YEAR_BEFORE = date(2025, 12, 31), date(2024, 12, 31)
# At any year-end, the newest origin has 3,000 still to pay and the one before it 1,200.
TRUE_RESERVE, MARGIN = 4200, 200
PREMIUMS = pd.DataFrame({"branch": "motor", "origin": range(2020, 2026), "premium": 6000})
CLAIMS = steady_claims("2020-01").assign(case_change=0)


def booked(valued=2024, branch="motor", scale=1.0, first=2020):
    """The true ultimates, with a margin on the newest origin."""
    origins = pd.Series(range(first, valued + 1))
    ultimates = scale * (4800 + MARGIN * (origins == valued))
    rows = {"origin": origins, "valuation_date": f"{valued}-12-31", "ultimate": ultimates}
    return pd.DataFrame({"branch": branch, **rows})


def failed(close):
    checks = close.tables["checks"]
    return dict(checks.loc[~checks.passed, ["check", "note"]].to_numpy())


def steps(close):
    return close.tables["movement"].drop(columns="origin").groupby("branch").sum(skipna=False)


def test_it_opens_the_movement_fills_the_sheets_and_reproduces(book, monkeypatch):
    book.feed("transactions", CLAIMS).feed("premiums", PREMIUMS)
    book.feed("booked", pd.concat([booked(2022), booked(2023), booked(2024)]))
    close_files(book, date(2023, 12, 31), monkeypatch, backfilling=True)
    book.set(close={"methods": ["selected"]}, defaults={"select": "last_close"})
    close = book.close()

    # The margin is held, and the new origin takes the newest one's loss ratio, margin and all.
    assert close.reserve("selected") == pytest.approx(TRUE_RESERVE + 2 * MARGIN)
    moved = close["movement"].sum(numeric_only=True)
    assert [moved.opening, moved.paid, moved.new_accidents] == pytest.approx([4400, 4800, 5000])
    assert [moved.restatement, moved.experience, moved.assumptions] == pytest.approx([0, 0, 0])
    newest = close["claims_development"].query("origin == valuation.str[:4]")
    assert newest.source.tolist() == ["", "", "booked", "recomputed", "booked", "close"]
    assert newest.ultimate.tolist()[2:] == pytest.approx([5000, 4800, 5000, 5000])

    sheets = openpyxl.load_workbook(close.folder / "report.xlsx")
    lines = {row[0].value: row[1:] for row in sheets["IFRS 17 gross"].iter_rows()}
    starred = ["*" in cell.number_format for cell in lines["At the end of the year"][2:6]]
    assert starred == [False, True, False, False]
    assert "* Recomputed by backfill, and not as booked then: 2023-12-31." in lines
    provisions = {row[0]: row[1] for row in sheets["S.19.01 provision"].iter_rows(values_only=True)}
    assert [provisions[year] for year in ("2022", "2023", "2024")] == pytest.approx(
        [3200, 3000, 3200]
    )
    assert "Change since 31 December 2024" in (close.folder / "report.html").read_text("utf-8")

    book.write("booked/a.csv", booked(scale=1.1))
    assert book.run("reproduce", close.id).status == 0
    assert book.close().id == "2025-12-31/v2"


def test_the_close_after_the_first_still_knows_what_that_one_held(files, monkeypatch):
    files.feed("transactions", CLAIMS).feed("premiums", PREMIUMS).feed("booked", booked())
    close = {"methods": ["selected"], "development_grain": "quarter"}
    files.set(close=close, defaults={"select": "last_close"})
    for day in (date(2025, 6, 30), TODAY):
        moved = steps(close_files(files, day, monkeypatch)).loc["motor"]
        assert moved.new_accidents == pytest.approx(5000 / 2)
        assert [moved.experience, moved.assumptions] == pytest.approx([0, 0], abs=1e-3)


def test_what_differs_from_todays_method_is_assumptions_and_gaps_are_unknown(files, monkeypatch):
    names = ("motor", "old_left_out", "holed", "absent", "shared")
    claims = [steady_claims("2020-01", branch=name).assign(case_change=0) for name in names]
    rows = [
        *(booked(branch=name) for name in ("motor", "shared", "moter")),
        booked(branch="old_left_out", first=2022),
        booked(branch="holed").query("origin != 2023"),
    ]
    files.feed("transactions", pd.concat(claims)).feed("booked", pd.concat(rows))
    typed = {"ultimates": {"2024": 5100, "2025": 4800}, "reason": "A verdict"}
    later = {"select": {"default": "chain_ladder", "2025": "mack"}}
    files.set(
        close={"methods": ["selected"]}, defaults={"select": "chain_ladder", "interest": 0.03}
    )
    files.set(branches={"shared": {"quota_share": 0.25}, "motor": typed, "old_left_out": later})
    close = close_files(files, TODAY, monkeypatch)

    assert close.tables["discounted_movement"].opening.isna().all()
    moved = steps(close)
    assert moved.opening.dropna().to_dict() == pytest.approx(
        {
            "motor": 4400,
            "old_left_out": 4400,
            "shared": 4400,
            "shared/ceded": 1100,
            "shared/net": 3300,
        }
    )
    assert moved.assumptions[["motor", "old_left_out"]].tolist() == pytest.approx([100, -MARGIN])
    assert moved.experience.tolist() == pytest.approx([0] * len(moved), abs=1e-6)
    assert close.tables["offending_rows"].detail.str.removeprefix(
        "In the booked feed, "
    ).tolist() == [
        '"moter" is no branch of the close',
        "absent has no ultimates at 2024-12-31 on the close's origins",
        "holed has no whole ultimate at 2024-12-31 for 2023",
    ]


@pytest.mark.parametrize(("grain", "given"), [("year", "Q"), ("quarter", "Y")])
def test_its_origins_may_be_shorter_or_longer_than_the_closes(files, monkeypatch, grain, given):
    origins = pd.period_range("2020", "2024-12", freq=given)
    rows = {"origin": origins.astype(str), "ultimate": 5 * 4900 / len(origins)}
    files.feed(
        "booked", pd.DataFrame(rows), constants={"branch": "motor", "valuation_date": "2024"}
    )
    files.feed("transactions", CLAIMS).set(close={"origin_grain": grain})
    close = close_files(files, TODAY, monkeypatch)
    assert steps(close).opening.item() == pytest.approx(TRUE_RESERVE + 5 * 100)
    assert not failed(close)


def test_reserves_in_place_of_ultimates_block(files, monkeypatch):
    files.feed("transactions", CLAIMS).feed(
        "booked", booked().assign(ultimate=[0, 0, 0, 1200, 3000])
    )
    assert "ultimates of 4,200" in failed(close_files(files, TODAY, monkeypatch))["booked_amounts"]


def test_a_date_that_the_triangles_lack_gives_way_to_one_that_they_have(files, monkeypatch):
    cells = "branch,origin,development,paid\nmotor,2023,12,1800\nmotor,2023,24,3600\n"
    cells += "motor,2023,36,4800\nmotor,2024,12,1800\nmotor,2024,24,3600\nmotor,2025,12,1800\n"
    rows = booked(first=2023)
    files.feed("triangles", cells)
    files.feed("booked", pd.concat([rows, rows.assign(valuation_date="2025-09-30")]))
    close = close_files(files, TODAY, monkeypatch)
    assert (close.manifest.previous_close, steps(close).opening.item()) == (
        "2024-12-31/booked",
        4400,
    )
    assert "2025-09-30" in failed(close)["booked_gaps"]


def test_exchange_rates_since_are_their_own_step(files, monkeypatch):
    files.feed("transactions", CLAIMS.assign(currency="USD")).set(close={"currency": "EUR"})
    files.feed(
        "rates", "currency,date,rate\nUSD,2023-12-31,3\nUSD,2024-12-31,2\nUSD,2025-12-31,1\n"
    )
    files.feed("booked", pd.concat([booked(2023, scale=3), booked(scale=2)]))
    close = close_files(files, TODAY, monkeypatch)
    moved = steps(close).loc["motor"]
    assert [moved.opening, moved.exchange, moved.experience] == pytest.approx(
        [8800, -4200, 0], abs=1e-6
    )
    assert close.past_ultimates.groupby("as_of").reserve.sum().tolist() == [3 * 4400, 2 * 4400]
