"""Holding an SFTP server to its key in known_hosts. Left alone, fsspec accepts any key."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import paramiko
from fsspec.utils import infer_storage_options

from extracts.errors import FeedError

KNOWN_HOSTS = ("~/.ssh/known_hosts", "/etc/ssh/ssh_known_hosts")
# The algorithms by which a server can prove each type of key.
ALGORITHMS = {
    "ssh-rsa": ["rsa-sha2-512", "rsa-sha2-256", "ssh-rsa"],
    "ssh-ed25519": ["ssh-ed25519"],
    **{f"ecdsa-sha2-nistp{bits}": [f"ecdsa-sha2-nistp{bits}"] for bits in (256, 384, 521)},
}


def with_host_key_check(feed: str, url: str, options: dict[str, Any], root: Path) -> dict[str, Any]:
    """The storage options, in which `known_hosts` may name a file of the feed's own."""
    options = dict(options)
    own = options.pop("known_hosts", None)
    if "host_key_policy" in options:
        return options
    files = [root / Path(name).expanduser() for name in ([own] if own else KNOWN_HOSTS)]
    address = infer_storage_options(url) | options
    host, port = address.get("host", ""), int(address.get("port", 22))
    keys = _keys_of(host if port == 22 else f"[{host}]:{port}", files)

    class Policy(paramiko.MissingHostKeyPolicy):
        def missing_host_key(self, client: Any, hostname: str, key: paramiko.PKey) -> None:
            if (key.get_name(), key.get_base64()) not in keys:
                client.close()
                raise FeedError(
                    f'Feed "{feed}": the server\'s host key, {key.fingerprint}, is '
                    f"{'not the one' if keys else 'not'} in {files[0]}, so no login was sent. "
                    "Have the server's owner confirm that fingerprint, and then add the key to "
                    f"that file, as `ssh-keyscan -p {port} HOST` prints it."
                )

    # A server with several keys must show one of a type that is known.
    known = {kind for kind, _ in keys} & set(ALGORITHMS)
    others = [name for kind in set(ALGORITHMS) - known for name in ALGORITHMS[kind]]
    preferred = {"disabled_algorithms": {"keys": others}} if known else {}
    return preferred | options | {"host_key_policy": Policy()}


def _keys_of(host: str, files: list[Path]) -> set[tuple[str, str]]:
    """The type and text of each key that is listed for a host, and not revoked."""
    lines = list(_lines(files))
    revoked = {(words[2], words[3]) for words in lines if words[0] == "@revoked" and words[3:]}
    return {
        (kind, key)
        for names, kind, key, *_ in lines
        if any(_is_name_of(host.lower(), name) for name in names.split(","))
    } - revoked


def _lines(files: list[Path]) -> Iterator[list[str]]:
    for file in filter(Path.is_file, files):
        for line in file.read_text("utf-8-sig", errors="replace").splitlines():
            if len(words := line.split()) >= 3 and not words[0].startswith("#"):
                yield words


def _is_name_of(host: str, name: str) -> bool:
    if name.startswith("|1|"):
        return bool(paramiko.HostKeys.hash_host(host, name) == name)
    return name.lower() == host
