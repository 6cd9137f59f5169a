"""Under mode = "replace", the files that came with the one that counts, and what only they hold.

It is stored, and not left to the check, because files come and go and a close must reproduce.
"""

import re
from posixpath import dirname

from extracts.settings import Feed
from warehouse.connection import Connection

# What a later full extract would have again, though it restated totals.
CONTENT = {
    "transactions": "claim_id, transaction_date, paid, case_change",
    "snapshots": "claim_id, valuation_date",
    "triangles": "branch, origin, valuation, paid IS NULL, incurred IS NULL, currency",
    "premiums": """branch, origin, currency,
        if(count(*) OVER (PARTITION BY load_id, branch, origin, currency) > 1, premium, NULL)""",
    "policies": "branch, start_date, policy_id, if(policy_id IS NULL, (end_date, premium), NULL)",
    "rates": "currency",
    "booked": "branch, origin, valuation_date, currency",
    "indices": "name, date",
}
# As Spark, Hadoop, Glue and Redshift name them, and Snowflake.
PART = re.compile(r"(?i)(?<![a-z])part[-_ ]?(?:[mr]-)?\d[^/]*$|data_\d+_\d+_\d+\.[^/]*$")
# A run's loads have one time. Content that is read again under new settings has not arrived again.
OTHER_FILES = """WITH arrivals AS (
    SELECT source, min(loaded_at) OVER (PARTITION BY sha256) AS arrived FROM loaded.loads WHERE feed = $feed),
paths AS (
    SELECT load_id, files.source, present FROM loaded.files JOIN loaded.loads USING (feed, load_id)
    WHERE feed = $feed AND retracted_at IS NULL AND NOT overwritten),
own AS (
    SELECT source FROM paths WHERE load_id = $load
    UNION SELECT source FROM loaded.loads WHERE load_id = $load)
SELECT load_id, source, present, (SELECT list(source) FROM own), source IN (
    SELECT source FROM arrivals WHERE arrived IN (SELECT arrived FROM arrivals SEMI JOIN own USING (source)))
FROM paths WHERE load_id <> $load"""
CLOSED_SINCE = """FROM loaded.left_out JOIN loaded.loads USING (load_id)
JOIN results.closes ON list_contains(load_keys, key) AND published_at >= judged_at WHERE load_id = ?"""


def record_left_out(connection: Connection, feed: Feed, load_id: int) -> None:
    """`load_id` is the load that counts. Once a close has read the answer, it stands."""
    if connection.execute(CLOSED_SINCE, [load_id]).fetchall():
        return
    connection.execute("DELETE FROM loaded.left_out WHERE load_id = ?", [load_id])
    connection.execute(
        f"""INSERT INTO loaded.left_out
        WITH contents AS NOT MATERIALIZED (
            SELECT load_id, hash({CONTENT[feed.kind]}) AS content FROM loaded.{feed.kind}),
        counts AS (
            SELECT load_id, count(*) AS row_count, count(*) FILTER (content NOT IN (
                SELECT content FROM contents WHERE load_id = $load AND len($others) > 0)) AS lacking
            FROM contents WHERE list_contains($others::INTEGER[], load_id) GROUP BY load_id)
        SELECT $load, date_trunc('second', now()), list(counts ORDER BY load_id) FROM counts""",
        {"load": load_id, "others": _companions(connection, feed, load_id)},
    )


def _companions(connection: Connection, feed: Feed, load_id: int) -> list[int]:
    """The files whose paths have arrived with its own. Parts may also land a run or two apart."""
    found = connection.execute(OTHER_FILES, {"feed": feed.name, "load": load_id}).fetchall()
    return [
        other
        for other, source, present, own, together in found
        if together or (present and any(_are_parts(source, each) for each in own))
    ]


def _are_parts(one: str, other: str) -> bool:
    return bool(PART.search(one) and PART.search(other)) and dirname(one) == dirname(other)
