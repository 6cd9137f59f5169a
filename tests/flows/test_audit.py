"""Reproducing, verifying and reusing: the same inputs give the same bytes."""

import shutil

import pytest

from reserving.methods import bayesian_growth
from runoff.examples.insurer import simulate
from runoff.examples.schedule_p import largest
from tests.workspaces import Book, steady_claims


def every_method(book):
    book.settings.pop("checks", None)
    insurer = simulate(seed=2, scale=0.05)
    chosen = "branch in ('liability', 'fire', 'motor_east')"
    book.feed("transactions", insurer.known().query(chosen)).feed(
        "policies", insurer.policies.query(chosen)
    )
    book.settings["close"] = {"simulations": 200, "backtests": 1}
    defaults = {"prior_loss_ratio": 0.7, "interest": 0.03, "ratios": "short_tail", "periods": 8}
    return book.set(defaults=defaults, branches={"liability": {"retention": 50_000}})


def test_a_rerun_reuses_what_is_unchanged_and_gives_a_cold_runs_bytes(book, tmp_path):
    every_method(book).close()
    change = {"fire": {"tail": "exponential", "prior_loss_ratio": 0.9}}
    warm = book.set(branches=change).close()
    cold = every_method(Book(tmp_path / "cold")).set(branches=change).close()
    assert "reusing 80%" in warm.ran.err and "reusing" not in cold.ran.err
    assert warm.csv_bytes() == cold.csv_bytes()


def test_a_pool_is_fitted_again_only_if_its_fit_could_change_or_is_lost(book, monkeypatch):
    pools, sample = [], bayesian_growth.sample
    monkeypatch.setattr(
        bayesian_growth,
        "sample",
        lambda data, *rest: pools.append(len(data.y)) or sample(data, *rest),
    )
    cells = largest(1)
    one = cells.branch.iloc[0]
    book.feed("triangles", cells.drop(columns="incurred"))
    book.set(close={"methods": ["bayesian_growth"], "simulations": 100})

    def fitted(**assumptions):
        pools.clear()
        book.set(branches={one: assumptions}).close("1997-12-31")
        return pools

    whole = [cells.branch.nunique()]
    assert fitted() == whole
    assert fitted(tail=1.05, interest=0.03) == []
    priors = {"paid": {"growth_priors": {"omega": [1.5, 0.1]}}}
    assert fitted(**priors) == whole
    for path in (book.root / ".runoff/cache").glob("bayesian_growth-paid-*"):
        path.unlink()
    assert fitted(**priors, tail=1.1) == whole


def test_changed_data_a_new_seed_or_a_damaged_store_is_never_reused(book):
    book.feed("transactions", steady_claims()).already_closed()
    book.write("transactions/a.csv", steady_claims().assign(paid=200))
    assert book.close().reserve() == pytest.approx(8400)
    assert "reusing" not in book.set(close={"seed": 2}).close().ran.err
    for path in (book.root / ".runoff/cache").iterdir():
        path.write_bytes(path.read_bytes()[:-9])
    assert "reusing" not in book.set(report={"company": "Renamed"}).close().ran.err


def test_a_close_reproduces_after_restatements_and_with_its_files_gone(book):
    book.feed("transactions", steady_claims()).set(close={"methods": ["odp_bootstrap", "selected"]})
    book.close("2025-09-30")
    first = book.close()
    book.write("transactions/a.csv", steady_claims().assign(paid=150))
    book.set(defaults={"tail": 1.2}).close("2025-09-30")
    second = book.close()
    shutil.rmtree(book.root / "transactions")
    for closed in (first, second):
        assert book.run("reproduce", closed.id)[:2] == (0, f"{closed.id} matches, byte for byte.\n")

    manifest = first.folder / "manifest.json"
    manifest.write_text(
        manifest.read_text()
        .replace('"chain_ladder"', '"mack"')
        .replace('"odp_bootstrap"', '"mack"')
    )
    ran = book.run("reproduce", first.id)
    assert ran.status == 3 and "no corrected fault explains" in ran.out
    assert "motor, paid, odp_bootstrap" in (book.root / "checks/differences.csv").read_text()


def test_verify_finds_a_changed_a_missing_and_an_added_file(book):
    folder = book.feed("transactions", steady_claims()).already_closed().folder
    assert book.run("verify").status == 0
    (folder / "summary.csv").write_text("changed")
    (folder / "report.xlsx").rename(folder / "other.xlsx")
    ran = book.run("verify", "2025-12-31")
    assert ran.status == 3
    assert (
        "report.xlsx is missing, other.xlsx is not in the manifest, summary.csv differs" in ran.out
    )
    assert "PROBLEM  closes" in book.run("doctor").out
    assert book.close().id == "2025-12-31/v2"


def test_backfill_closes_each_period_end_in_order_and_stops_at_a_blocked_one(book):
    book.feed("transactions", steady_claims(last="2025-10")).set(close={"year_end": "01-31"})
    assert book.run("backfill", "2025-03-01", "2026-06-30").status == 3
    assert [str(day) for (day,) in book.query("SELECT as_of FROM closes")] == [
        "2025-04-30",
        "2025-07-31",
        "2025-10-31",
    ]
    assert book.query("SELECT count(DISTINCT as_of) FROM close_movement") == [(2,)]
