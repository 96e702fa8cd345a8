"""A Griffe extension that shows the doctests at the end of a docstring as its examples."""

import textwrap
from typing import Any

import griffe


class DoctestsAsExamples(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring is None:
            return
        text, prompt, rest = obj.docstring.value.partition("\n>>> ")
        if prompt:
            examples = textwrap.indent(prompt.lstrip() + rest, "    ")
            obj.docstring.value = f"{text}\nExamples:\n{examples}"
