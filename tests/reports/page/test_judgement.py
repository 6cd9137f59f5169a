"""The actuary's words and judgement on the page, over two closes of a book worked by hand."""

from dataclasses import replace

import pandas as pd
import pytest

from expectations.catalogue import built_in
from expectations.verdict import Result, Verdict
from reports.finished import ReportSettings
from reports.page.checks import SET_UP
from reports.page.reasons import in_words
from reserving import Triangles
from tests.closing import Closes
from tests.reports.page.reading import attention, page_of, rows, section, words

WORDS = 'Claims <b>rose</b> & {fell}.\n\n"See" the note!'


def book(years):
    """Each origin pays 1,000, 2,000 and then no more, and is incurred at 2,000 from the start."""
    cells = [
        (name, 2001 + origin, 12 * age + 12, min(1000 * age + 1000, 2000), 2000, 4000)
        for name in ("fire", "home", "motor")
        for origin in range(years)
        for age in range(years - origin)
    ]
    columns = ["branch", "origin", "development", "paid", "incurred", "premium"]
    return Triangles.from_frame(pd.DataFrame(cells, columns=columns))


def adjustment(name, amount, **more):
    return {"name": name, "branch": "motor", "amount": amount, "reason": f"See {name}", **more}


@pytest.fixture(scope="module")
def closes(tmp_path_factory):
    stated = {
        "close": {"methods": ["blend", "selected"], "simulations": 100, "backtests": 0},
        "defaults": {"tail": 1.0},
    }
    fire = {"ultimates": {"2003": 2040}, "reason": "One claim is in court", "comment": WORDS}
    lasting = [adjustment("<Ogden>", 30), adjustment("Hail", 20, until="2005-12-31")]
    with pytest.MonkeyPatch.context() as patch:
        run = Closes(tmp_path_factory.mktemp("judged"), patch)
        first = run.close(
            book(5),
            "selected",
            **stated,
            branches={"fire": fire, "motor": {"comment": "Calm."}},
            adjustments=[*lasting, adjustment("Fraud", 5, origin=2005)],
            report={"summary": WORDS},
        ).finished
        second = run.close(
            book(6),
            "selected",
            **stated,
            branches={
                "fire": fire,
                "home": {"select": "last_close"},
                "motor": {"comment": "Calm again.", "central": "mean"},
            },
            adjustments=[*lasting, adjustment("Fraud", 12, origin=2005)],
            report={"summary": WORDS},
        ).finished
    manifest = second.manifest.model_copy(update={"previous_close": "2005-12-31/v1"})
    return first, replace(second, manifest=manifest, earlier_settings=first.manifest.settings)


@pytest.fixture(scope="module")
def page(closes):
    return page_of(closes[1])


def test_own_words_stay_text_and_are_marked_only_when_they_are_the_last_closes(closes, page):
    mark = "carried over unchanged from the close at 31 December 2005"
    shown = WORDS.replace("\n", "")
    assert f"The actuary's summary {mark}{shown}" in words(section(page, "summary"))
    assert f"The actuary's comment {mark}{shown}" in words(section(page, "branch-1"))
    assert "The actuary's commentCalm again." in words(section(page, "branch-3"))
    assert "actuary's" not in words(section(page, "branch-2"))
    assert "carried" not in words(section(page_of(closes[0]), "summary"))


def test_each_judgement_has_its_line_and_none_is_for_attention(page):
    held, typed, *adjusted = sorted(rows(page, "judgement"), key=lambda row: row[0] != "home")
    assert held[:4] == ["home", "Reserve of 2001 to 2006, rolled forward", "1,000", "1,000"]
    assert typed == [
        *("fire", "Typed ultimate of 2003 carried forward", "2,040", "2,000"),
        "One claim is in court.",
    ]
    assert [[row[1], row[2], row[4]] for row in adjusted] == [
        ["Adjustment: <Ogden> carried forward", "+30", "See <Ogden>."],
        ["Adjustment to 2005: Fraud", "+12", "See Fraud. It was +5 at the last close."],
        ["Adjustment: Hail ended", "0", "See Hail. It was +20 at the last close."],
    ]
    assert attention(page).startswith("Nothing")


