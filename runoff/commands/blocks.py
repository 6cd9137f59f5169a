"""Reading Prefect's Secret blocks in a command that runs no flow."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from extracts.secrets import Secrets
from runoff.server import prefect_server


@contextmanager
def secrets_for(entry: Mapping[str, Any]) -> Iterator[Secrets]:
    """A server takes seconds to start, so there is one only if the feed names a block."""
    if "${secret:" not in str(entry):
        yield Secrets()
        return
    from tasks.feeds import read_block

    with prefect_server():
        yield Secrets(read_block)
