"""What a run tells people: its log, its artifact and its notifications."""

import logging
import re
from contextlib import nullcontext
from typing import Any

import pandas as pd
from prefect import get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.blocks.core import Block

from reports.formats import figure


def say(message: str, level: int = logging.INFO) -> None:
    """To the Prefect run's log, and to the terminal if the command line is listening."""
    get_run_logger().log(level, "%s", message)
    logging.getLogger("runoff.progress").info("%s", message)


def attach_summary(workspace: str, close_id: str, rows: pd.DataFrame) -> None:
    def cell(value: object) -> str:
        return re.sub(r"([^\w\s])", r"\\\1", value) if isinstance(value, str) else figure(value)

    lines = [list(rows.columns), ["---", *["---:"] * (len(rows.columns) - 1)]]
    lines += [[cell(value) for value in row] for row in rows.itertuples(index=False)]
    table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    text = f"## Reserves of {close_id}\n\n{table}"
    create_markdown_artifact(text, key=f"reserves-{workspace}")


def notify(block: str | None, subject: str, body: str) -> None:
    """A notification that cannot be sent changes nothing about the close."""
    if not block:
        return
    try:
        sender: Any = Block.load(block)
        # Slack's, Teams's and Mattermost's blocks otherwise pass over a failed delivery.
        with getattr(sender, "raise_on_failure", nullcontext)():
            sender.notify(body=body, subject=subject)
    except Exception as error:  # its text may hold a webhook's secret address
        say(
            f'Could not notify through block "{block}" ({type(error).__name__}), so nobody was '
            f'told "{subject}". Check notify under [schedule], and the block\'s address.',
            logging.WARNING,
        )
