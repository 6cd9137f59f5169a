"""A damaged warehouse is called damaged, with the way back, and never in a traceback."""

import pytest

from expectations.catalogue import built_in
from tests.warehouses import verdict_of
from tests.workspaces import Book, steady_claims
from warehouse.connection import WarehouseError

HEADERS, BLOCK = 3 * 4096, 2**18


def flipped(content, at):
    return content[:at] + bytes([content[at] ^ 0xFF]) + content[at + 1 :]


def under_the_claims(content, block):
    """DuckDB does not notice this until it reads the claims."""
    return flipped(content, HEADERS + block * BLOCK + 100)


DAMAGES = {
    "emptied": lambda content, _: b"",
    "overwritten": lambda content, _: b"some text" * 9000,
    "cut short": lambda content, _: content[: HEADERS + 9],
    "a bit of its header": lambda content, _: flipped(content, 100),
    "a bit of its rows": under_the_claims,
}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A warehouse's bytes, and the block that holds its claims."""
    book = Book(tmp_path_factory.mktemp("sound")).feed("transactions", steady_claims())
    assert book.run("load").status == 0
    ((block,),) = book.query(
        "SELECT max(block_id) FROM pragma_storage_info('loaded.transactions') WHERE column_name = 'claim_id'"
    )
    return (book.root / "warehouse.duckdb").read_bytes(), block


@pytest.fixture
def damaged(sound, tmp_path):
    def damaged(how):
        book = Book(tmp_path / "Could not set lock").feed("transactions", steady_claims())
        (book.root / "warehouse.duckdb").write_bytes(how(*sound))
        return book

    return damaged


@pytest.mark.parametrize("how", DAMAGES)
def test_commands_give_status_2_and_the_way_to_restore(damaged, how, monkeypatch):
    monkeypatch.setattr("runoff.commands.doctor._prefect", lambda _: "not asked")
    book = damaged(DAMAGES[how])
    before = (book.root / "warehouse.duckdb").read_bytes()
    for command in [["doctor"], *[["history"], ["load"], ["unload", "1"]] * ("rows" not in how)]:
        ran = book.run(*command)
        assert (
            ran.status == 2
            and "is damaged (" in ran.out + ran.err
            and "backup" in ran.out + ran.err
        )
    assert (book.root / "warehouse.duckdb").read_bytes() == before
    (book.root / "warehouse.duckdb").unlink()
    assert book.run("load").status == 0


def test_damage_that_a_check_comes_upon_is_not_blamed_on_the_feed(files):
    query = "SELECT * FROM {batch} WHERE error('Corrupt database file: computed checksum')"
    files.feed("transactions", steady_claims()).set(
        checks=dict.fromkeys(built_in(), "off"),
        expectations=[{"name": "reads", "feed": "transactions", "query": query}],
    )
    with pytest.raises(WarehouseError, match="is damaged"):
        verdict_of(files)
