"""An MkDocs hook that turns the manual's TeX into MathML, so that the site needs no script."""

import html
import re
from typing import Any

from latex2mathml.converter import convert

_MATHS = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.DOTALL)
_ALIGNED = re.compile(r"(\\(?:begin|end))\{aligned\}")


def on_page_content(page_html: str, **_: Any) -> str:
    return _MATHS.sub(_as_mathml, page_html)


def _as_mathml(match: re.Match[str]) -> str:
    # The converter knows this environment only by its other name.
    tex = _ALIGNED.sub(r"\1{align*}", html.unescape(match[2]))
    return convert(tex, display="block" if match[1] == "div" else "inline")
