"""Running each feed's suite inside DuckDB, and judging what it finds."""

import re
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import duckdb
from duckdb import ConstantExpression

from expectations.catalogue import IDENTIFYING, Check, built_in
from expectations.data_docs import write_data_docs
from expectations.engine import data_source, gx
from expectations.kinds import squeezed
from expectations.settings import GateError, GateSettings, OwnExpectation, Subject
from expectations.suites import expanded
from expectations.validations import FILE, errors_in
from expectations.verdict import Offence, Result, Verdict
from warehouse.connection import DAMAGE, Connection, sql
from warehouse.scope import Scope

MOST_ROWS = 10_000  # of one check in offending_rows.csv; rejected rows are all written
BATCH = "feed_rows"
ADDED = "^(load_id|line|feed|source|dated|amount|identified|content|as_sent|last_month|first_month|months)$"
# All that is said of a user's own expectation without claim ids, since its words may hold anything.
UNEXPECTED = "a row is not as expected"
# What each of a ledger's balances comes to over its claims, once they are movements.
CLOSING = {
    "paid": "paid",
    "case_reserve": "case_change",
    "incurred": "paid + coalesce(case_change, 0)",
}


class Planned(NamedTuple):
    check: Check
    expectation: Any
    waived_as: str  # its own name, or that of its suite's entry


class Finding(NamedTuple):
    load_id: int | None
    source: str | None
    line: int | None
    detail: str
    row: str | None
    unnamed: str  # the detail, without anything that tells which claim it is about


def check_feeds(
    connection: Connection,
    scope: Scope,
    feeds: Sequence[Subject],
    settings: GateSettings,
    last_close: str | None = None,
    docs: Path | None = None,
) -> Verdict:
    """On a connection that has entered the scope. With `docs`, also write Data Docs there."""
    connection.execute("SET VARIABLE last_close = ?", [last_close or ""])
    connection.execute((files("expectations") / "views.sql").read_text("utf-8"))
    connection.execute(f"CREATE OR REPLACE TEMP TABLE earned AS {sql('earned')}")
    verdict, suites = Verdict([]), {}
    with data_source(connection, docs) as (context, source):
        for number, feed in enumerate(feeds, 1):
            _point_at(connection, feed, scope)
            checks = _checks_of(connection, feed, settings, scope)
            name = f"{number} {re.sub(r'[^A-Za-z0-9_-]+', ' ', feed.name)[:60]}".strip()
            suites[name] = feed.name
            suite = gx.ExpectationSuite(name, [each.expectation for each in checks])
            batch = source.add_table_asset(name, BATCH).add_batch_definition_whole_table(name)
            validation = gx.ValidationDefinition(
                name=name, data=batch, suite=context.suites.add(suite)
            )
            outcomes = context.validation_definitions.add(validation).run(result_format="SUMMARY")
            by_name = {each.expectation_config.meta["name"]: each for each in outcomes.results}
            for each in checks:
                outcome = by_name.get(each.check.name)
                _judge(connection, scope, feed, each, outcome, settings, verdict)
        store = context.validation_results_store  # which has made their JSON already
        for key in store.list_keys():
            file = FILE.format(key.expectation_suite_identifier.name.replace(" ", "-"))
            verdict.validations[file] = store.store_backend.get(key.to_tuple())
        if docs:
            write_data_docs(context, docs, suites, verdict)
    return verdict


def _point_at(connection: Connection, feed: Subject, scope: Scope) -> None:
    connection.execute("SET VARIABLE feed = ?", [feed.name])
    connection.execute("SET VARIABLE kind = ?", [feed.kind])
    connection.execute(
        f"""CREATE OR REPLACE TEMP VIEW {BATCH} AS FROM checked_{feed.kind} WHERE feed = this_feed();
        CREATE OR REPLACE TEMP TABLE control_totals (
            file VARCHAR, "column" VARCHAR, expected DECIMAL(38, 10), actual DECIMAL(38, 10))"""
    )
    for file, column, expected in feed.control_totals:
        # A control total is of the extract as it was sent, rows after the valuation date too.
        added = (
            "nullif(count(DISTINCT (load_id, line)), 0)" if column == "rows" else f'sum("{column}")'
        )
        connection.execute(
            f"""INSERT INTO control_totals SELECT $1, $2, $3, {added}
            FROM {_totalled(feed, file, scope)}
            WHERE feed = this_feed() AND ($1 IS NULL OR ends_with('/' || source, '/' || $1))""",
            [file, column, expected],
        )
    if feed.kind == "transactions" and feed.control_totals:
        _allow_closing_totals(connection)


