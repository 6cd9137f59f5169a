"""Postgres, SQLite and S3, on servers that the tests start on loopback."""

import socket
import sqlite3
import threading
from contextlib import closing, suppress
from datetime import date

import boto3
import pyarrow.parquet as pq
import pytest
from prefect.blocks.system import Secret

from extracts.settings import Feed
from extracts.sources.files import pull
from tasks import feeds
from tests.postgres import postgres_server
from tests.processes import BIN, free_port, listening, running, wait_until
from tests.reading import read
from tests.workspaces import steady_claims

PASSWORD = "s3cr:et/p@ss word"
QUERY = "SELECT * FROM claims WHERE claim_id LIKE '%-%' AND branch <> ':none'"


@pytest.fixture(scope="module")
def postgres():
    with postgres_server("runoff", PASSWORD) as connection:
        connection.execute(
            "CREATE TABLE claims (claim_id text, branch text, accident_date date, "
            "transaction_date timestamp, paid numeric(12, 3))"
        )
        connection.cursor().executemany(
            "INSERT INTO claims VALUES (%s, %s, %s, %s, %s)", steady_claims().to_numpy().tolist()
        )
        yield connection.info.port


def from_postgres(book, port, password="${CLAIMS_PASSWORD}", query=QUERY):
    return book.feed(
        "transactions", url=f"postgresql://runoff:{password}@127.0.0.1:{port}/postgres", query=query
    )


def nowhere_is(secret, book, *runs):
    stored = [
        path.read_bytes()
        for path in book.root.rglob("*")
        if path.is_file() and path.name != "runoff.toml"
    ]
    return not any(
        secret.encode() in content for content in [*stored, *(f"{ran}".encode() for ran in runs)]
    )


def test_a_query_closes_with_a_password_from_the_environment(book, postgres, monkeypatch):
    monkeypatch.setenv("CLAIMS_PASSWORD", PASSWORD)
    closed = from_postgres(book, postgres).close()
    assert closed.reserve() == pytest.approx(4200)
    assert book.close().id == closed.id
    assert nowhere_is("s3cr", book, closed.ran)


def test_a_password_can_come_from_a_prefect_block(book, postgres):
    from_postgres(book, postgres, "${secret:claims-password}")
    assert 'no Prefect Secret block "claims-password"' in book.run("load").err
    Secret(value=PASSWORD).save("claims-password")
    assert book.close().reserve() == pytest.approx(4200)


@pytest.fixture
def tries(monkeypatch):
    made = []
    monkeypatch.setattr(feeds, "pull", lambda *arguments: made.append(1) or pull(*arguments))
    return made


@pytest.mark.parametrize(
    ("password", "query", "said"),
    [("wr0ng", QUERY, "authentication"), ("${P}", "SELECT * FROM nothing", "does not exist")],
)
def test_a_lasting_fault_is_not_retried_and_shows_no_password(
    book, postgres, tries, monkeypatch, password, query, said
):
    monkeypatch.setenv("P", PASSWORD)
    ran = from_postgres(book, postgres, password, query).run("load")
    assert (ran.status, len(tries)) == (2, 1) and said in ran.err
    assert nowhere_is("wr0ng", book, ran) and nowhere_is("s3cr", book, ran)


def test_a_dropped_connection_is_retried(book, postgres, tries, monkeypatch):
    def pipe(source, target):
        with suppress(OSError):
            while data := source.recv(65536):
                target.sendall(data)

    def drop_the_first_and_pass_the_second(listener):
        listener.accept()[0].close()
        with (
            listener.accept()[0] as client,
            socket.create_connection(("127.0.0.1", postgres)) as server,
        ):
            threading.Thread(target=pipe, args=(client, server), daemon=True).start()
            pipe(server, client)

    monkeypatch.setenv("CLAIMS_PASSWORD", PASSWORD)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(
            target=drop_the_first_and_pass_the_second, args=(listener,), daemon=True
        ).start()
        assert from_postgres(book, listener.getsockname()[1]).run("load").status == 0
    assert len(tries) == 2


