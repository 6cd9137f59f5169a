"""Files on a web server, which may refuse, fail or be down."""

import os
import socket
from functools import partial
from http.server import SimpleHTTPRequestHandler

import pytest

from extracts.errors import FeedError, TransientError, Unavailable
from extracts.settings import Feed
from extracts.sources.files import pull
from tests.processes import free_port, http_server


class Site(SimpleHTTPRequestHandler):
    """Serves a folder, but answers a path that holds "error-NNN" with that status."""

    def send_head(self):
        if status := self.path.partition("error-")[2][:3]:
            return self.send_error(int(status))
        return super().send_head()

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    root = tmp_path_factory.mktemp("site")
    names = ["in/z.csv", "in/a b.csv", "in/old/c.csv", "in/.hidden", "part/error-503/d.csv"]
    for age, name in enumerate([*names, "part/e.csv", "gone/error-404.csv", "gone/f.csv"]):
        (path := root / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(name)
        os.utime(path, (0, 10**9 + age * 86400 * 4))
    with http_server(partial(Site, directory=root)) as port:
        yield f"http://127.0.0.1:{port}"


def contents(url, scratch, **settings):
    feed = Feed(name="f", kind="transactions", path=url, **settings)
    return [extract.path.read_text() for extract in pull(feed, scratch, scratch)]


@pytest.mark.parametrize(
    ("path", "found"),
    [
        ("in/z.csv?token=a*b", ["in/z.csv"]),
        ("in", ["in/z.csv", "in/a b.csv"]),
        ("in/", ["in/z.csv", "in/a b.csv"]),
        ("in/a *.csv", ["in/a b.csv"]),
        ("in/**/*.csv", ["in/z.csv", "in/a b.csv", "in/old/c.csv"]),
        ("i*/old/*", ["in/old/c.csv"]),
        ("in/none.csv", []),
        ("in/*.xlsx", []),
    ],
)
def test_a_file_a_folder_or_a_pattern_gives_its_files_oldest_first(site, tmp_path, path, found):
    assert contents(f"{site}/{path}", tmp_path) == found


@pytest.mark.parametrize("form", ["a.csv?token=pr1vate", "", "*.csv"])
@pytest.mark.parametrize(
    ("status", "retried"), [(401, False), (403, False), (429, True), (503, True), (None, True)]
)
def test_a_refusal_or_a_fault_is_not_taken_for_no_file(site, tmp_path, form, status, retried):
    folder = f"{site}/error-{status}" if status else f"http://127.0.0.1:{free_port()}"
    with pytest.raises(FeedError, match=f"answered {status}" if status else "connect") as raised:
        contents(f"{folder}/{form}", tmp_path)
    assert isinstance(raised.value, TransientError) == retried and "pr1vate" not in str(
        raised.value
    )


@pytest.mark.parametrize(
    ("path", "said"),
    [("part/**", "503"), ("gone/", "is not there"), ("none/*.csv", "folder does not exist")],
)
def test_some_of_a_folder_is_never_taken_for_all_of_it(site, tmp_path, path, said):
    with pytest.raises(TransientError, match=said):
        contents(f"{site}/{path}", tmp_path)


@pytest.mark.parametrize("scheme", ["http", "ftp"])
def test_a_store_that_never_answers_is_left_at_the_timeout(tmp_path, scheme):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"{scheme}://127.0.0.1:{silent.getsockname()[1]}/a.csv"
        with pytest.raises(Unavailable, match=r"timeout of 0\.2 seconds"):
            contents(url, tmp_path, timeout=0.2)
