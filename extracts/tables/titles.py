"""What a file's titles, headers and names say of its amounts and origins."""

import re

from extracts.kinds import header_key

_UNDERWRITING = re.compile(
    r"underwriting|(policy|treaty|contract|inception)(year|yr|quarter|period)(?!s)|yearofaccount"
    r"|^(uw|uy|yoa|py)(y|yr|year|quarter|qtr|month|period)?$|uw(year|yr)|zeichnungsjahr|souscription"
    r"|suscripci|sottoscrizione|subscri[cç][aã]o|tekenjaar|اكتتاب|سالصدور"
)


def says_underwriting(header: str) -> bool:
    return bool(_UNDERWRITING.search(header_key(header)))
