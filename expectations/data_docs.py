"""Data Docs that open with no network.

Great Expectations' pages fetch their styles, scripts and logo from the internet. Each page's content
is put in a frame that needs none of those, and the index, which is all script, is written afresh.
"""

import re
import shutil
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

from expectations.verdict import Verdict

MAIN = re.compile(r'<div class="col-md-10 .*(?=</div>\s*</div>\s*<footer)', re.DOTALL)
SCRIPT = re.compile(r"<script\b.*?</script>", re.DOTALL)
# Great Expectations leaves some of a feed's values unescaped. While it renders them, a character
# that Unicode reserves for such uses stands in for any < that could open a tag.
OPENS_A_TAG, STAND_IN = re.compile("<(?=[A-Za-z/!?])"), "\ufdd0"


def write_data_docs(context: Any, folder: Path, feeds: Mapping[str, str], verdict: Verdict) -> None:
    """`feeds` gives each suite's feed."""
    for store in (context.expectations_store, context.validation_results_store):
        for key in (backend := store.store_backend).list_keys():
            backend.set(key, OPENS_A_TAG.sub(STAND_IN, backend.get(key)))
    context.build_data_docs()
    shutil.rmtree(folder / "static")

    source = (files("expectations") / "data_docs.html").read_text("utf-8")
    frame, listed = jinja2.Template(source, autoescape=True, trim_blocks=True), []
    for suite, feed in feeds.items():
        entry = {"name": feed, "results": [each for each in verdict.results if each.feed == feed]}
        pages = {
            "suite_page": folder.glob(f"expectations/{suite}.html"),
            "results_page": folder.glob(f"validations/{suite}/**/*.html"),
        }
        for role, found in pages.items():
            for page in found:
                address = page.relative_to(folder)
                index = "../" * (len(address.parts) - 1) + "index.html"
                page.write_text(frame.render(title=feed, index=index, main=_main(page)), "utf-8")
                entry[role] = address.as_posix()
        listed.append(entry)
    (folder / "index.html").write_text(frame.render(title="all feeds", feeds=listed), "utf-8")


def _main(page: Path) -> str:
    (main,) = MAIN.findall(page.read_text("utf-8"))
    return SCRIPT.sub("", main).replace(STAND_IN, "&lt;")
