"""add-feed names the key that settles what it can see. The ledgers are synthetic."""

import tomllib

import pandas as pd
import pytest

from tests.workspaces import Book, runoff, steady_claims

CLAIMS = steady_claims("2021-01")
LATE = CLAIMS[CLAIMS.transaction_date > "2024"]
OPENING = CLAIMS.drop(LATE.index).drop_duplicates("claim_id").assign(transaction_date="2023-12-31")
HISTORY = "branch,origin,development,paid\nmotor,2022,12,5\nmotor,2022,24,9\nmotor,2023,12,6\n"
MOVED = CLAIMS.assign(branch=CLAIMS.branch.mask(CLAIMS.index == 3, "fire"))
TWO = ["EUR", "USD"] * (len(CLAIMS) // 2)


@pytest.fixture
def blank(tmp_path):
    runoff("init", tmp_path)
    return Book(tmp_path)


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ([CLAIMS, LATE], 'mode = "merge"'),
        ([MOVED], "reclassify = true"),
        ([pd.concat([OPENING, LATE])], "opening_date = 2023-12-31"),
        ([HISTORY, LATE], 'continues = "a" on feed "b"'),
        ([CLAIMS.assign(Fees=7.5)], 'paid = ["paid", "Fees"]'),
        ([CLAIMS.assign(Company=TWO).replace(["EUR", "USD"], ["N", "S"])], '["Company", "branch"]'),
        ([CLAIMS.assign(currency=TWO)], "a feed of kind rates"),
        ([CLAIMS, "Currency,Date,Rate\nUSD,2025-12-31,0.9\n"], "currency under [close]"),
    ],
    ids=range(8),
)
def test_the_key_is_proposed(blank, files, said):
    for name, content in zip("ab", files, strict=False):
        ran = blank.run("add-feed", blank.write(f"{name}.csv", content))
    assert ran.status == 0 and said in ran.out, ran


def test_a_pattern_of_plain_files_needs_nothing(blank):
    blank.write("claims-1.csv", CLAIMS.drop(LATE.index))
    blank.write("claims-2.csv", LATE)
    assert blank.run("add-feed", "claims-*.csv").out.endswith("rows can be read.\n")
    (feed,) = tomllib.loads((blank.root / "runoff.toml").read_text())["feeds"]
    assert (feed["name"], feed["path"]) == ("claims", "claims-*.csv")


def test_unread_currencies_are_refused_until_settled(blank):
    path, settings = blank.write("a.csv", CLAIMS.assign(x=TWO)), blank.root / "runoff.toml"
    before, ran = settings.read_text(), blank.run("add-feed", path)
    assert (ran.status, settings.read_text()) == (2, before) and 'unread = ["x"]' in ran.err
    assert blank.run("add-feed", path, "--set", 'unread=["x"]').status == 0
    settings.write_text(f'{before}\n[[waivers]]\ncheck = "unread_codes"\nreason = "In euros"\n')
    assert blank.run("add-feed", path).status == 0


def test_a_refusal_says_to_use_set_and_a_warning_names_the_feed_that_was_added(tmp_path):
    runoff("init", tmp_path)
    book, header = Book(tmp_path), "claim_id,branch,accident_date,transaction_date,paid,Fees\n"
    unclear = book.write("a.csv", header + "A,motor,01/02/2025,03/04/2025,10.50,1200.25\n")
    refused = book.run("add-feed", unclear)
    assert refused.status == 2 and "with --set" in refused.err and "on feed" not in refused.err
    added = book.run("add-feed", unclear, "--set", "date_format=%d/%m/%Y")
    assert added.status == 0 and 'on feed "a"' in added.out and "--set" not in added.out
