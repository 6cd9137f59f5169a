"""Postgres, SQLite and S3, on servers that the tests start on loopback."""

import socket
import sqlite3
import threading
from contextlib import closing, suppress
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import boto3
import psycopg
import pyarrow.parquet as pq
import pytest
from prefect.blocks.system import Secret

from extracts.errors import FeedError, TransientError
from extracts.settings import Feed
from extracts.sources.files import pull
from extracts.sources.incremental import Watermark
from tasks import feeds
from tests.postgres import postgres_server
from tests.processes import BIN, free_port, listening, running, wait_until
from tests.reading import read
from tests.warehouses import load
from tests.workspaces import steady_claims

PASSWORD = "s3cr:et/p@ss word"
QUERY = "SELECT * FROM claims WHERE claim_id LIKE '%-%' AND branch <> ':none'"


@pytest.fixture(scope="module")
def database():
    with postgres_server("runoff", PASSWORD) as connection:
        connection.execute(
            "CREATE TABLE claims (claim_id text, branch text, accident_date date, "
            "transaction_date timestamp, paid numeric(12, 3))"
        )
        connection.cursor().executemany(
            "INSERT INTO claims VALUES (%s, %s, %s, %s, %s)", steady_claims().to_numpy().tolist()
        )
        yield connection


@pytest.fixture
def postgres(database):
    return database.info.port


def from_postgres(book, port, password="${CLAIMS_PASSWORD}", query=QUERY, **settings):
    url = f"postgresql://runoff:{password}@127.0.0.1:{port}/postgres"
    return book.feed("transactions", url=url, query=query, **settings)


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
        (whole,) = pull(feed, tmp_path, tmp_path)
        if not since:
            return whole.path
        return pull(feed, tmp_path, tmp_path, since=Watermark(whole.source_key, since, False))[
            0
        ].path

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


@pytest.mark.parametrize("zone", ["America/New_York", "Australia/Sydney"])
def test_a_date_at_the_end_of_time_means_open_in_any_zone(ask, monkeypatch, zone):
    monkeypatch.setenv("PGTZ", zone)
    query = """SELECT id AS claim_id, 'motor' AS branch, date '2024-12-30' AS accident_date,
        date '2025-01-05' AS transaction_date, 1 AS paid, closed::timestamptz AS closed_date
        FROM unnest(ARRAY['9999-12-31 23:59:59', '9999-12-31 23:59:59Z', '9999-12-31', 'infinity',
            '0001-01-01', '0001-01-01 00:00Z', '-infinity', '2025-03-01 12:00Z'])
            WITH ORDINALITY AS ends(closed, id)"""
    rows = read(ask(query).read_bytes(), "transactions", timezone="Europe/Berlin").rows
    assert [row["closed_date"] for row in rows] == [*[None] * 7, date(2025, 3, 1)]


@pytest.mark.parametrize(
    ("server", "books", "ids", "bound"),
    [
        ("UTC", "Australia/Sydney", "", ":since"),
        ("UTC", "America/New_York", "", ":since - 6"),
        ("Australia/Sydney", None, "nullif(id % 2, 0) * id AS transaction_id,", ":since"),
        ("Pacific/Pago_Pago", "Pacific/Kiritimati", "id AS transaction_id,", ":since"),
    ],
)
def test_since_loses_no_payment_where_the_servers_day_is_not_the_books(
    files, database, monkeypatch, server, books, ids, bound
):
    monkeypatch.setenv("CLAIMS_PASSWORD", PASSWORD)
    monkeypatch.setenv("PGTZ", server)
    database.execute("DROP TABLE IF EXISTS paid; CREATE TABLE paid (id int, at timestamptz)")
    query = f"""SELECT {ids} id AS claim_id, 'motor' AS branch, date '2025-01-01' AS accident_date,
        at AS transaction_date, id AS paid FROM paid WHERE at >= {bound} ORDER BY id"""
    from_postgres(files, database.info.port, query=query, **{"timezone": books} if books else {})
    posted = [(n, datetime(2025, 3, 1, tzinfo=UTC) + timedelta(hours=3 * n)) for n in range(1, 140)]
    for first, last in [(0, 120), (120, 126), (126, 139)]:
        database.cursor().executemany("INSERT INTO paid VALUES (%s, %s)", posted[first:last])
        loads = load(files)
    expected = [(n, at.astimezone(ZoneInfo(books or "UTC")).date()) for n, at in posted]
    assert files.query("SELECT paid, transaction_date FROM transactions ORDER BY 1") == expected
    assert loads[-1].rows_loaded < len(posted) * 2 / 3
    stored = "SELECT count(*) FROM loaded.transactions"
    assert files.query(stored) == [(sum(each.rows_loaded for each in loads),)]


def test_a_rotated_password_is_not_another_database(files, database):
    database.execute("CREATE ROLE rotating LOGIN PASSWORD 'old' IN ROLE pg_read_all_data")
    url = f"postgresql://rotating:old@127.0.0.1:{database.info.port}/postgres"
    query = "SELECT * FROM claims WHERE transaction_date >= :since"
    load(files.feed("transactions", url=url, query=query))
    database.execute("ALTER ROLE rotating PASSWORD 'new'")
    files.settings["feeds"][0]["url"] = url.replace(":old", ":new") + "?sslmode=disable"
    assert [each.rows_loaded for each in load(files.save())] == [len(steady_claims()), 4]


