"""Where a run leaves what the next may use again. Whatever is missing or damaged is not found."""

import hashlib
import json
from collections.abc import Container
from pathlib import Path
from typing import Any


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()


class Cache:
    """Named blobs in a folder, each written whole or not at all, and checked when read."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def put(self, name: str, content: bytes) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        partial = self.folder / f"{name}.partial"
        partial.write_bytes(hashlib.sha256(content).digest() + content)
        partial.replace(self.folder / name)

    def get(self, name: str) -> bytes | None:
        try:
            stored = (self.folder / name).read_bytes()
        except OSError:
            return None
        return stored[32:] if hashlib.sha256(stored[32:]).digest() == stored[:32] else None

    def drop(self, prefix: str, but: Container[str]) -> None:
        for path in self.folder.glob(f"{prefix}*"):
            if path.name not in but:
                path.unlink()
