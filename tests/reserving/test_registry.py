"""Registering methods and assumptions, and what a method may read."""

import importlib
import re
from datetime import date
from enum import Enum
from typing import Annotated

import numpy as np
import pandas as pd
import pytest
from pydantic import AfterValidator, Field

from flows.settings import CloseSettings, ComputeSettings, Config, Reason, ScheduleSettings
from reports.page.charts import FAMILY_COLOURS, GREY, family_colour
from reserving import InputError, Triangles, assumptions, estimate, registry
from reserving.assumptions import Assumptions, Settings
from reserving.case import Case
from reserving.closing.jobs import Job, perform
from reserving.contract import check_method, synthetic_book
from reserving.estimating.run import inseparable
from reserving.patterns import chain_ladder_pattern
from reserving.projection import develop
from reserving.registry import DEVELOPMENT_KEYS, Trait, assumption, method, methods
from tests.manual import PAGES
from warehouse.cache import Cache
from warehouse.estimate_cache import EstimateCache

Ratio = Annotated[float, Field(gt=0, le=2)]
FEEDS = {"feeds": [{"name": "claims", "kind": "transactions", "path": "claims.csv"}]}
CELLS = {"origin": [2024, 2024, 2025], "development": [12, 24, 12], "paid": [100, 150, 120]}
# Two thirds are paid by 12 months, so a prior of 300 leaves a reserve of 100.
SMALL = Triangles.from_frame(pd.DataFrame(CELLS).assign(premium=300))
BOOK = Triangles.from_frame(synthetic_book(0))


@pytest.fixture(autouse=True)
def nothing_stays_registered():
    ours = methods()
    yield
    for id in methods().keys() - ours.keys():
        del registry._REGISTERED[id]
    assumptions.ADDED.clear()
    assumptions._added.cache_clear()
    assumptions._keys_with.cache_clear()


def register(ratio=lambda case: 1.0, id="mine", family="own", **traits):
    @method(id, title="Mine", family=family, **traits)
    def project(case):
        prior = case.premium() * np.reshape(ratio(case), (-1, 1))
        return develop(case, chain_ladder_pattern(case), prior)


def with_own_ratio(*traits, kind=Ratio):
    assumption("my_ratio", kind, 1.0, "The prior loss ratio.", *traits)
    register(lambda case: case.values("my_ratio"), uses=["my_ratio", *DEVELOPMENT_KEYS])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"id": "mack"}, '"mack" is taken by Runoff'),
        ({"id": "default"}, '"default" is taken'),
        ({"id": "my:own"}, "small letters"),
        ({"uses": ["tial"]}, 'uses "tial", which is no assumption. Did you mean "tail"'),
        ({"fitted_on": ["tail"]}, "fitted_on"),
    ],
)
def test_a_method_that_is_wrongly_declared_is_refused(given, message):
    before = methods()
    with pytest.raises(InputError, match=message):
        register(**given)
    assert methods() == before


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (("tail", float, 1.0, "A tail."), "taken"),
        (("seed", int, 1, "A seed."), "taken"),
        (("without", int, 1, "A method of the model."), "taken"),
        (("mine", float, 1.0, " "), "needs a description"),
        (("mine", float, 1.0, "Mine.", Trait.LAYERS), "no traits but"),
        (("mine", Annotated[float, Field(lt=1)], 70, "Mine."), "default .* less than 1"),
        (("mine", Enum("Way", "up down"), 1, "Mine."), "type that TOML has"),
        (("mine", np.ndarray, None, "Mine."), "type that TOML has"),
    ],
)
def test_an_assumption_that_is_wrongly_declared_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        assumption(*given)


@pytest.mark.parametrize("key", ["decay", "my_ratio"])
@pytest.mark.parametrize("is_set", [True, False])
@pytest.mark.parametrize(
    "read",
    [
        lambda case, key: case.values(key),
        lambda case, key: dict(case.stated(key)).get(0, 1.0),
        lambda case, key: getattr(case.assumptions[0], key, 1.0),
        lambda case, key: getattr(case.assumptions[0].without("tail"), key),
        lambda case, key: getattr(case.settings.defaults, key),
        lambda case, key: case.on("incurred").values(key),
    ],
)
def test_reading_what_uses_omits_fails_and_names_the_key(read, is_set, key):
    assumption("my_ratio", float, 1.0, "The prior loss ratio.")
    register(lambda case: read(case, key))
    register(lambda case: read(case, key), id="listed", uses=[key])
    given = {key: 0.5} if is_set else {}
    row = estimate("mine", SMALL, **given).summary.iloc[0]
    assert row.status == "failed"
    assert f'it reads "{key}": add that to its uses' in row.note
    assert estimate("listed", SMALL, **given).summary.reserve.item() == pytest.approx(
        50 if is_set else 100
    )


