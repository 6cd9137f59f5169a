"""Pulling, loading and checking the feeds."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from prefect import task
from prefect.blocks.system import Secret
from prefect.cache_policies import NO_CACHE

from expectations.settings import GateSettings, Subject
from expectations.verdict import Result, Verdict
from extracts.errors import FeedError, TransientError, Unavailable
from extracts.extract import Extract
from extracts.secrets import Secrets
from extracts.settings import Feed
from extracts.sources.files import pull
from extracts.sources.incremental import Increment, Watermark
from extracts.sources.requests import Request, Unchanged
from tasks.progress import say
from tasks.waiting import long_step
from warehouse.cache import Cache
from warehouse.connection import Connection
from warehouse.loads import Load, Pulled, load_feeds, remarks
from warehouse.scope import Scope

RETRY_SECONDS = [1.0, 3.0, 9.0]


def _is_passing(task: Any, run: Any, state: Any) -> bool:
    return isinstance(state.data, TransientError) and not isinstance(state.data, Unavailable)


def read_block(name: str) -> str:
    try:
        return str(Secret.load(name).get())  # type: ignore[union-attr]
    except ValueError:
        raise FeedError(
            f'There is no Prefect Secret block "{name}". Create it, or correct its name.'
        ) from None


@task(
    task_run_name="pull {feed.name}",
    cache_policy=NO_CACHE,
    retries=len(RETRY_SECONDS),
    retry_delay_seconds=RETRY_SECONDS,
    retry_condition_fn=_is_passing,
)
def pull_feed(
    feed: Feed, root: Path, scratch: Path, since: Watermark | None, request: Request
) -> list[Extract]:
    with long_step(f"fetching {feed.name}", say):
        extracts = pull(feed, root, scratch, Secrets(read_block), since, request)
    if unchanged := {each.version for each in extracts if isinstance(each, Unchanged)}:
        say(f'Feed "{feed.name}": files that are unchanged, and not downloaded: {len(unchanged):,}')
    if request.full and feed.query:
        say(f'Feed "{feed.name}": every row was fetched, and its earlier loads no longer count')
    elif since and any(isinstance(each, Increment) and not each.after for each in extracts):
        say(
            f'Feed "{feed.name}" has another database or query than before, so every row was '
            "fetched, and its earlier loads no longer count"
        )
    return extracts


@task(cache_policy=NO_CACHE)
def load_extracts(connection: Connection, pulled: Pulled, first_month: int) -> list[Load]:
    with long_step("loading", say):
        loads = load_feeds(connection, pulled, first_month)
    for remark in remarks(pulled, loads):
        say(remark)
    return loads


@task(cache_policy=NO_CACHE)
def run_checks(
    connection: Connection,
    scope: Scope,
    feeds: Sequence[Subject],
    settings: GateSettings,
    last_close: str | None,
    docs: Path | None = None,
    kept: tuple[Cache, str] | None = None,
) -> Verdict:
    """`kept` is where the last verdict is, and the key under which it would still hold."""
    stored = json.loads(kept[0].get("verdict") or "{}") if kept else {}
    if kept and stored.pop("key", None) == kept[1]:
        verdict = Verdict(**stored | {"results": [Result(*row) for row in stored["results"]]})
    else:
        from expectations.gate import check_feeds  # Great Expectations takes seconds to import

        with long_step("checking the feeds", say):
            verdict = check_feeds(connection, scope, feeds, settings, last_close, docs)
        if kept and not verdict.blocks:
            kept[0].put("verdict", json.dumps({"key": kept[1], **asdict(verdict)}).encode())
    failed = [result for result in verdict.results if not result.passed]
    say(
        f"Checked the feeds: {len(verdict.results) - len(failed)} of {len(verdict.results)} checks passed"
    )
    for result in failed:
        if not result.blocks:
            say(f"  {'Warning: ' * (result.severity == 'warning')}{result.note}")
    return verdict
