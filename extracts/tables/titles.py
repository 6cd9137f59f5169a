"""What a file's titles, headers and names say of its amounts and origins."""

import re
from collections.abc import Sequence
from functools import cache

from extracts.errors import FeedError
from extracts.kinds import MEASURES, RATIOS, header_key
from extracts.load_warnings import as_toml, listed
from extracts.settings import Feed
from extracts.values.vocabulary import folded

# Whole words, without case or accents, where * stands for any letters.
WORDS = {
    "paid": "paid, payments, *zahlungen, *gezahlt*, bezahlt*, paye, payes, payees, paiements, "
    "reglements, pagad*, pagos, pagas, pagamentos, pagat*, pagamenti, betaald*, betalingen, "
    "*مدفوع*, *مسدد*, پرداخت*, выплат*, оплачен*, *已付*, *已决*, *支払*",
    "incurred": "*incurred*, *aufwand, *aufwendungen, charge* de* sinistres, charge* sinistre*, "
    "charge* cumulee*, incurrid*, incorrid*, schadelast, *متكبد*, *متحمل*, понесенн*, *已发生*",
    "counts": "count, counts, number* of claims, number* of * claims, number* of losses, "
    "no of claims, no of * claims, reported number*, claims closed, cnt, nombre de dossiers, "
    "liczba, antal, adedi,  claim* numbers, number* reported, number* closed, "
    "*anzahl, schadenzahl*, stuckzahl*, nombre* de sinistres, numero de sini*stros, "
    "numero sinistri, numero d* sinistri, cantidad de, quantidade, aantal*, عدد, اعداد, تعداد, "
    "количеств*, число, *件数*",
    "unpaid amounts": "unpaid, outstanding*, o s, os, oslr, rbns, case reserve*, "
    "case estimate*, einzel*reserve*, *ruckstellung*, ausstehend*, unbezahlt*, a payer, "
    "psap, best estimate*, claims provision*, bulk and ibnr, "
    "en suspens, pendientes, pendentes, a liquidar, openstaand*, تحت التسوية, *معلقة, معوق*, "
    "неоплачен*, *未决*, *備金*",
    "estimates of the ultimate": "estimate* of ultimate*, estimate* of the ultimate, "
    "estimate* of cumulative claims, estimate* of * cumulative claims, estimated ultimate*",
    "averages or ratios": "development factor*, average cost*, average claim*, average paid, "
    "average incurred, severit*, link ratio*, age to age, paid loss ratio*, incurred loss ratio*, "
    "of premium, schadendurchschnitt*, cout* moyen*, cost* medio*, custo* medio*",
}
# These may name only the exercise, as in "Reserves review", so any of the above outweighs them.
HINTS = {
    "incurred": "reported claims, reported loss*, reported amounts, cumulative reported, "
    "reported * loss*, reported * * loss*, reported * claims, gross reported, net reported, "
    "reported gross, reported net, losses reported, rept loss*, rptd loss*, "
    "reported triangle, notified claims, costo dei sinistri, intraffade",
    "counts": "frequenc*, closed claims, open claims, denunciati",
    "premiums or ultimates": "premium*, ultimate*",
    "unpaid amounts": "ibnr, ibner, riserva, rezerw*, muallak, reserves, *reserven, provisions, "
    "reservas, riserve, provisoes, voorziening*, резервы, *احتياطي*, ذخاير",
    "averages or ratios": "factors, ratios, loss ratio, ldf, ldfs",
}
INCREMENTS = (
    "increment*, incr, annual payments, yearly payments, payments per, paid movements, "
    "zahlungen je, non cumul*, noncumul*, not cumul*, uncumul*, decumul*, inkrement*, *zuwachs*, "
    "nicht kumul*, unkumul*, no acumul*, nao acumul*, niet cumul*, paid in year, paid in the year, "
    "paid in the period, paid in each, paid during, payments in each, payments during, "
    "غير تراكمي*, غير التراكمي*, غير تجمعي, инкремент*, прирост*, *增量*, *単年度*"
)
CUMULATIVE = "cumul*, cum, to date, kumul*, acumul*"
UNDERWRITING = (
    "underwriting y*, underwriting quarter*, underwriting period*, underwriting month*, "
    "inception year, contract year, rok polisowy, zj, "
    "policy year, policy quarter, treaty year*, year of account, years of account, uw y*, u w y*, "
    "uwy*, yoa, zeichnungsjahr*, de souscription, de suscripcion, di sottoscrizione, "
    "de subscricao, tekenjaar, *اكتتاب*, سال صدور, *承保年*, *引受年*"
)
ACCIDENT = "accident*, loss y*, ay, occurrence, anfalljahr, survenance, ocurrencia, *حادث*"
_UNDERWRITING_KEY = re.compile(
    "underwriting|(policy|pol|treaty|uw)(year|yr|quarter|qtr|period)|yearofaccount|^(uw|uy|py)$"
)
# "Incurred, including case reserves" is incurred.
_ASIDE = re.compile(
    r"\b(?:[ei][xn][ck]l(?:uding|udes|usive|\b)|net of|gross of|without|ohne|hors)[^)\n;]*", re.I
)
_SUM = re.compile(
    r"(\bpaid\b[^+]*(\+|\bplus\b)|incurred.*\bpaid (and|&)) *(case|outstanding|o/?s\b)", re.I
)
# Phrases that say something else than their words do, and words that count only on their own.
_MEANT = {
    r"incurred,? but not (?:\w+ )?reported": "unpaid",
    r"# of": "number of",
    r"years? in which losses were incurred": "",
    r"^\W*reported(\.csv|\.xlsx?)?\W*$": "reported claims",
    r"^\W*s\.?a\.?p\W*$": "unpaid",
    r"(?<=schedule p)\W+part 2[a-z]?\b": " incurred",
    r"(?<=schedule p)\W+part 3[a-z]?\b": " paid",
    r"(?<=schedule p)\W+part 4[a-z]?\b": " unpaid",
}