def _allow_closing_totals(connection: Connection) -> None:
    """The total of a column of balances may also be what its claims stand at, or have moved by."""
    for column, movement in CLOSING.items():
        connection.execute(
            f"""UPDATE control_totals SET actual = expected WHERE "column" = $1 AND 0.0005 > abs(expected - (
                SELECT sum({movement}) FROM differenced_transactions SEMI JOIN feed_balances USING (load_id)
                WHERE file IS NULL OR ends_with('/' || source, '/' || file)))""",
            [column],
        )


def _totalled(feed: Subject, file: str | None, scope: Scope) -> str:
    """A merged feed's total is of the rows that are left, and a file's of its newest content."""
    as_sent = f"loaded.{feed.kind} JOIN sources USING (load_id)"
    if not scope.uses(feed.name, "merge"):
        return as_sent
    newest = "arg_max(load_id, place) AS load_id FROM load_order JOIN sources USING (load_id)"
    of_file = f"{as_sent} SEMI JOIN (SELECT {newest} GROUP BY feed, source) USING (load_id)"
    return of_file if file else f"kept_{feed.kind}"


def _checks_of(
    connection: Connection, feed: Subject, settings: GateSettings, scope: Scope
) -> list[Planned]:
    checks, has_balances = [], bool(connection.execute("FROM feed_balances").fetchall())
    settled = {"": True, "balances": has_balances}
    for check in built_in().values():
        severity = settings.checks.get(check.name, check.severity)
        wanted = feed.control_totals or check.name != "control_totals"
        needed = (
            settled[check.needs] if check.needs in settled else scope.uses(feed.name, check.needs)
        )
        if feed.kind in check.kinds and severity != "off" and wanted and needed:
            ran = _run_once(connection, check._replace(severity=severity))
            checks.append(Planned(ran, _finds_nothing(ran, check.query), check.name))
    for entry, own in expanded(settings, feed.name):
        check = Check(own.name, own.severity, feed.kind, own.name, "", own.query or "", is_own=True)
        checks.append(Planned(check, _finds_nothing(check) if own.query else _typed(own), entry))
    return checks


def _run_once(connection: Connection, check: Check) -> Check:
    """The check, reading a table of its findings: Great Expectations runs each query twice."""
    table = f"found_{check.name}"
    try:
        connection.execute(f"CREATE OR REPLACE TEMP TABLE {table} AS {_on_batch(check)}")
    except duckdb.Error:
        return check  # which fails again, and is reported as any other that cannot be run
    return check._replace(query=f"SELECT * FROM {table}")


def _on_batch(check: Check) -> str:
    return check.query.replace("{batch}", BATCH).rstrip("; \n")


def _finds_nothing(check: Check, shown: str | None = None) -> Any:
    query = check.query.rstrip("; \n").replace("{", "{{").replace("}", "}}")
    query = query.replace(":", "\\:")  # or SQLAlchemy would take ":x" for a parameter
    # Great Expectations prints a warning for a query that does not mention its batch.
    query = "/* on {batch} */ " + query.replace("{{batch}}", "{batch}")
    return gx.expectations.UnexpectedRowsExpectation(
        unexpected_rows_query=query,
        description=check.expects,
        meta={"name": check.name},
        notes=shown and f"```sql\n{shown}\n```",
    )


def _typed(own: OwnExpectation) -> Any:
    classes = {squeezed(name): name for name in dir(gx.expectations) if name.startswith("Expect")}
    try:
        kind = getattr(gx.expectations, classes[squeezed(own.type or "")])
        return kind(**own.model_extra or {}, meta={"name": own.name})
    except (KeyError, ValueError, TypeError, gx.exceptions.GreatExpectationsError) as error:
        raise GateError(
            f'runoff.toml, expectation "{own.name}": {" ".join(str(error).split())}. Give the '
            "arguments that the Great Expectations gallery lists for its type."
        ) from None


