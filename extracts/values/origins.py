"""Origins that are no date: "Prior", and years that are counted back from N."""

import re

from extracts.kinds import tidy

# For Python and for DuckDB alike. A year may stand on either side: "2015 & prior", "Before 2016".
PRIOR = (
    r"(?i)\s*(?:(?:all |ay ?)?(?:\d{4}|n ?- ?\d+)?\s*(?:&|and|or|et|und|u\.|y|e|\+)?\s*"
    r"(?:prior|earlier|before|older|previous|ant[ée]rieure?s?|pr[ée]c[ée]dentes?|avant|vorjahre|"
    r"vorher|früher|anteriores|precedenti)(?: [a-z]+){0,2}|"
    r"(?:prior to|prior|before|pre|up to|vor|bis|avant|<=?|≤)[ -]*\d{4})[\s*]*"
)
_BEFORE_N = re.compile(r"(?:(?:year|année) )?n(?: ?[-−–] ?([0-9]{1,2}))?", re.I)


def is_prior(text: str) -> bool:
    """Whether it stands for all the origins before the first."""
    return len(text) < 60 and bool(re.fullmatch(PRIOR, text))


def years_before_n(text: str) -> int | None:
    found = _BEFORE_N.fullmatch(tidy(text)) if len(text) < 20 else None
    return int(found[1] or 0) if found else None
