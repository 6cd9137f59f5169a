"""Which encoding a text file is in."""

import codecs
import re
from pathlib import Path

from extracts.errors import FeedError

CHUNK = 2**22
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def detect_encoding(path: Path, source: str, stated: str | None = None) -> str:
    """A byte-order mark's, the stated one, UTF-8 if all of it is, or else a Windows code page."""
    with path.open("rb") as file:
        head = file.read(4096)
        for mark, encoding in MARKS.items():
            if head.startswith(mark):
                return encoding
        if stated:
            return stated
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 8 and min(even, odd) < len(head) / 50:
            return "utf-16-be" if even > odd else "utf-16-le"
        file.seek(0)
        decoder, multibyte = codecs.getincrementaldecoder("utf-8")(), False
        while chunk := file.read(CHUNK):
            try:
                if decoder.getstate()[0] or not chunk.isascii():
                    multibyte |= not decoder.decode(chunk).isascii()
            except UnicodeDecodeError as error:
                before = file.tell() - len(chunk) + error.start
                return (not multibyte and _code_page(chunk)) or _refuse(path, source, before)
    return "utf-8"


def _code_page(sample: bytes) -> str | None:
    """Arabic script is whole words of high bytes; European accents stand among plain letters."""
    runs = re.findall(rb"[\x80-\x9f\xa1-\xff]+", sample)
    sound = sample.decode(errors="ignore").encode()
    if len(re.findall(rb"[\x80-\xff]", sound)) > 0.6 * len(re.findall(rb"[\x80-\xff]", sample)):
        return None  # UTF-8 with a damaged byte
    words = b"".join(run for run in runs if len(run) > 2)
    if len(words) < sum(map(len, runs)) / 2:
        return None if re.search(rb"[\x81\x8d\x8f\x90\x9d]", sample) else "cp1252"
    arabic = re.findall("[\u0600-\u06ff\u200c-\u200f]", words.decode("cp1256"))
    return "cp1256" if len(arabic) > 0.95 * len(words) else None


def _refuse(path: Path, source: str, position: int) -> str:
    with path.open("rb") as file:
        line = 1 + sum(
            file.read(min(CHUNK, position - start)).count(b"\n")
            for start in range(0, position, CHUNK)
        )
    raise FeedError(
        f"{source}, line {line}: the text is not UTF-8, and its code page is in doubt. Save the "
        'file as UTF-8, or set encoding, as in encoding = "cp1251".'
    )
