"""What the page says, from tables made below the flow."""

import re
from dataclasses import replace
from html import unescape

import pandas as pd
import pytest

from reports.finished import ReportSettings
from reserving import Triangles, estimate
from reserving.notes import Note, packed
from tests import planted
from tests.closing import Closes
from tests.reports.page import reading
from tests.reports.page.reading import page_of, rows, words
from tests.triangles import typed

RIVALS = ("chain_ladder", "bornhuetter_ferguson", "benktander", "cape_cod", "additive", "mack")


def book(cause="none", name="book", **calendar):
    cells = planted.book(2, **planted.CAUSES[cause])[0].to_frame().assign(branch=name)
    return Triangles.from_frame(cells, **calendar)


@pytest.fixture
def finish(tmp_path, monkeypatch):
    def finished(triangles, rivals=RIVALS, **settings):
        """A close that books the chain ladder, with its rivals' rows beside it."""
        close = Closes(tmp_path, monkeypatch).close(triangles, **settings).finished
        prior = settings.get("defaults", {}).get("prior_loss_ratio", 0.7)
        others = [
            estimate(method, triangles, basis=basis, prior_loss_ratio=prior)
            for method in rivals[1:]
            for basis in ("paid", "incurred")
        ]
        fields = {"summary": "summary", "reserves": "by_origin", "parameters": "parameters"}
        tables = {
            name: pd.concat([close.tables[name], *(getattr(each, field) for each in others)])
            for name, field in fields.items()
        }
        return replace(
            close,
            manifest=close.manifest.model_copy(update={"settings": settings}),
            tables=close.tables | tables,
            past_ultimates=pd.DataFrame(),
            notes=pd.concat([close.notes, *(each.notes for each in others)]),
        )

    return finished


def section(close, id):
    return reading.section(page_of(close), id)


@pytest.mark.parametrize(
    "cause, prior, said",
    [
        ("faster", 0.7, "Settlement is faster: .* stand apart. Higher, [^:]*: on paid"),
        ("weaker", 0.7, "Case reserves are weaker: .* stand apart. Lower, [^:]*: on incurred"),
        ("large", 0.7, "One origin jumped, as it would with one large claim"),
        (
            "none",
            0.4,
            "The prior looks stale and too low: .* apart. Lower, [^.]*Bornhuetter",
        ),
        ("short", 0.7, "There is too little history: only 4 origins"),
    ],
)
def test_a_branch_opens_with_the_cause_that_was_planted(finish, cause, prior, said):
    close = finish(book(cause), defaults={"prior_loss_ratio": prior})
    assert re.search(said, words(section(close, "branch-1")))


@pytest.mark.parametrize("select", ["chain_ladder", "bornhuetter_ferguson"])
def test_a_stale_prior_is_for_attention_only_if_the_booked_figure_rests_on_it(finish, select):
    defaults = {"prior_loss_ratio": 0.1, "select": select}
    page = page_of(finish(book(), ("", *RIVALS), method="selected", defaults=defaults))
    assert "The prior looks stale" in words(reading.section(page, "branch-1"))
    said = reading.attention(page)
    assert ("the prior looks stale" in said) == (select != "chain_ladder")


def test_a_change_in_inflation_is_for_attention_with_its_key(finish):
    said = words(section(finish(book("dearer"), ()), "summary"))
    assert "book – inflation has changed, but with no price_index" in said


def test_a_plain_book_opens_with_its_reserve_and_span_and_no_cause(finish):
    close = finish(book())
    opening = section(close, "branch-1").partition("<h3>")[0]
    assert opening.count("<strong>") == 1
    low, high = re.search(r"believing give (\S+) to (\S+) \(12 of 12", opening).groups()
    reserves = close.tables["summary"].reserve
    assert [float(end.replace(",", "")) for end in (low, high)] == pytest.approx(
        [reserves.min(), reserves.max()], abs=0.5
    )


def test_a_figure_that_is_not_to_be_trusted_sets_no_scale_and_no_digits(finish):
    def drawings(close):
        page = section(close, "branch-1")
        return re.findall("<circle.*?</circle>|<script.*?</script>", page)

    close = finish(book())
    summary, parameters = close.tables["summary"].copy(), close.tables["parameters"].copy()
    wild = summary.method != "chain_ladder"
    without = replace(close, tables=close.tables | {"summary": summary[~wild]})
    summary.loc[wild, ["reserve", "p95"]] = [1e27, 1e28]
    vast = close.notes.notes.where(
        close.notes.method == "chain_ladder", packed([Note("vast", "untrusted")])
    )
    close = replace(close, notes=close.notes.assign(notes=vast))
    parameters.loc[(parameters.method != "chain_ladder").to_numpy(), "value"] = 1e27
    close = replace(close, tables=close.tables | {"summary": summary, "parameters": parameters})
    assert drawings(close) == drawings(without) != []
    assert "given in the methods' notes: Bornhuetter" in words(section(close, "branch-1"))


