"""What a path says by its name alone, on this machine or in a store."""

import re
from pathlib import PurePosixPath

_CLUTTER = re.compile(
    r"""
      (~\$|\.).* | Thumbs\.db | [Dd]esktop\.ini       # editors and operating systems
    | _SUCCESS(\..*)? | _(started|committed)_(vacuum)?\d+   # Hadoop, Spark and Databricks
    | _(common_)?metadata | .*\.crc | .*_\$folder\$
    | .*\.csv\.metadata | (.*[-_.])?manifest          # Athena and Redshift
    """,
    re.VERBOSE | re.DOTALL,
)
_WORK_FOLDERS = {"__MACOSX", "_temporary", "_spark_metadata", "lost+found"}


def is_clutter(name: str) -> bool:
    """What programs leave beside their data. Any other name with an underscore may be data."""
    path = PurePosixPath(name)
    return bool(_CLUTTER.fullmatch(path.name) or _WORK_FOLDERS.intersection(path.parts))


def first_wildcard(pattern: str) -> int:
    return found.start() if (found := re.search(r"[*?[]", pattern)) else -1


def folder_of(pattern: str) -> str:
    """The folder in which a pattern looks. A plain name with no extension is taken for one."""
    first = first_wildcard(pattern)
    if first < 0 and not PurePosixPath(pattern).suffix:
        return pattern
    return pattern[: pattern.rfind("/", 0, first if first >= 0 else None) + 1]
