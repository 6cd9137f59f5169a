"""The manual's pages, and the examples in them."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = {
    path.stem: path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}


def blocks(language, *pages):
    pattern = re.compile(rf"^```{language} ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
    return [found for page in pages or sorted(PAGES) for found in pattern.findall(PAGES[page])]
