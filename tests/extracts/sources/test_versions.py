"""A remote file is downloaded only when its version is new to the warehouse."""

import io
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler

import boto3
import pytest
import s3fs

from extracts.sources.files import pull
from flows.workspace import Workspace
from tests.processes import BIN, free_port, http_server, listening, running, wait_until
from tests.workspaces import Book, runoff, steady_claims
from warehouse import loads

CLAIMS = steady_claims()


@pytest.fixture(scope="module")
def store():
    port = free_port()
    with running(BIN / "moto_server", "-H", "127.0.0.1", "-p", port):
        wait_until(lambda: listening(port))
        login = {"aws_access_key_id": "test", "aws_secret_access_key": "test"}
        client = boto3.client("s3", "us-east-1", endpoint_url=f"http://127.0.0.1:{port}", **login)
        client.create_bucket(Bucket="books")
        yield client


@pytest.fixture
def options(store, monkeypatch):
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    return {"key": "test", "secret": "hush-hush", "endpoint_url": store.meta.endpoint_url}


@pytest.fixture
def downloads(monkeypatch):
    """Gives the names of those since it was last asked."""
    names, get = [], s3fs.S3FileSystem._get_file

    async def counting(self, name, *arguments, **options):
        names.append(name.rpartition("/")[2])
        await get(self, name, *arguments, **options)

    monkeypatch.setattr(s3fs.S3FileSystem, "_get_file", counting)
    return lambda: sorted(names.pop() for _ in names[:])


def put(store, key, rows):
    store.put_object(Bucket="books", Key=key, Body=rows.to_csv(index=False))


def load(book):
    """What counts once the first feed has been asked for what is new, with no flow."""
    place = Workspace.at(book.root)
    (feed,) = place.config.feeds
    with place.locked(), place.connect() as connection:
        request = loads.request(connection, feed, 0)
        loads.load_feeds(
            connection, [(feed, pull(feed, book.root, place.scratch, request=request))], 0
        )
        return connection.execute("SELECT count(*), sum(paid) FROM transactions").fetchone()


def test_s3_sends_only_what_has_changed_or_must_be_read_again(book, store, options, downloads):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("1.csv", CLAIMS[100:200].to_csv(index=False))
        archive.writestr("2.csv", CLAIMS[200:].to_csv(index=False))
    store.put_object(Bucket="books", Key="parts/b.zip", Body=packed.getvalue())
    put(store, "parts/a.csv", CLAIMS[:100])
    book.feed("transactions", path="s3://books/parts", storage_options=options, mode="mirror")
    assert (load(book), downloads()) == ((342, 34_200), ["a.csv", "b.zip"])
    again = book.run("load")
    assert "342 rows in 3 loads" in again.out and downloads() == []
    put(store, "parts/a.csv", CLAIMS[:100].assign(paid=200))  # the same size
    assert (load(book), downloads()) == ((342, 44_200), ["a.csv"])
    book.settings["feeds"][0]["branches"] = {"motor": "cars"}
    assert (load(book.save()), downloads()) == ((342, 44_200), ["a.csv", "b.zip"])
    assert book.run("load", "--full").status == 0 and downloads() == ["a.csv", "b.zip"]
    store.delete_object(Bucket="books", Key="parts/b.zip")
    assert (load(book), downloads()) == ((100, 20_000), [])
    (book.root / "warehouse.duckdb").unlink()
    assert (load(book), downloads()) == ((100, 20_000), ["a.csv"])


def test_a_purged_file_stays_in_the_store_until_it_counts_again(files, store, options, downloads):
    files.feed("transactions", path="s3://books/days/*", storage_options=options, mode="replace")
    for day in (1, 2):
        put(store, f"days/{day}.csv", CLAIMS[: 300 + day])
        assert (load(files)[0], downloads()) == (300 + day, [f"{day}.csv"])
    assert "yours to delete: s3://books/days/1.csv" in files.run("purge", "--yes").out
    assert (load(files)[0], downloads()) == (302, [])
    files.run("unload", 2)
    assert (load(files)[0], downloads()) == (301, ["1.csv"])


def test_a_store_is_added_and_tried_by_its_newest_file(tmp_path, store, options, downloads):
    runoff("init", tmp_path)
    put(store, "claims/1.csv", CLAIMS[:100])
    put(store, "claims/2.csv", CLAIMS[100:])
    given = [f"--set=storage_options.{key}={value}" for key, value in options.items()]
    book = Book(tmp_path)
    assert "no file at s3://books/none/*" in book.run("add-feed", "s3://books/none/*", *given).err
    added = book.run("add-feed", "s3://books/claims/*.csv", *given)
    assert 'name = "claims"\nkind = "transactions"\npath = "s3://books/claims/*.csv"' in added.out
    assert "hush" not in added.out and downloads() == ["2.csv"]
    assert "read 242 rows of s3://books/claims/2.csv" in book.run("doctor", "--sources").out
    assert not (tmp_path / "warehouse.duckdb").exists()
    assert load(book) == (342, 34_200)


@pytest.mark.parametrize(
    ("tags", "sent"),
    [(['"1"'], 1), (['W/"1"'], 2), ([], 2), (['"1"', '"2"', '"1"'], 2)],
    ids=["strong", "weak", "none", "replaced during the download"],
)
def test_a_web_server_is_believed_only_for_a_strong_etag(files, tags, sent):
    gets = []

    class Site(SimpleHTTPRequestHandler):
        def end_headers(self):
            gets.extend([self.path] * (self.command == "GET"))
            if tags:
                self.send_header("ETag", tags[0])
            if len(tags) > 1 and (self.command == "GET" or gets):
                del tags[0]
            super().end_headers()

        def log_message(self, *_):
            pass

    files.write("site/a.csv", CLAIMS)
    with http_server(partial(Site, directory=files.root / "site")) as port:
        files.feed("transactions", path=f"http://127.0.0.1:{port}/a.csv")
        assert load(files) == load(files) == (342, 34_200)
    assert len(gets) == sent
