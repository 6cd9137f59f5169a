"""The manifest of a close that is about to be published."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime

from flows.data import Data
from flows.provenance import fingerprint, versions
from flows.settings import Config
from flows.tables import Tables
from reports.files.folders import Published
from reports.files.manifest import FORMAT, Input, Manifest, PluginUsed, Reopened
from reserving import plugins
from reserving.closing.jobs import methods_needed
from warehouse.loads import Load


def build_manifest(
    config: Config,
    target: Published,
    loads: Sequence[Load],
    data: Data,
    tables: Tables,
    history: Sequence[Published],
    reopened: Reopened | None,
) -> Manifest:
    reserve = float(tables["total"]["reserve"].iloc[0])
    failures = int((tables["summary"]["status"] == "failed").sum())
    failures += bool(data.earlier) and "movement" not in tables
    failures += "sensitivities" not in tables
    return Manifest(
        format=FORMAT,
        close_id=target.close_id,
        as_of=str(target.as_of),
        version=target.version,
        published_at=datetime.now(UTC).isoformat(timespec="seconds"),
        previous_close=data.earlier.close.close_id if data.earlier else None,
        booked_before=data.earlier.handed_on if data.earlier else None,
        backfilled=data.backfilled,
        earlier_closes=[each.close_id for each in history],
        method=config.booked_method,
        reserve=reserve if math.isfinite(reserve) else None,
        failures=failures,
        seed=config.close.seed,
        fingerprint=fingerprint(config, loads, target.as_of, history),
        versions=versions(),
        plugins=_plugins(config),
        settings=config.recorded(),
        suites=config.suites,
        inputs=[Input(**asdict(load)) for load in loads],
        origin_basis=data.triangles.calendar.origin_basis,
        revaluation=data.revaluation,
        reopened=reopened,
        outputs={},
    )


def _plugins(config: Config) -> list[PluginUsed]:
    needed = [each for id in config.method_ids for each in methods_needed(id, config.estimation)]
    return [
        PluginUsed(
            name=plugin.name,
            version=plugin.version,
            code=plugin.code,
            methods=sorted({each.id for each in needed if each.plugin == plugin}),
        )
        for plugin in plugins.installed()
    ]
