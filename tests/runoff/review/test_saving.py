"""What a choice writes, in files laid out in many ways."""

import tomllib
from datetime import date

import pandas as pd
import pytest

from reserving import InputError, Triangles
from runoff.review.choices import Action, after
from runoff.review.choosing import Choosing
from runoff.review.draft import Draft
from runoff.review.reasons import changes_to_explain
from runoff.review.saving import save
from tests.triangles import typed

FEEDS = '[[feeds]]  # ours\nname = "a"\nkind = "triangles"\npath = "a.csv"\n'
TRIANGLES = typed([[100, 150, 160, 165], [100, 140, 150], [100, 160], [120]])


def chosen(text, *actions, triangles=TRIANGLES, branch="book"):
    """From a file's text or a draft. A list of actions is one paste."""
    draft = Draft(text) if isinstance(text, str) else text
    for each in actions:
        together = [Action(**one) for one in (each if isinstance(each, list) else [each])]
        draft = after(Choosing(draft, triangles, branch, "paid"), together).draft
    return draft


@pytest.fixture
def written(tmp_path):
    def write(draft, *reasons):
        (path := tmp_path / "runoff.toml").write_text(draft.text, "utf-8")
        save(draft, reasons, "2004-12-31/v1", path)
        return path.read_text("utf-8")

    return write


