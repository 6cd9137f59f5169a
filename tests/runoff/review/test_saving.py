"""What a choice writes, in files laid out in many ways."""

import tomllib

import pytest

from reserving import Triangles
from runoff.review.choices import Action, Choosing
from runoff.review.draft import Draft
from runoff.review.saving import save
from tests.triangles import typed

FEEDS = '[[feeds]]  # ours\nname = "a"\nkind = "triangles"\npath = "a.csv"\n'
TRIANGLES = typed([[100, 150, 160, 165], [100, 140, 150], [100, 160], [120]])


def chosen(text, *actions):
    draft = Draft(text, {})
    for action in actions:
        draft = Choosing(draft, TRIANGLES, "book", "paid").after(Action(**action))
    return draft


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
    save(chosen(text, *actions), 'Said "so"\n[x]', "2004-12-31/v1", path)
    written = path.read_bytes().decode()
    assert written.count("\n") == written.count(line_end)
    values = tomllib.loads(written)
    assert values["branches"]["book"]["prior_loss_ratio"] in (0.8, {"2001": 0.5, "default": 0.8})
    assert values["branches"]["book"]["paid"]["factors"]["12"] == 1.5
    assert values["reasons"][0]["reason"] == 'Said "so"\n[x]'
    comments = [
        [line.partition("#")[2] for line in each.splitlines() if "#" in line]
        for each in (text, written)
    ]
    assert comments[0] == comments[1]
    assert ("# Of the next" in text) == (f"# Of the next{line_end}[branches.other]" in written)


def test_a_choice_for_one_age_or_origin_leaves_the_others_as_they_were():
    text = f'{FEEDS}[defaults]\naverage = "simple"\nperiods = 2\nprior_loss_ratio = 0.7\n'
    own = chosen(
        text,
        {"kind": "average", "age": 24, "value": "Volume"},
        {"kind": "prior", "origin": "2004", "value": "0.9"},
    ).changes["book"]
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
        ([weight("mack", "1", "2004")], {"default": "blend", "2004": "mack"}),
    ],
)
def test_weights_always_add_up_to_one(actions, select):
    assert chosen(FEEDS, *actions).changes == {"book": {"select": select}}


@pytest.mark.parametrize(
    ("action", "back"),
    [
        ({"kind": "exclude", "origin": "2002", "age": 12}, ""),
        ({"kind": "factor", "age": 12, "value": "2"}, ""),
        ({"kind": "adjustment", "value": "10"}, ""),
        (weight("mack", "0.5"), "0"),
    ],
)
def test_a_choice_taken_back_is_no_change(action, back):
    assert chosen(FEEDS, action).changes
    assert chosen(FEEDS, action, action | {"value": back}).changes == {}


def test_choices_made_at_another_quarter_are_carried_to_this_ones_ages():
    cells = TRIANGLES.to_frame()
    september = Triangles.from_frame(cells.assign(development=cells.development - 3))
    text = f'{FEEDS}[defaults]\nexclude = [[2001, 12]]\nfactors = {{ 24 = 1.2 }}\naverage = {{ 12 = "max" }}\n'

    def after(**action):
        return (
            Choosing(Draft(text, {}), september, "book", "paid")
            .after(Action(**action))
            .changes["book"]["paid"]
        )

    assert after(kind="exclude", origin="2001", age=9) == {"exclude": [["2001", 21]]}
    assert after(kind="average", age=9, value="Simple") == {"average": {"9": "simple"}}
    assert list(after(kind="factor", age=9, value="1.6")["factors"]) == ["9", "21", "33"]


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
    save(chosen(text, *actions, {"kind": "factor", "age": 24, "value": "1.2"}), "Why", "v1", path)
    paid = tomllib.loads(written := path.read_text())["branches"]["book"]["paid"]
    assert "# why" in written and "# how" in written
    assert paid["factors"] == {"12": 1.5, "24": 1.2}
    assert paid["exclude"][-1] == ["2003", 12] and [2002, 12] not in paid["exclude"]
