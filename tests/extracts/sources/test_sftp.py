"""Files on an SFTP server, which the tests start on loopback."""

import os
import socket
import threading
from contextlib import suppress
from types import SimpleNamespace

import paramiko
import pytest

from extracts.errors import FeedError, TransientError, Unavailable
from extracts.settings import Feed
from extracts.sources.files import pull

# A client prefers the first, and the last is not the server's.
KEYS = [paramiko.ECDSAKey.generate(bits=bits) for bits in (256, 384, 256)]


class Login(paramiko.ServerInterface):
    def __init__(self, heard):
        self.heard = heard

    def check_auth_password(self, username, password):
        self.heard.append(password)
        return paramiko.AUTH_SUCCESSFUL if password == "right" else paramiko.AUTH_FAILED

    def check_channel_request(self, kind, channel):
        return paramiko.OPEN_SUCCEEDED


class Folder(paramiko.SFTPServerInterface):
    """Like OpenSSH, it lists a link as a link, and follows it when asked about it alone."""

    def __init__(self, login, root):
        self.root = str(root)

    def list_folder(self, path):
        if not isinstance(found := self.stat(path), paramiko.SFTPAttributes):
            return found
        return [
            paramiko.SFTPAttributes.from_stat(each.stat(follow_symlinks=False), each.name)
            for each in os.scandir(self.root + path)
        ]

    def stat(self, path):
        try:
            return paramiko.SFTPAttributes.from_stat(os.stat(self.root + path))  # noqa: PTH116
        except OSError as error:
            return paramiko.SFTPServer.convert_errno(error.errno)

    def open(self, path, flags, attributes):
        handle = paramiko.SFTPHandle()
        handle.readfile = open(self.root + path, "rb")  # noqa: PTH123, SIM115
        return handle


@pytest.fixture
def server(tmp_path, monkeypatch):
    root, heard = tmp_path / "served", []
    (root / "in").mkdir(parents=True)
    (root / "in/a.csv").write_text("a")
    (tmp_path / ".ssh").mkdir()
    monkeypatch.setenv("HOME", str(tmp_path))

    def serve(listener):
        with suppress(OSError):
            while True:
                transport = paramiko.Transport(listener.accept()[0])
                for key in KEYS[:2]:
                    transport.add_server_key(key)
                transport.set_subsystem_handler("sftp", paramiko.SFTPServer, Folder, root)
                transport.start_server(threading.Event(), Login(heard))

    def contents(path, password="right", chain="", **options):
        options |= {"username": "u", "password": password, "allow_agent": False}
        url = f"{chain}sftp://127.0.0.1:{port}/{path}"
        options = {"sftp": options} if chain else options
        feed = Feed(name="f", kind="premiums", path=url, storage_options=options)
        return sorted(each.path.read_text() for each in pull(feed, tmp_path, tmp_path))

    def know(key, file=".ssh/known_hosts", hashed=False, more=""):
        host = f"[127.0.0.1]:{port}"
        host = paramiko.HostKeys.hash_host(host) if hashed else host
        line = f"{host} {key.get_name()} {key.get_base64()}\n"
        (tmp_path / file).write_text(line + more.format(line))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        threading.Thread(target=serve, args=(listener,), daemon=True).start()
        yield SimpleNamespace(root=root, heard=heard, contents=contents, know=know)
        with suppress(OSError):
            listener.shutdown(socket.SHUT_RDWR)


@pytest.mark.parametrize("case", ["unknown", "changed", "revoked", "chained"])
def test_a_server_whose_key_is_not_known_is_sent_no_password(server, case):
    if case == "changed":
        server.know(KEYS[2])
    elif case == "revoked":
        server.know(KEYS[0], more="@revoked {}")
    with pytest.raises(FeedError, match="known_hosts") as raised:
        server.contents("in", chain="simplecache::" if case == "chained" else "")
    assert KEYS[0].fingerprint in str(raised.value)
    assert not server.heard and not isinstance(raised.value, TransientError)


def test_any_one_of_a_servers_keys_will_do_from_either_file(server):
    server.know(KEYS[1], "hosts", hashed=True)
    assert server.contents("in", known_hosts="hosts") == ["a"]
    server.know(KEYS[0])
    assert server.contents("in/a.csv") == ["a"]
    with pytest.raises(FeedError) as raised:
        server.contents("in", password="wrong")
    assert not isinstance(raised.value, TransientError)


def test_links_are_followed_and_one_that_leads_nowhere_stops_the_run(server):
    server.know(KEYS[0])
    (server.root / "store").mkdir()
    for name in "bc":
        (server.root / f"store/{name}.csv").write_text(name)
    (server.root / "in/b.csv").symlink_to("../store/b.csv")
    (server.root / "in/more").symlink_to("../store")
    assert server.contents("in") == ["a", "b"]
    assert server.contents("in/**/c.csv") == ["c"]
    (server.root / "store/b.csv").unlink()
    with pytest.raises(Unavailable, match=r"/in/b\.csv is a link"):
        server.contents("in/*.csv")


def test_a_folder_that_is_gone_is_not_an_empty_one(server):
    server.know(KEYS[0])
    assert server.contents("in/*.xlsx") == server.contents("in/late.csv") == []
    for path in ("out", "out/*.csv", "out/a.csv"):
        with pytest.raises(Unavailable, match="folder does not exist"):
            server.contents(path)
