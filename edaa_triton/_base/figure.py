"""Matplotlib figures made without pyplot, so that they need no screen and keep no state."""

import base64
import html
import io
from contextlib import suppress
from functools import cache
from typing import Any

from matplotlib import font_manager, rcParams
from matplotlib.figure import Figure


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Lets a notebook show it although pyplot was never imported."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return _Figure((width, height), layout="constrained")


def tidy(axes: Any, x: str = "", y: str = "") -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8.5, color="#9aa5b1")
    axes.set_xlabel(x, fontsize=9.5)
    axes.set_ylabel(y, fontsize=9.5)


@cache
def _font_with(letter: str) -> str | None:
    for font in font_manager.fontManager.ttflist:
        with suppress(RuntimeError, OSError):  # a font file that cannot be read
            if "Last Resort" not in font.name and font_manager.get_font(font.fname).get_char_index(
                ord(letter)
            ):
                return str(font.name)
    return None


def as_written(name: str) -> dict[str, Any]:
    """Options that draw a user's text as it is, in whichever installed fonts have its letters."""
    usual = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    lacking = (letter for letter in name if not usual.get_char_index(ord(letter)))
    more = dict.fromkeys(filter(None, map(_font_with, lacking)))
    return {"parse_math": False, "fontfamily": [*rcParams["font.family"], *more]}


def as_html(words: str, figure: Any = None) -> str:
    """For a notebook."""
    shown = f"<pre>{html.escape(words)}</pre>"
    if figure is None:
        return shown
    picture = base64.b64encode(figure._repr_png_()).decode()
    return f'{shown}<img alt="" src="data:image/png;base64,{picture}">'