def test_a_query_behind_a_lock_is_cancelled_at_its_timeout_and_not_tried_again(
    book, database, tries, monkeypatch
):
    monkeypatch.setenv("CLAIMS_PASSWORD", PASSWORD)
    waiting = "SELECT 1 FROM pg_locks WHERE NOT granted"
    with database.transaction():
        database.execute("LOCK TABLE claims")
        ran = from_postgres(book, database.info.port, timeout=1).run("load")
        wait_until(lambda: not database.execute(waiting).fetchall(), seconds=60)
    assert (ran.status, len(tries)) == (2, 1) and "timeout of 1 seconds" in ran.err


@pytest.fixture(scope="module")
def guarded(database):
    """The server's port, once it has users that it turns away."""
    for role in ("banned LOGIN", "locked NOLOGIN", "crowded LOGIN CONNECTION LIMIT 0"):
        database.execute(f"CREATE ROLE {role} PASSWORD 'pw'")
    database.execute("CREATE ROLE plain LOGIN PASSWORD 'pw'")
    database.execute(
        """CREATE FUNCTION fail(code text, words text) RETURNS int LANGUAGE plpgsql
        AS 'BEGIN RAISE USING ERRCODE = code, MESSAGE = words; END'"""
    )
    rules = Path(database.execute("SHOW hba_file").fetchone()[0])
    rules.write_text("host all banned all reject\n" + rules.read_text())
    database.execute("SELECT pg_reload_conf()")

    def is_banned():
        try:
            login = {"user": "banned", "password": "pw", "dbname": "postgres"}
            psycopg.connect(host="127.0.0.1", port=database.info.port, **login).close()
        except psycopg.OperationalError:
            return True

    wait_until(is_banned)
    return database.info.port


@pytest.mark.parametrize(
    ("url", "query", "is_outage"),
    [
        ("banned:pw@{}/postgres", "SELECT 1", False),
        ("locked:pw@{}/postgres", "SELECT 1", False),
        ("plain@{}/postgres", "SELECT 1", False),
        ("plain:pw@{}/template0", "SELECT 1", False),
        ("plain:pw@{}/postgres?sslmode=require", "SELECT 1", False),
        ("plain:pw@{}/postgres?sslmode=always", "SELECT 1", False),
        ("plain:pw@{}/postgres?options=-cwork_mem=much", "SELECT 1", False),
        ("plain:pw@{}/postgres", "SELECT * FROM claims", False),
        ("plain:pw@{}/postgres", "SELECT fail('28000', 'Zugriff verweigert')", False),
        ("plain:pw@{}/postgres", "SELECT fail('55000', 'la vue est vide')", False),
        ("plain:pw@{}/postgres", "SELECT fail('40001', 'denied: no such password')", True),
        ("plain:pw@{}/postgres", "SELECT pg_terminate_backend(pg_backend_pid())", True),
        ("crowded:pw@{}/postgres", "SELECT 1", True),
        ("plain:pw@{down}/postgres", "SELECT 1", True),
        ("plain:pw@{down}/postgres?sslmode=require", "SELECT 1", True),
    ],
)
def test_a_refusal_is_told_from_an_outage_by_its_code(guarded, tmp_path, url, query, is_outage):
    url = url.format(f"127.0.0.1:{guarded}", down=f"127.0.0.1:{free_port()}")
    feed = Feed(name="f", kind="transactions", url=f"postgresql://{url}", query=query)
    with pytest.raises(FeedError, match="could not be run") as raised:
        pull(feed, tmp_path, tmp_path)
    assert isinstance(raised.value, TransientError) == is_outage


@pytest.mark.parametrize(
    ("query", "is_outage"), [("SELECT * FROM claims", True), ("SELECT abs(1, 2)", False)]
)
def test_sqlite_is_worth_waiting_for_only_while_it_is_locked(tmp_path, query, is_outage):
    feed = Feed(name="f", kind="transactions", url="sqlite:///claims.db?timeout=0", query=query)
    with closing(sqlite3.connect(tmp_path / "claims.db")) as connection:
        connection.executescript("CREATE TABLE claims (paid);" + "BEGIN EXCLUSIVE" * is_outage)
        with pytest.raises(FeedError, match="could not be run") as raised:
            pull(feed, tmp_path, tmp_path)
    assert isinstance(raised.value, TransientError) == is_outage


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
        store.put_object(Bucket="books", Key="claims/_SUCCESS", Body=b"")
        store.put_object(Bucket="books", Key="claims/_temporary/0/c.csv", Body=b"half")
        closed = book.close()
        for path in ("claims", "claims/", "**", "c*/?.*"):
            feed = Feed(
                name="f", kind="transactions", path=f"s3://books/{path}", storage_options=options
            )
            assert [each.source[11:] for each in pull(feed, tmp_path, tmp_path)] == [
                "claims/a.csv",
                "claims/b.parquet",
            ]
        for each in store.list_objects_v2(Bucket="books")["Contents"]:
            store.delete_object(Bucket="books", Key=each["Key"])
        emptied = book.run("load")
        assert emptied.status == 0 and "has no file at s3://books/claims/*" in emptied.err
        store.delete_bucket(Bucket="books")
        for path in ("", "claims", "claims/a.csv", "claims/*"):
            feed = feed.model_copy(update={"path": f"s3://books/{path}"})
            with pytest.raises(FeedError, match="bucket does not exist") as raised:
                pull(feed, tmp_path, tmp_path)
            assert not isinstance(raised.value, TransientError)
    assert closed.reserve() == pytest.approx(4200)
    assert book.query("SELECT min(source) FROM loads") == [("s3://books/claims/a.csv",)]
    assert nowhere_is("v3ry-private", book, closed.ran)