def test_each_adjustment_is_a_step_of_the_movement_and_is_not_counted_twice(page):
    steps = {title: amount for title, amount, _ in rows(page, "waterfall")}
    assert {title: amount for title, amount in steps.items() if "djustment" in title} == {
        "Adjustment to motor: Hail ended": "−20",
        "Adjustment to motor, 2005: Fraud": "+7",
        "Adjustment to motor: <Ogden> carried forward": "0",
    }
    *changes, closing = (float(x.replace(",", "").replace("−", "-")) for x in steps.values())
    assert sum(changes) == pytest.approx(closing, abs=1)
    assert "adjustments took off 13" in words(section(page, "summary"))


def test_inflation_is_a_step_only_where_the_movement_has_one(closes, page):
    close = closes[1]
    steps = close.tables["movement"].assign(inflation=10.0)
    shown = page_of(replace(close, tables=close.tables | {"movement": steps}))
    assert ["Inflation variance", "+180", ""] in rows(shown, "waterfall")
    assert "Inflation variance" not in page


def test_a_branch_says_what_is_booked_and_marks_its_origins(closes, page):
    fire, home = section(page, "branch-1"), section(page, "branch-2")
    assert (
        "It rests on the blend's median for 2001, 2002 and 2004 to 2006; a typed ultimate for 2003."
    ) in words(fire)
    assert [row[0] for row in rows(fire, "origins")][1:4] == ["2002", "2003 typed", "2004"]
    assert rows(home, "ultimates")[0][0] == "2001 held"
    assert "the blend's mean. It includes adjustments of +42." in words(section(page, "branch-3"))
    assert "its mean for motor, and at its median elsewhere" in words(section(page, "summary"))
    assert "its median is taken, not its mean" in words(section(page_of(closes[0]), "summary"))


def test_advice_on_feeds_is_in_the_evidence_and_a_waiver_is_judgement(closes):
    found = {"unread_column": "Map it", "quiet_branch": "Send it", "falling_paid": "Look"}
    verdict = Verdict(
        [
            Result("claims", check, severity, False, "2", f"{check} found. {remedy}.")
            for (check, remedy), severity in zip(
                found.items(), ("warning", "warning", "waived"), strict=True
            )
        ],
        [["claims", check, "a.csv", 2, f"{check} found", None] for check in found],
    )
    waivers = [
        {"check": "falling_paid", "reason": "Long ago", "as_of": "2001-12-31"},
        {"check": "falling_paid", "reason": "Salvage"},
    ]
    close = closes[1]
    settings = close.manifest.settings | {"waivers": waivers}
    tables = {"checks": verdict.table(), "offending_rows": verdict.offending_rows()}
    manifest = close.manifest.model_copy(update={"settings": settings})
    page = page_of(replace(close, tables=close.tables | tables, manifest=manifest))
    assert attention(page) == "The check quiet_branch, in a.csv: quiet_branch found (and 1 more)."
    assert "has 1 warning on how the feeds are set up" in words(section(page, "summary"))
    assert rows(page, "judgement")[-1][-1] == "Salvage. It covers 2 findings."
    assert all(remedy in section(page, "evidence") for remedy in found.values())
    assert SET_UP.keys() <= built_in().keys()


@pytest.mark.parametrize(
    "change, said",
    [
        ("a.b.tail = { 120 = 1.05 }", "For a.b, the tail factor is now 1.05 from 120 months."),
        ("a.paid.periods is taken out", "For a on paid, the number of latest link ratios used is no longer set."),
        ('a.exclude = [[2022, 15], ["2023", 12]]', "For a, the list of link ratios left out is now 2022 from 15 months and 2023 from 12 months."),
        ('a.select = { default = "blend", 2016 = { "chain_ladder:incurred" = 0.6, mack = 0.4 } }', "For a, the selection is now Blend for other origins and 60% Chain ladder on incurred plus 40% Mack for 2016."),
        ("a.adjustment = -150_000", "For a, the adjustment is now EUR −150,000."),
        ("a.prior_loss_ratio = 0.7", "For a, the prior loss ratio is now 70%."),
        ("a's tail = the market's", "a's tail = the market's."),
    ],
)  # fmt: skip
def test_a_saved_change_reads_as_a_sentence(change, said):
    assert in_words(change, ["a", "a.b"], ReportSettings(units=1000, currency="EUR")) == said
