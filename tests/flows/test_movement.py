"""Each cause of a movement shows in its own column, at the amount worked out by hand."""

import pytest

from tests.workspaces import steady_claims

STEPS = ["opening", "paid", "new_accidents", "restatement", "experience", "assumptions", "closing"]
OLD = "origin,12,24,36\n2022,100,200,200\n2023,100,200\n2024,100\n"
NEW = "origin,12,24,36,48\n2022,100,200,200,200\n2023,100,200,200\n2024,100,200\n2025,100\n"


def steps(closed):
    rows = closed["movement"]
    added = rows.opening - rows.paid + rows[STEPS[2:6]].sum(axis=1, skipna=False)
    assert added.tolist() == pytest.approx(rows.closing.tolist(), abs=1e-3)
    return rows[STEPS].sum().tolist()


@pytest.mark.parametrize("development", ["year", "quarter"])
def test_a_steady_quarter_is_only_payments_and_new_accidents(book, development):
    book.feed("transactions", steady_claims()).set(close={"development_grain": development})
    assert "movement.csv" not in book.close("2025-06-30").csv_bytes()
    closed = book.close("2025-09-30")
    assert steps(closed) == pytest.approx([4200, 1200, 1200, 0, 0, 0, 4200], abs=1e-6)
    assert closed["movement"].expected_paid.sum() == pytest.approx(1200, rel=0.2)
    assert not {"new_branch", "changed_history"} & set(closed.failed())


@pytest.mark.parametrize(
    ("table", "assumptions", "expected"),
    [
        (NEW, {}, [100, 200, 200, 0, 0, 0, 100]),
        # 2024 pays 60 more than expected, which also lifts the first factor to 2.2.
        (NEW.replace("2024,100,200", "2024,100,260"), {}, [100, 260, 220, 0, 60, 0, 120]),
        # 2024 had really paid 150 by the earlier date, and goes on to double.
        (NEW.replace("2024,100,200", "2024,150,300"), {}, [100, 250, 200, 50, 0, 0, 100]),
        (NEW, {"tail": 1.1}, [100, 200, 200, 0, 0, 80, 180]),
    ],
)
def test_each_cause_has_its_own_step(book, table, assumptions, expected):
    book.feed("triangles", OLD).already_closed("2024-12-31")
    book.write("triangles/a.csv", table)
    closed = book.set(defaults=assumptions).close()
    assert steps(closed) == pytest.approx(expected, abs=1e-6)
    assert closed["movement"].expected_paid.sum() == pytest.approx(100)
    assert ("changed by 50.00" in closed.failed().get("changed_history", "")) == bool(expected[3])


def test_a_new_origins_prior_is_no_change_of_assumption(book):
    book.feed("triangles", OLD, constants={"premium": 250})
    book.set(
        close={"methods": ["bornhuetter_ferguson"]}, defaults={"prior_loss_ratio": {"2024": 0.8}}
    )
    book.close("2024-12-31")
    book.write("triangles/a.csv", NEW)
    closed = book.set(defaults={"prior_loss_ratio": {"2024": 0.8, "2025": 1.0}}).close()
    assert steps(closed) == pytest.approx([100, 200, 225, 0, 0, 0, 125], abs=1e-6)


def test_a_new_branch_is_a_restatement_with_a_warning(book):
    book.feed("transactions", steady_claims()).close("2025-09-30")
    book.write("transactions/b.csv", steady_claims(branch="fire"))
    closed = book.close()
    assert steps(closed) == pytest.approx([4200, 2400, 2400, 4200, 0, 0, 8400], abs=1e-6)
    assert "fire was not in the last close" in closed.failed()["new_branch"]


@pytest.mark.parametrize("change", [{"origin_grain": "quarter"}, {"year_end": "06-30"}])
def test_a_changed_calendar_still_adds_up(book, change):
    book.feed("transactions", steady_claims("2017-07")).already_closed("2025-09-30")
    found = steps(book.set(close=change).close())
    assert [found[at] for at in (1, 2, 6)] == pytest.approx([1200, 1200, 4200], rel=0.1)


def test_a_reserve_that_could_not_be_estimated_is_no_zero(book):
    book.feed("triangles", OLD).set(close={"methods": ["bornhuetter_ferguson"]}).close("2024-12-31")
    book.write("triangles/a.csv", NEW)
    rows = book.set(close={"methods": ["chain_ladder"]}).close()["movement"].set_index("origin")
    assert rows.opening[:"2024"].isna().all() and rows.closing.sum() == pytest.approx(100)