def test_a_misspelt_key_is_not_taken_for_one_that_is_unset():
    register(lambda case: dict(case.stated("decai")).get(0, 1.0), uses=["decay"])
    assert estimate("mine", SMALL, decay=0.5).summary.status.item() == "failed"


def test_a_method_is_shown_nothing_that_its_key_in_the_cache_lacks():
    seen = []
    register(lambda case: seen.append(case.settings) or 1.0, uses=["decay"])
    stated = {"decay": 0.5, "trend": 0.1, "paid": {"trend": 0.2}}
    booked = {"a": {"2020": (1.0, 2.0)}}
    settings = Settings.parse({"branches": {"a": stated}, "last_close": booked, "backtests": 1})
    perform("mine", BOOK, settings, "paid", {})
    assert len(seen) == 2  # today's, and the back-test's
    for each in seen:
        assert each.branches["a"].model_dump(exclude_unset=True) == {"decay": 0.5, "paid": {}}
        assert each.last_close == {}


def test_a_scripts_method_is_never_reused_since_its_code_has_no_version(tmp_path):
    register()
    settings = Settings.parse({"defaults": {"select": {"2025": "mine"}}, "backtests": 0})
    kept, reused = EstimateCache(Cache(tmp_path), SMALL, settings, ""), {}
    for id in ("mine", "selected", "chain_ladder"):
        job = Job(id, "paid", SMALL.branches)
        kept.keep(job, perform(id, SMALL, settings, "paid", {}), {})
        reused[id] = kept.recall(job).estimate is not None
    assert reused == {"mine": False, "selected": False, "chain_ladder": True}


def test_a_new_family_has_a_place_and_a_colour():
    ours = list(methods())
    register(family="pricing")
    register(id="theirs", family="market")
    register(id="like_ours", family="bornhuetter_ferguson")
    ids = list(methods())
    assert ids[-4:] == ["theirs", "mine", "blend", "selected"]
    assert ids[ids.index("like_ours") - 1] == "panning"
    assert [id for id in ids if id in ours] == ours
    assert (
        len({family_colour("pricing"), family_colour("market")} - {GREY, *FAMILY_COLOURS.values()})
        == 2
    )


def test_a_selection_of_two_methods_that_pool_differently_splits_neither_pool():
    register(pools=lambda triangles, settings: ["x", "y", "y"])
    groups = {"a": {"group": "g"}, "b": {"group": "g"}}
    select = {"mine": 0.5, "bayesian_growth": 0.5}
    settings = Settings.parse({"defaults": {"select": select}, "branches": groups})
    assert inseparable("selected", BOOK, settings) == [["a", "b", "c"]]


def test_an_added_assumption_is_read_selected_and_recorded():
    with_own_ratio()
    result = estimate("selected", SMALL, select="mine", my_ratio=2, paid={"my_ratio": 0.6})
    assert result.summary.reserve.item() == pytest.approx(60)
    assert result.parameters.query("key == 'my_ratio'").value.item() == 0.6


@pytest.mark.parametrize(
    ("given", "from_python", "from_toml"),
    [
        ({"my_ratio": 70}, "my_ratio = 70 is not valid", "in defaults.my_ratio: it should be less"),
        ({"my_ratio": float("nan")}, "finite", "finite"),
        ({"my_ratoi": 1}, 'Did you mean "my_ratio"', 'Did you mean "my_ratio"'),
        ({"paid": {"my_ratio": 1}}, "take it out of paid", "take it out of paid"),
    ],
)
def test_an_added_assumption_is_validated_like_ours(given, from_python, from_toml):
    with_own_ratio(Trait.BOTH_BASES)
    with pytest.raises(InputError, match=from_python):
        estimate("mine", SMALL, **given)
    with pytest.raises(InputError, match=from_toml):
        Config.parse(FEEDS | {"defaults": given})


def test_an_added_assumption_is_validated_once():
    with_own_ratio(kind=Annotated[float, AfterValidator(lambda percent: percent / 100)])
    assert Config.parse(FEEDS | {"defaults": {"my_ratio": 70}}).estimation.defaults.my_ratio == 0.7


