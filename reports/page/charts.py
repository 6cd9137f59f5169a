"""Charts as small descriptions, which static/charts.js draws with BokehJS."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
from markupsafe import Markup

from reserving.registry import methods

INK, GREY = "#1c2530", "#8a94a0"
BLUE, ORANGE, GREEN = "#2c6aa0", "#c46a1b", "#2f8467"
FAMILY_COLOURS = {
    "bornhuetter_ferguson": BLUE,
    "prediction_error": GREEN,
    "growth": "#7d5aa6",
    "excess_of_loss": ORANGE,
    "log_linear": "#a8476b",
    "case_and_counts": "#8a7a1e",
    "choosing": INK,
}
SPARE_COLOURS = ("#1b8a9e", "#b0382e", "#6b4a32", "#4a4fc4")  # for plug-ins' families, in turn
Mark = dict[str, Any]


def family_colour(family: str) -> str:
    added = sorted({each.family for each in methods().values()} - FAMILY_COLOURS.keys())
    return FAMILY_COLOURS.get(family) or SPARE_COLOURS[added.index(family) % len(SPARE_COLOURS)]


def mark(glyph: str, colour: str, **values: Any) -> Mark:
    """One of Bokeh's glyphs. Points with a figure that does not exist are left out."""
    series = {k: np.asarray(v) for k, v in values.items() if isinstance(v, list | np.ndarray)}
    numeric = {key: each.astype(float) for key, each in series.items() if each.dtype.kind != "U"}
    kept = np.logical_and.reduce([np.isfinite(each) for each in numeric.values()])
    data = {key: each[kept].tolist() for key, each in series.items()}
    data |= {key: [float(f"{value:.5g}") for value in data[key]] for key in numeric}
    style = {key: value for key, value in values.items() if key not in series}
    return {"glyph": glyph, "colour": colour, "data": data, "style": style}


def line(x: Any, y: Any, colour: str, label: str = "") -> Mark:
    return mark("line", colour, x=np.asarray(x), y=np.asarray(y), line_width=2) | {"label": label}


def dots(x: Any, y: Any, colour: str, label: str = "", **style: Any) -> Mark:
    style = {"size": 6} | style
    return mark("scatter", colour, x=np.asarray(x), y=np.asarray(y), **style) | {"label": label}


def bars(
    x: Any, top: Any, colour: str, width: float = 0.7, bottom: Any = 0, label: str = ""
) -> Mark:
    x, top = np.asarray(x), np.asarray(top, float)
    return mark("vbar", colour, x=x, top=top, bottom=bottom + 0 * top, width=width) | {
        "label": label
    }


def chart(
    caption: str,
    marks: Sequence[Mark],
    x: str | Sequence[str] = "",
    y: str | Sequence[str] = "",
    width: int = 500,
    height: int = 270,
    **more: Any,
) -> Markup:
    """An axis is given as its title, or as the names of its positions 0, 1, 2…"""
    marks = [each for each in marks if all(each["data"].values())]
    if not marks:
        return Markup()
    drawing = {"marks": marks, "x": x, "y": y, "width": width, "height": height, **more}
    key = Markup().join(
        Markup('<span class=key style="color:{}">{}</span>').format(each["colour"], each["label"])
        for each in marks
        if each.get("label")
    )
    return Markup(
        '<figure{0}><figcaption>{1} {2}</figcaption><div class=chart role=img aria-label="{1}" '
        'style="aspect-ratio:{3}/{4}"><script type="application/json">{5}</script></div></figure>'
    ).format(
        Markup(" class=wide" if width > 600 else ""),
        *(caption, key, width, height),
        Markup(json.dumps(drawing, separators=(",", ":")).replace("<", "\\u003c")),
    )