@pytest.fixture
def ask(postgres, tmp_path, monkeypatch):
    """The file that a query gives."""
    monkeypatch.setenv("P", PASSWORD)
    url = f"postgresql://runoff:${{P}}@127.0.0.1:{postgres}/postgres"

    def ask(query, since=None):
        feed = Feed(name="f", kind="transactions", url=url, query=query)
        return pull(feed, tmp_path, tmp_path, since=since)[0].path

    return ask


def test_since_is_bound_as_a_date_and_every_other_colon_is_left_alone(ask):
    query = r"""SELECT :since::text AS ":since", :since - 1 AS eve, ':since 5% \:x' AS a,
        E'it\'s :since' AS b, $q$:since$q$ AS c, (ARRAY[1, 2, 3])[2:3]::text AS d, -- it's :since
        count(*) AS later /* :other */ FROM claims WHERE transaction_date>=:since"""
    (row,) = pq.read_table(ask(query, date(2025, 12, 15))).to_pylist()
    texts = [r":since 5% \:x", "it's :since", ":since", "{2,3}"]
    assert list(row.values()) == ["2025-12-15", "2025-12-14", *texts, "4"]
    assert pq.read_table(ask(query))["later"].to_pylist() == [str(len(steady_claims()))]


def test_numeric_dates_are_read_and_an_instants_day_does_not_follow_pgtz(ask, monkeypatch):
    query = """SELECT 1 AS claim_id, 'motor' AS branch, 20241230::numeric(10, 2) AS accident_date,
        timestamptz '2025-01-01 00:00+01' AS transaction_date, 1.5 AS paid"""
    contents = set()
    for zone in ("America/New_York", "Asia/Tokyo"):
        monkeypatch.setenv("PGTZ", zone)
        contents.add(ask(query).read_bytes())
    (content,) = contents
    (row,) = read(content, "transactions", timezone="Europe/Berlin").rows
    assert (row["accident_date"], row["transaction_date"]) == (date(2024, 12, 30), date(2025, 1, 1))


def test_any_sqlalchemy_url_will_do(book):
    with closing(sqlite3.connect(book.root / "claims.db")) as connection:
        steady_claims().assign(paid=1.005).to_sql("claims", connection)
    closed = book.feed("transactions", url="sqlite:///claims.db", query=QUERY).close()
    assert closed.reserve() == pytest.approx(42 * 1.005)


def test_files_in_s3_are_found_by_a_pattern_or_a_folder(book, monkeypatch, tmp_path):
    port, claims = free_port(), steady_claims()
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("STORE_SECRET", "v3ry-private")
    options = {
        "key": "test",
        "secret": "${STORE_SECRET}",
        "endpoint_url": f"http://127.0.0.1:{port}",
    }
    with running(BIN / "moto_server", "-H", "127.0.0.1", "-p", port):
        wait_until(lambda: listening(port))
        store = boto3.client(
            "s3",
            "us-east-1",
            endpoint_url=options["endpoint_url"],
            aws_access_key_id="test",
            aws_secret_access_key="test",
        )
        store.create_bucket(Bucket="books")
        book.feed("transactions", path="s3://books/claims/*", storage_options=options)
        assert "no file matches s3://books/claims/*" in book.run("load").err
        store.put_object(Bucket="books", Key="claims/a.csv", Body=claims[:100].to_csv(index=False))
        store.put_object(Bucket="books", Key="claims/b.parquet", Body=claims[100:].to_parquet())
        closed = book.close()
        for path in ("claims", "claims/", "**", "c*/?.*"):
            feed = Feed(
                name="f", kind="transactions", path=f"s3://books/{path}", storage_options=options
            )
            assert [each.source[11:] for each in pull(feed, tmp_path, tmp_path)] == [
                "claims/a.csv",
                "claims/b.parquet",
            ]
    assert closed.reserve() == pytest.approx(4200)
    assert book.query("SELECT min(source) FROM loads") == [("s3://books/claims/a.csv",)]
    assert nowhere_is("v3ry-private", book, closed.ran)