def test_an_added_assumption_is_in_the_schema_and_survives_the_manifest():
    assumption("my_steps", dict[date, tuple[int, float]], {}, "Steps, by date.")
    schema = Config.model_json_schema()["$defs"]["Assumptions"]
    assert schema["properties"]["my_steps"]["description"] == "Steps, by date."
    assert schema["additionalProperties"] is False
    config = Config.parse(FEEDS | {"defaults": {"my_steps": {"2024-07-01": [1, 2]}}})
    assert config.recorded()["defaults"] == {"my_steps": {"2024-07-01": [1, 2.0]}}
    again = Config.parse_recorded(config.recorded(), "")
    assert again.defaults.my_steps == {date(2024, 7, 1): (1, 2.0)}


def test_a_back_test_goes_without_an_added_assumption_that_carries_hindsight():
    with_own_ratio(Trait.HINDSIGHT)
    plain, halved = (
        perform("mine", BOOK, Settings.parse({"defaults": given}), "paid", {})
        for given in ({}, {"my_ratio": 0.5})
    )
    assert halved.summary.reserve.tolist() == pytest.approx(plain.summary.reserve / 2)
    assert halved.backtest.expected.tolist() == plain.backtest.expected.tolist() != []


def test_recorded_settings_lose_only_what_a_missing_plugin_added():
    branches = {
        "a": {"select": {"2025": {"gone": 0.5, "blend": 0.5}}, "paid": {"its": 1, "tail": 1.1}},
        "b": {"select": "mack", "its": 2},
    }
    config = Config.parse_recorded(
        FEEDS | {"close": {"methods": ["gone"]}, "branches": branches}, ""
    )
    assert config.branches["a"].paid.tail == 1.1
    summary = perform("selected", BOOK, config.estimation, "paid", {}).summary
    assert summary.status.tolist() == ["skipped", "ok", "ok"]
    booked = perform(config.booked_method, BOOK, config.estimation, "paid", {}).summary
    assert booked.note.str.contains("no longer installed").all()


@pytest.mark.parametrize(
    ("ratio", "uses", "broken"),
    [
        (lambda case: 1.0, ["tail"], "factors_that_are_not_in_uses"),
        (lambda case: 1.0, [], "a_tail_raises"),
        (lambda case: 1 / len(case.latest), DEVELOPMENT_KEYS, "unpooled_neighbours"),
        (lambda case: 5000 / case.latest.max(axis=1), DEVELOPMENT_KEYS, "scaling_the_money"),
        (lambda case: np.random.default_rng().uniform(), DEVELOPMENT_KEYS, "the_same_seed"),
        (lambda case: case.values("decay"), DEVELOPMENT_KEYS, 'it reads "decay"'),
    ],
)
def test_the_contract_catches_a_faulty_method(ratio, uses, broken):
    register(ratio, uses=uses)
    with pytest.raises(AssertionError, match=broken):
        check_method("mine")


@pytest.mark.parametrize(
    "model", [Assumptions, CloseSettings, ComputeSettings, ScheduleSettings, Reason, Config]
)
def test_every_key_has_a_description_of_one_line(model):
    for name in model.__annotations__.keys() & model.model_fields.keys():
        assert re.fullmatch(r"[A-Z].+\.", model.model_fields[name].description), name


def test_the_kit_is_the_manuals_and_keeps_its_names():
    promised = {
        "registry": "method assumption Trait methods find DEVELOPMENT_KEYS TAIL_KEYS",
        "case": "Case",
        "patterns": "chain_ladder_pattern additive_pattern prior_pattern timing_pattern pattern_from_increments",
        "projection": "Projection develop cut_to_elapsed spread developed_share sample_quantiles LEVELS",
        "contract": "check_method",
    }
    for module, names in promised.items():
        listed = PAGES["reference-api"].partition(f"## `reserving.{module}`")[2].split("\n## ")[0]
        assert re.findall(r"^### `(\w+)`", listed, re.MULTILINE) == names.split()
        assert set(names.split()) <= set(dir(importlib.import_module(f"reserving.{module}")))
    members = "triangles basis amounts increments observed latest age present premium values stated"
    members += " assumptions live each skip note record random"
    shown = re.findall(r"`[Cc]ase\.(\w+)", PAGES["plugins"] + PAGES["reference-api"])
    assert set(shown) == set(members.split())
    assert set(members.split()) <= set(dir(Case("", SMALL, Settings(), "paid")))