@pytest.mark.parametrize(
    "layout",
    [
        "",
        "[branches.book]\ntail = 1.1  # why\n\n# Of the next\n[branches.other]\ntail = 1.2\n",
        "[branches.book.paid]\ntail = 1.1  # why\n[report]\nunits = 1\n[branches.book]\ntrend = 0.1\n",
        "[branches]\nbook = { tail = 1.1, paid = { periods = 2 } }  # why\n",
        "[branches]\nbook.tail = 1.1  # why\nbook.paid.periods = 2\n",
        "[branches.book.prior_loss_ratio]\n2001 = 0.5\n[branches.book.paid.factors]\n24 = 1.1\n",
    ],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_comments_and_order_are_kept(tmp_path, layout, line_end):
    text, path = f"# Top\n{FEEDS}{layout}", tmp_path / "runoff.toml"
    path.write_text(text, newline=line_end)
    actions = [{"kind": "prior", "value": "0.8"}, {"kind": "factor", "age": 12, "value": "1.5"}]
    save(chosen(text, *actions), ['Said "so"\n[x]', "Said"], "2004-12-31/v1", path)
    written = path.read_bytes().decode()
    assert written.count("\n") == written.count(line_end)
    values = tomllib.loads(written)
    assert values["branches"]["book"]["prior_loss_ratio"] in (0.8, {"2001": 0.5, "default": 0.8})
    assert values["branches"]["book"]["paid"]["factors"]["12"] == 1.5
    assert values["reasons"][0]["reason"] == 'Said "so"\n[x]'
    comments = [
        [
            line.partition("#")[2]
            for line in each.splitlines()
            if "#" in line and "# Said" not in line
        ]
        for each in (text, written)
    ]
    assert comments[0] == comments[1]
    assert ("# Of the next" in text) == (f"# Of the next{line_end}[branches.other]" in written)


def test_a_choice_for_one_age_or_origin_leaves_the_others_as_they_were():
    text = f'{FEEDS}[defaults]\naverage = "simple"\nperiods = 2\nprior_loss_ratio = 0.7\n'
    own = chosen(
        text,
        {"kind": "average", "age": 24, "average": {"average": "volume"}},
        {"kind": "prior", "origin": "2004", "value": "0.9"},
    ).stated("book")
    assert own["paid"] == {
        "average": {"12": "simple", "24": "volume", "36": "simple"},
        "periods": {"12": 2, "36": 2},
    }
    assert own["prior_loss_ratio"] == {"default": 0.7, "2004": 0.9}


def weight(method, value, origin=None):
    return {"kind": "weight", "method": method, "value": value, "origin": origin}


@pytest.mark.parametrize(
    ("actions", "select"),
    [
        ([weight("mack", "0.25")], {"blend": 0.75, "mack": 0.25}),
        ([weight("mack", "0.5"), weight("cape_cod", "0.5")], {"mack": 0.5, "cape_cod": 0.5}),
        ([weight("mack", "1"), weight("cape_cod", "0.4")], {"mack": 0.6, "cape_cod": 0.4}),
        (
            [[weight("blend", "0"), weight("mack", "30%"), weight("cape_cod", "70%")]],
            {"mack": 0.3, "cape_cod": 0.7},
        ),
        ([weight("mack", "1", "2004")], {"default": "blend", "2004": "mack"}),
    ],
)
def test_weights_always_add_up_to_one(actions, select):
    assert chosen(FEEDS, *actions).changes == {("branches", "book", "select"): select}


@pytest.mark.parametrize(
    ("action", "back"),
    [
        ({"kind": "exclude", "origin": "2002", "age": 12}, ""),
        ({"kind": "factor", "age": 12, "value": "2"}, ""),
        ({"kind": "adjustment", "value": "10"}, ""),
        (weight("mack", "0.5"), "0"),
        (weight("mack", "0.5", "2003"), ""),
        ({"kind": "ultimates", "origin": "2004", "value": "200"}, ""),
        ({"kind": "floor", "value": "incurred"}, "none"),
        ({"kind": "tail", "value": "1.1"}, ""),
        ({"kind": "summary", "value": "Calm"}, " "),
    ],
)
def test_a_choice_taken_back_is_no_change(action, back):
    assert chosen(FEEDS, action).changes
    assert chosen(FEEDS, action, action | {"value": back}).changes == {}


def test_choices_made_at_another_quarter_are_carried_to_this_ones_ages():
    cells = TRIANGLES.to_frame()
    september = Triangles.from_frame(cells.assign(development=cells.development - 3))
    text = f'{FEEDS}[defaults]\nexclude = [[2001, 12]]\nfactors = {{ 24 = 1.2 }}\naverage = {{ 12 = "max" }}\n'

    def stated(**action):
        return chosen(text, action, triangles=september).stated("book", "paid")

    assert stated(kind="exclude", origin="2001", age=9) == {"exclude": [["2001", 21]]}
    assert stated(kind="average", age=9, average={"average": "simple"}) == {
        "average": {"9": "simple"}
    }
    assert list(stated(kind="factor", age=9, value="1.6")["factors"]) == ["9", "21", "33"]


@pytest.mark.parametrize(
    "layout",
    [
        "exclude = [\n  [2001, 12],  # why\n  [2002, 12],\n]\n[branches.book.paid.factors]\n12 = 1.5  # how\n",
        "exclude = [[2002, 12]]  # why\nfactors.12 = 1.5  # how\n",
    ],
)
def test_comments_inside_a_value_are_kept(tmp_path, layout):
    (path := tmp_path / "runoff.toml").write_text(text := f"{FEEDS}[branches.book.paid]\n{layout}")
    actions = [{"kind": "exclude", "origin": origin, "age": 12} for origin in ("2002", "2003")]
    save(
        chosen(text, *actions, {"kind": "factor", "age": 24, "value": "1.2"}),
        ["Why"] * 2,
        "v1",
        path,
    )
    paid = tomllib.loads(written := path.read_text())["branches"]["book"]["paid"]
    assert "# why" in written and "# how" in written
    assert paid["factors"] == {"12": 1.5, "24": 1.2}
    assert paid["exclude"][-1] == ["2003", 12] and [2002, 12] not in paid["exclude"]


def test_one_click_picks_an_average_for_every_age_in_place_of_all_before_it():
    text = f"{FEEDS}[defaults]\ndrop_high = 1\n[branches.book.paid]\nfactors = {{ 12 = 2 }}\n"
    draft = chosen(text, {"kind": "average", "average": {"average": "simple", "periods": 2}})
    assert draft.stated("book", "paid") == {"average": "simple", "periods": 2, "drop_high": {}}


def test_a_typed_tail_is_saved_with_its_age_or_with_that_of_a_longer_benchmark():
    tail = {"kind": "tail", "value": "1.05"}
    assert chosen(FEEDS, tail).stated("book", "paid") == {"tail": {"48": 1.05}}
    lent = f"{FEEDS}[defaults]\nbenchmark = {{ 12 = 0.5, 48 = 0.9, 72 = 0.95 }}\n"
    assert chosen(lent, tail).stated("book", "paid") == {"tail": {"72": 1.05}}


@pytest.mark.parametrize(
    ("text", "amount"),
    [
        *(("500,000", 500_000_000), ("1,250.5", 1_250_500), ("1\u00a0250", 1_250_000)),
        *(("(1,200)", -1_200_000), ("−0.007", -7), ("0", 0)),
        *((text, None) for text in ("1,05", "0,500", "12,34,567", "5%", "nan", "1.250,5")),
    ],
)
def test_amounts_are_typed_in_the_pages_units_and_a_doubtful_comma_is_refused(text, amount):
    typing = (
        f"{FEEDS}[report]\nunits = 1000\n",
        {"kind": "ultimates", "origin": "2004", "value": text},
    )
    if amount is None:
        with pytest.raises(InputError, match="not a number"):
            chosen(*typing)
    else:
        assert chosen(*typing).stated("book")["ultimates"] == {"2004": amount}


def test_a_factor_of_1_comma_050_is_not_taken_for_a_thousand():
    with pytest.raises(InputError, match="not a number"):
        chosen(FEEDS, {"kind": "factor", "age": 12, "value": "1,050"})


def test_weights_by_age_and_by_origin_leave_each_other_in_force():
    text = f'{FEEDS}[defaults]\nselect_by_age = {{ 0 = "cape_cod", 36 = "mack" }}\n'
    own = chosen(text, {"kind": "book", "origin": "2004", "method": "blend"})
    given = own.config.estimation.of("book", TRIANGLES)
    assert given.select_by_age == {0: "cape_cod", 36: "mack"} and given.select["2004"] == "blend"
    banded = chosen(text, {"kind": "band", "value": "24"}, weight("mack", "0.5") | {"age": 24})
    assert banded.stated("book") == {
        "select_by_age": {"0": "cape_cod", "24": {"cape_cod": 0.5, "mack": 0.5}, "36": "mack"}
    }
    for actions, select in [
        ([{"kind": "band", "age": 0}, {"kind": "band", "age": 36}], "blend"),
        ([{"kind": "book", "method": "last_close"}], "last_close"),
    ]:
        assert chosen(text, *actions).stated("book") == {"select": select}


def test_each_change_keeps_its_own_reason(written):
    both = Triangles.from_frame(
        pd.concat([TRIANGLES.to_frame(), TRIANGLES.to_frame().assign(branch="other")])
    )
    text = f'{FEEDS}[branches.book]\nultimates = {{ 2003 = 170 }}\nreason = "A court case."\n'
    typed = {"kind": "ultimates", "origin": "2004", "value": "200"}
    average = {"kind": "average", "average": {"average": "simple", "periods": 2}}
    draft = chosen(text, typed, average, {"kind": "comment", "value": "Calm"}, triangles=both)
    draft = chosen(draft, {"kind": "adjustment", "value": "5"}, triangles=both, branch="other")
    with pytest.raises(InputError, match="each change its reason"):
        written(draft, "Hail", "", "Late")
    values = tomllib.loads(written(draft, "Hail", "Faster", "Late"))
    assert [each["reason"] for each in values["branches"].values()] == [
        "A court case; Hail",
        "Late",
    ]
    assert [
        (each["branches"], len(each["changes"]), each["reason"]) for each in values["reasons"]
    ] == [
        (["book"], 1, "Hail"),
        (["book"], 2, "Faster"),
        (["other"], 1, "Late"),
    ]
    replaced = written(chosen(text, typed | {"origin": "2003"}), "Settled")
    assert tomllib.loads(replaced)["branches"]["book"]["reason"] == "Settled"


def test_each_link_ratio_that_is_left_out_has_its_own_reason(written):
    text = f"{FEEDS}[defaults]\nexclude = [[2001, 12]]\n"
    clicks = ({"kind": "exclude", "origin": origin, "age": 12} for origin in ("2002", "2003"))
    reasons = tomllib.loads(written(chosen(text, *clicks), "Fire", "Flood"))["reasons"]
    assert [(*each["changes"], each["reason"]) for each in reasons] == [
        ("For book on paid, the link ratio of 2002 from 12 months is left out.", "Fire"),
        ("For book on paid, the link ratio of 2003 from 12 months is left out.", "Flood"),
    ]


def test_a_new_key_has_its_own_comment_and_is_not_under_anothers(written):
    text = f"{FEEDS}[branches.book.paid]\n# One fire\nexclude = [[2001, 12]]\n"
    first = written(chosen(text, {"kind": "tail", "value": "1.1"}), "Slow courts")
    assert "[[2001, 12]]\n\ntail = { 48 = 1.1 }  # Slow courts\n" in first
    second = written(chosen(first, {"kind": "tail", "value": "1.2"}), "Slower")
    assert "\ntail = { 48 = 1.2 }  # Slower\n" in second


ENTRY = 'name = "{}", branch = "book", amount = 5, reason = "Why", origin = 2004'
TABLES = "".join(
    f"# Of {name}\n[[adjustments]]\n{ENTRY.format(name).replace(', ', chr(10))}\n\n"
    for name in "ab"
)


@pytest.mark.parametrize(
    "text",
    [
        f"{FEEDS}\n{TABLES}# Of the report\n[report]\nunits = 1000\n",
        f"adjustments = [{{ {ENTRY.format('a')} }}, {{ {ENTRY.format('b')} }}]\n{FEEDS}[report]\nunits = 1000\n",
    ],
)
def test_adjustments_and_events_are_added_changed_and_taken_out(written, text):
    first, second = Draft(text).entries("adjustments", ["book"])
    new = {"name": "c", "branch": ["book"], "amount": "(1,500)", "reason": "A release", "from": ""}
    storm = {"name": "Storm", "branch": ["book"], "first": "2004-01-02", "last": "2004-01-03"}
    draft = chosen(
        text,
        {
            "kind": "adjustments",
            "id": first,
            "form": {"amount": "2", "until": "2005-03-31", "origin": "2004"},
        },
        {"kind": "adjustments", "id": second},
        {"kind": "adjustments", "form": new},
        {"kind": "events", "form": storm | {"claim_ids": "", "ultimate": ""}},
    )
    assert [each.suggested for each in changes_to_explain(draft)] == ["", "", "A release", ""]
    values = tomllib.loads(after := written(draft, *"wxyz"))
    kept = {"name": "a", "branch": "book", "reason": "Why", "origin": 2004}
    assert values["adjustments"] == [
        kept | {"amount": 2000, "until": date(2005, 3, 31)},
        {"name": "c", "branch": "book", "amount": -1_500_000, "reason": "A release"},
    ]
    days = [date(2004, 1, 2), date(2004, 1, 3)]
    assert values["events"] == [{"name": "Storm", "branch": "book", "accident_dates": days}]
    for comment in ("# Of a\n[[adjustments]]", "# Of the report\n[report]"):
        assert (comment in after) == (comment in text)
    assert "# Of b" not in after


def test_the_only_adjustment_can_be_taken_out(written):
    text = f"{FEEDS}\n{TABLES[: TABLES.index('# Of b')]}"
    (id,) = Draft(text).entries("adjustments", ["book"])
    assert "adjustments" not in tomllib.loads(
        written(chosen(text, {"kind": "adjustments", "id": id}), "Over")
    )