def _judge(
    connection: Connection,
    scope: Scope,
    feed: Subject,
    planned: Planned,
    outcome: Any,
    settings: GateSettings,
    verdict: Verdict,
) -> None:
    check, _, waived_as = planned
    if error := _error_of(outcome):
        if DAMAGE.search(error):
            raise duckdb.Error(error)  # the warehouse is at fault, and not the feed
        # It has shown nothing either way, so no severity or waiver lets it through.
        note = f"The check could not be run: {error}"
        unnamed = "The check could not be run. `runoff check` says why."
        verdict.results.append(Result(feed.name, check.name, "blocking", False, "", note, unnamed))
        return
    if outcome.success:
        verdict.results.append(
            Result(feed.name, check.name, check.severity, True, "0", check.expects)
        )
        return
    count, rows = _findings(connection, check, outcome)
    first = rows[0]
    place = ", ".join(filter(None, [first.source, f"line {first.line}" if first.line else ""]))
    more = f" (and {count - 1:,} more)" if count > 1 else ""
    covering = (w for w in settings.waivers if w.covers(feed.name, waived_as, scope.as_of, count))
    waiver = next(covering, None)
    severity = "waived" if waiver else check.severity
    excuse = f"Waived: {waiver.reason.rstrip('.')}. " if waiver else ""
    note, unnamed = (
        f"{excuse}{place or f'Feed {feed.name}'}: {detail}{more}. {check.remedy}".strip()
        for detail in (first.detail, first.unnamed)
    )
    verdict.results.append(
        Result(feed.name, check.name, severity, False, str(count), note, unnamed)
    )
    verdict.offending.extend(
        Offence(feed.name, check.name, r.source, r.line, r.detail, r.row, r.unnamed) for r in rows
    )
    if severity == "blocking":
        verdict.blocked_loads.extend({row.load_id for row in rows if row.load_id})


def _error_of(outcome: Any) -> str:
    if outcome is None:
        return "Great Expectations passed it over. Check its arguments."
    messages = errors_in(outcome.exception_info)
    return " ".join(messages[0].split("[SQL")[0].split())[:400] if messages else ""


def _findings(connection: Connection, check: Check, outcome: Any) -> tuple[int, list[Finding]]:
    """How many there are, and the first of them."""
    if not check.query:
        found = outcome.result
        values = found.get("partial_unexpected_list") or [found.get("observed_value")]
        detail = f"found {', '.join(sorted({str(value) for value in values})[:5])}"
        return found.get("unexpected_count") or 1, [
            Finding(None, None, None, detail, None, UNEXPECTED)
        ]
    connection.execute(f"CREATE OR REPLACE TEMP TABLE findings AS {_on_batch(check)}")
    given = connection.table("findings").columns
    optional = ("load_id", "line", "row")
    columns = [f'"{name}"' if name in given else f'NULL AS "{name}"' for name in optional]
    columns += _wordings(check, given)
    cells = f"list_value(*COLUMNS(lambda name: NOT regexp_matches(name, '{ADDED}')))"
    try:
        rows = connection.execute(
            f"""WITH first_found AS (
                SELECT {", ".join(columns)} FROM findings ORDER BY load_id, line, named
                LIMIT {10**12 if "row" in given else MOST_ROWS}),
            texts AS (
                SELECT load_id, line, min(array_to_string({cells}, ' | ')) AS cells
                FROM (SELECT CAST(COLUMNS(*) AS VARCHAR) FROM {BATCH}
                    SEMI JOIN first_found USING (load_id, line))
                GROUP BY ALL)
            SELECT found.load_id, source, found.line, named, coalesce("row", cells), unnamed
            FROM first_found AS found
            LEFT JOIN sources ON sources.load_id = found.load_id
            LEFT JOIN texts ON (texts.load_id::INTEGER, texts.line::BIGINT) = (found.load_id, found.line)
            ORDER BY source, found.line, named"""
        ).fetchall()
    except (duckdb.BinderException, duckdb.ConversionException) as error:
        raise GateError(
            f'Expectation "{check.name}": {error}. Select whole rows, with *.'
        ) from None
    return connection.table("findings").shape[0], [Finding(*row) for row in rows]


def _wordings(check: Check, given: list[str]) -> list[str]:
    """The SQL for a finding's detail with its identifying values, and without them."""
    named = unnamed = "detail" if "detail" in given else str(ConstantExpression(UNEXPECTED))
    if check.is_own:
        return [f"{named} AS named", f"{ConstantExpression(UNEXPECTED)} AS unnamed"]
    for name, (wording, without) in IDENTIFYING.items():
        if name in given:
            worded = f"format({ConstantExpression(wording)}, coalesce({name}::VARCHAR, ''))"
            named = f"replace({named}, '{{{name}}}', {worded})"
            unnamed = f"replace({unnamed}, '{{{name}}}', {ConstantExpression(without)})"
    return [f"{named} AS named", f"{unnamed} AS unnamed"]
