"""The schema of runoff.toml accepts what Runoff accepts, and stays beside the file."""

import json
import tomllib

import pytest
from jsonschema import Draft202012Validator

from flows.settings import Config
from runoff.examples import FILES
from tests.manual import blocks
from tests.workspaces import runoff

FEED = '[[feeds]]\nname = "claims"\nkind = "transactions"\npath = "claims.csv"\n'


@pytest.fixture(scope="module")
def schema():
    ran = runoff("schema")
    assert (ran.status, ran.err) == (0, "")
    Draft202012Validator.check_schema(found := json.loads(ran.out))
    return found


def errors(schema, text):
    """An editor validates TOML as JSON, in which a date is its text."""
    values = json.loads(json.dumps(tomllib.loads(text), default=str))
    validator = Draft202012Validator(schema, format_checker=Draft202012Validator.FORMAT_CHECKER)
    return [error.message for error in validator.iter_errors(values)]


def test_every_key_has_a_description(schema):
    tables = {"": schema, "checks": schema["properties"]["checks"], **schema["$defs"]}
    keys = {(name, k): v for name, table in tables.items() for k, v in table["properties"].items()}
    assert ("Feed", "path") in keys
    assert [key for key, about in keys.items() if not about.get("description")] == []


def test_the_examples_and_the_manual_are_valid(schema):
    examples = [each.read_text("utf-8") for each in FILES.iterdir() if each.name.endswith(".toml")]
    manual = [text for name, text in blocks("toml") if not name]  # a named one is another file
    assert examples and manual
    assert {text: found for text in examples + manual if (found := errors(schema, text))} == {}


@pytest.mark.parametrize(
    "text",
    [
        "opening_date = 2023-01-01",
        'opening_date = "2023-01-01"',
        'sheet = 2024\nunread = [2023, "x"]\nconstants = { branch = 10 }',
        'rates = { USD = 0.92, GBP = "1.17" }\ncontrol_totals = { rows = 5, "q.csv" = { paid = 1.5 } }',
        '[defaults]\nexclude = [[2022, 12], ["2023Q1", 3]]\nexclude_valuations = [2020, 2021-12-31]',
        "[defaults]\nfactors = { 12 = 1.5 }\ntrend = { 2024 = 0.1 }\ninterest = { '0.5' = 0.02 }",
        "[defaults]\nrate_changes = { 2024-04-01 = 0.05 }\nprior_loss_ratio = { 2024 = 1 }",
        "[branches.10.paid]\ntail_fit = [36, 96]\ntail = 1",
        "[close]\ncorrelation = { default = 0, motor = { fire = -0.5 } }",
        '[[reasons]]\ndate = 2026-01-05\nclose = "2025-12-31/v1"\nreason = "Agreed"',
    ],
)
def test_dates_and_numbers_as_toml_has_them_are_no_errors(schema, text):
    Config.parse(tomllib.loads(FEED + text))
    assert errors(schema, FEED + text) == []


@pytest.mark.parametrize(
    "text",
    [
        "sheat = 1",
        'mode = "upsert"',
        'opening_date = "soon"',
        "[defalts]",
        "[defaults]\nprior_loss_ratio = 70",
        "[branches.fire.paid]\ntale = 1.05",
        '[checks]\nstop_short = "off"',
        '[checks]\nstops_short = "ignore"',
        '[close]\nmethods = ["mac"]',
        '[close]\ncorrelation = "high"',
        '[[waivers]]\ncheck = "stops_short"',
    ],
)
def test_what_runoff_refuses_is_marked(schema, text):
    with pytest.raises(ValueError, match=r"runoff\.toml"):
        Config.parse(tomllib.loads(FEED + text))
    assert errors(schema, FEED + text)


@pytest.mark.parametrize("example", [[], ["--example", "papers"]])
def test_init_writes_it_beside_each_file_that_names_it(schema, example, tmp_path):
    runoff("init", tmp_path, *example)
    written = list(tmp_path.rglob("runoff.toml"))
    assert len(written) == (4 if example else 1)
    for path in written:
        directive, name = path.read_text("utf-8").splitlines()[0].split()
        assert directive == "#:schema"
        assert json.loads((path.parent / name).read_text()) == schema


def test_a_copy_from_another_release_is_renewed_and_a_deleted_one_stays_deleted(schema, tmp_path):
    runoff("init", tmp_path)
    copy, adding = tmp_path / "runoff.schema.json", ("add-feed", "x.csv", "--workspace", tmp_path)
    copy.write_text("{}")
    runoff("history", "--workspace", tmp_path)
    assert copy.read_text() == "{}"
    runoff(*adding)
    assert json.loads(copy.read_text()) == schema
    copy.unlink()
    runoff(*adding)
    assert not copy.exists() and not list(tmp_path.glob("*.partial"))
