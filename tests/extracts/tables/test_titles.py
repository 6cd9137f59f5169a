"""What titles and headers say of a triangle."""

import pytest

from extracts.errors import FeedError
from extracts.settings import Feed
from extracts.tables.titles import measure_said, refuse_said_increments, says_underwriting

FEED = Feed(name="f", kind="triangles", path="f.csv")


@pytest.mark.parametrize(
    ("title", "measure"),
    [
        ("Motor account, development in number of months", None),
        ("Reserves review: paid claims as reported, at average exchange rates", "paid"),
        ("Paid claims, excluding outstanding recoveries", "paid"),
        ("Reported losses", "incurred"),
        ("Incurred (paid and outstanding)", "incurred"),
        ("Paid claims for IBNR review", "paid"),
        ("Incurred (excl. IBNR)", "incurred"),
        ("Incurred claims (paid + case reserves)", "incurred"),
        ("Schadenaufwand", "incurred"),
        ("Siniestros incurridos", "incurred"),
    ],
)
def test_a_title_says_what_the_amounts_are(title, measure):
    assert measure_said("f.csv", [title], "Sheet1", FEED) == measure


@pytest.mark.parametrize(
    "title",
    [
        *("Number of paid claims", "ClaimCounts", "Schadenanzahl", "Nombre de sinistres"),
        *("عدد المطالبات", "赔案件数", "Unpaid", "O/S claims", "Incurred but not reported"),
        *("Schadenrückstellungen", "Siniestros pendientes", "Reserves", "Paid severity"),
        *(
            "# of claims",
            "Closed claims",
            "Riserva sinistri",
            "Earned premium",
            "Ultimate losses",
            "IBNR",
        ),
    ],
)
def test_counts_and_unpaid_amounts_are_refused_by_a_title_or_a_sheets_name(title):
    for titles, sheet in (([title], ""), ([], title)):
        with pytest.raises(FeedError, match=f'"{title}" says .* set measure'):
            measure_said("f.csv", titles, sheet, FEED)


@pytest.mark.parametrize(
    "title",
    ["Non-cumulative", "Paiements incrémentaux", "Zuwächse", "paid_incr", "Annual payments"],
)
def test_increments_are_refused_unless_the_amounts_own_header_says_otherwise(title):
    with pytest.raises(FeedError, match="cumulative = false"):
        refuse_said_increments("f.csv", ["Paid"], [title], FEED)
    refuse_said_increments("f.csv", ["Paid to date"], [title], FEED)


@pytest.mark.parametrize(
    ("header", "titles", "said"),
    [
        *((header, [], True) for header in ("UW Year", "policy_year", "YOA", "Zeichnungsjahr")),
        ("Year", ["Paid claims by year of account"], True),
        ("Year", ["Harbour Underwriting Ltd"], False),
        ("Accident year", ["Policy year 2024 renewal"], False),
    ],
)
def test_underwriting_years_are_known_by_their_header_or_else_a_title(header, titles, said):
    assert says_underwriting(header, titles) == said