@cache
def _pattern(words: str) -> re.Pattern[str]:
    phrases = [
        " ".join(r"\w*".join(map(folded, word.split("*"))) for word in phrase.split())
        for phrase in words.split(",")
    ]
    return re.compile(rf"(?<!\w)(?:{'|'.join(phrases)})(?!\w)")


def says(words: str, text: str) -> bool:
    return bool(_pattern(words).search(folded(re.sub(r"\d", " ", text[:1000]))))


def says_underwriting(header: str, captions: Sequence[str] = ()) -> bool:
    """The header of the origins decides. Where it is as plain as "Year", a title may."""
    if _UNDERWRITING_KEY.search(header_key(header)) or says(UNDERWRITING, header):
        return True
    silent = not any(says(ACCIDENT, text) for text in (header, *captions))
    return silent and any(says(UNDERWRITING, caption) for caption in captions)


def _subjects(caption: str, vocabulary: dict[str, str]) -> set[str]:
    for phrase, meaning in _MEANT.items():
        caption = re.sub(phrase, meaning, caption, flags=re.I)
    text = _ASIDE.sub("", caption)
    return {subject for subject, words in vocabulary.items() if says(words, text)}


def subjects_said(titles: Sequence[str], sheet: str = "", file: str = "") -> dict[str, str]:
    """What the weightiest captions say that the amounts are, each with a caption that says it."""
    readings = [
        (titles, WORDS),
        ([sheet], WORDS),
        ([file], WORDS),
        (titles, HINTS),
        ([sheet], HINTS),
        ([file], {"incurred": HINTS["incurred"]}),
    ]
    for captions, vocabulary in readings:
        found = {s: caption for caption in captions for s in _subjects(caption, vocabulary)}
        sums = [caption for caption in found.values() if _SUM.search(caption)]
        if found:
            return {"incurred": sums[0]} if sums and "counts" not in found else found
    return {}


def measure_said(source: str, titles: Sequence[str], sheet: str, feed: Feed) -> str | None:
    """What amounts with no header of their own are, if the titles or else the names say."""
    if feed.measure:
        return RATIOS.get(feed.measure, feed.measure)
    found = subjects_said(titles, sheet, re.split(r"[/\\]", source)[-1])
    if others := sorted(found.keys() - {"paid", "incurred"}):
        raise FeedError(
            f'{source}: "{found[others[0]]}" says that these are {others[0]}, which cannot be '
            "projected as paid claims. Send paid or incurred amounts, or set measure = "
            f"{listed(map(as_toml, MEASURES), 'or')}, or for loss ratios "
            f"{listed(map(as_toml, RATIOS), 'or')}, {feed.where}."
        )
    if len(found) > 1:
        raise FeedError(
            f'{source} speaks of both paid and incurred ("{found["incurred"]}"). Set measure = '
            f'"paid" or "incurred" {feed.where}.'
        )
    return next(iter(found), None)


def refuse_said_increments(
    source: str, headers: Sequence[str], captions: Sequence[str], feed: Feed
) -> None:
    """The amounts' own headers outweigh the titles and names."""
    if feed.cumulative is not None:
        return
    for texts in (headers, captions):
        for text in texts:
            if says(INCREMENTS, re.sub(r"(?i)\bnot increment", "", text)):
                raise FeedError(
                    f'{source}: "{text}" says that the amounts are increments. Set cumulative = '
                    f"false, or true if they are not, {feed.where}."
                )
        if any(says(CUMULATIVE, text) for text in texts):
            return