def test_the_first_screen_gives_what_no_tail_leaves_uncovered(finish):
    cells = {"origin": [2024, 2024, 2025], "development": [12, 24, 12]}
    cells |= {"paid": [1000, 2000, 1500], "incurred": [2000, 2400, 3000]}
    triangles = Triangles.from_frame(pd.DataFrame(cells))
    # Ultimates on paid are 2,000 and 3,000, and the oldest origin has a fifth more still open.
    assert "leave 1,000 uncovered" in words(section(finish(triangles, ()), "summary"))
    covered = finish(triangles, (), defaults={"tail": "open_claims"})
    assert "uncovered" not in section(covered, "summary")


def test_a_branch_with_no_booked_figure_comes_before_the_headline(finish):
    cells = book().to_frame()
    young = cells[cells.origin == cells.origin.max()].assign(branch="new")
    close = finish(Triangles.from_frame(pd.concat([cells, young])), ())
    assert words(section(close, "summary")).startswith("No booked figure for new. So there is no")


def test_the_first_screen_has_subtotals_handling_and_what_underwriting_years_cover(finish):
    settings = {"group": "<b>", "handling_ratio": 0.1, "exclude": [[1990, 12]]}
    close = finish(book(origin_basis="underwriting"), (), defaults=settings)
    shown = words(section(close, "summary"))
    for said in ("Subtotal, <b>", "handling expense is a further", "not happened yet"):
        assert said in shown
    assert "no longer applies" in shown


def test_an_amount_in_a_note_is_in_the_units_of_the_page(finish):
    settings = {"select": "chain_ladder", "adjustment": 250_000, "reason": "by 1,000"}
    close = finish(book(), (), method="selected", defaults=settings, report={"units": 1000})
    assert re.search(r"Adjusted by \+250(\.0+)?: by 1,000", words(section(close, "branch-1")))


def test_a_reason_is_only_words(finish):
    reason = "The model is not to be trusted; it cannot see {this} and still develops"
    settings = {"select": "chain_ladder", "adjustment": 250, "reason": reason}
    plain, worded = (
        section(finish(book(), (), method="selected", defaults=settings | more), "summary")
        for more in ({"reason": "REASON"}, {})
    )
    assert unescape(worded) == unescape(plain).replace("REASON", reason)


def test_each_adjustment_is_reported_with_its_own_amount_and_reason(finish):
    cells, amounts = book().to_frame(), dict(zip("abcd", (2000, 3000, -4000, 5000), strict=True))
    triangles = Triangles.from_frame(pd.concat([cells.assign(branch=name) for name in amounts]))
    branches = {n: {"adjustment": x, "reason": f"A verdict; see {n}"} for n, x in amounts.items()}
    shown = section(finish(triangles, (), method="selected", branches=branches), "summary")
    assert rows(shown, "judgement") == [
        [name, "Adjustment", amount, f"A verdict; see {name}."]
        for name, amount in zip(amounts, ("+2,000", "+3,000", "−4,000", "+5,000"), strict=True)
    ]


@pytest.mark.parametrize(
    "names",
    [["large"], ["Large"], ["large", "attritional"], ["Large", "ATTRITIONAL"], ["Net"]],
    ids=str,
)
def test_a_loaded_branch_is_a_part_or_not_whatever_its_capitals(finish, names):
    cells = book().to_frame()
    stack = [cells.assign(branch=name) for name in ["property", *(f"property/{n}" for n in names)]]
    close, alone = (
        finish(Triangles.from_frame(pd.concat(stack)), ()),
        names[0].lower() == "large" and len(names) == 1,
    )
    gross = close.booked("summary").set_index("branch").reserve["property"]
    assert close.tables["total"].reserve[0] == pytest.approx(gross * (2 if alone else 1))
    assert ("as a branch of its own" in words(section(close, "summary"))) == alone


def test_claim_ids_can_be_left_out_of_the_page(finish):
    claim = {"kind": "large", "branch": "book", "claim_id": "<C 77>", "origin": 2015 * 12}
    claim |= {"paid": 1.0, "case_reserve": 2.0, "incurred": 3.0, "change": 1.0, "is_new": False}
    close = replace(finish(book(), ()), notable_claims=pd.DataFrame([claim]))
    assert "&lt;C 77&gt;" in page_of(close)
    hidden = ReportSettings(claim_ids=False)
    assert "C 77" not in section(replace(close, settings=hidden), "branch-1")


def test_older_origins_share_a_row_until_they_are_unfolded(finish):
    close = finish(typed([[100, 150, 160, *[160] * 17][: 20 - at] for at in range(20)]), ())
    shown, folded = re.findall('data-table="origins".*?</table>', section(close, "branch-1"))
    assert (shown.count("scope=row"), folded.count("scope=row")) == (13, 21)
    assert "<bdi>Up to 2009</bdi></th><td>1,440" in shown
