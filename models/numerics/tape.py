"""Operations on single numbers, recorded and then written out as one Python function.

The function has two kinds of inputs. *Settings* are given once, and whatever follows from them
alone is worked out then. *Arguments* are given at each call.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

_DEEPEST = 40
"""Python's parser takes only so many nested brackets."""


class Untraceable(Exception):
    """A formula cannot be recorded, or its record does not hold for the numbers at hand."""


@dataclass(frozen=True, eq=False)
class Node:
    """A value that is not known yet."""

    name: str
    template: str
    """Python's expression for it, with `{0}`, `{1}`, ... for the operands."""
    operands: tuple["Node | str", ...]
    """Each is a node, or the text of a constant."""
    varies: bool
    """Whether an argument moves it."""


class Tape:
    """The same operation on the same operands is recorded once, however often it is asked for."""

    def __init__(self) -> None:
        self._nodes: dict[tuple[str, tuple[Node | str, ...]], Node] = {}
        self._inputs: list[Node] = []
        self._checks: list[Node] = []
        self._objects: dict[str, object] = {}

    def input(self, varies: bool) -> Node:
        """The next argument, or the next setting."""
        name = f"given{len(self._inputs)}"
        self._inputs.append(Node(name, name, (), varies))
        return self._inputs[-1]

    def record(self, template: str, *operands: object) -> Node:
        """An operation on nodes and constants."""
        named = tuple(each if isinstance(each, Node) else self._text(each) for each in operands)
        if (template, named) not in self._nodes:
            varies = any(each.varies for each in named if isinstance(each, Node))
            self._nodes[template, named] = Node(f"v{len(self._nodes)}", template, named, varies)
        return self._nodes[template, named]

    def record_call(self, function: Callable[..., Any], *operands: object) -> Node:
        return self.record(f"{{0}}({_listed(1, len(operands))})", function, *operands)

    def record_tuple(self, *operands: object) -> Node:
        return self.record(f"({_listed(0, len(operands))})", *operands)

    def require(self, condition: Node) -> None:
        """Have the function raise `Untraceable` unless the condition holds."""
        if condition not in self._checks:
            self._checks.append(condition)

    def write(self, result: object) -> Callable[..., Callable[..., Any]]:
        """A function of the settings, which gives the function of the arguments."""
        outcome = self.record("{0}", result)
        uses = self._count_uses(outcome)
        once: list[str] = []
        each_call: list[str] = []
        texts = {node: node.name for node in self._inputs}
        depths: Counter[Node | str] = Counter()
        for node in (node for node in self._nodes.values() if uses[node]):
            operands = (texts[each] if isinstance(each, Node) else each for each in node.operands)
            expression = node.template.format(*operands)
            depth = 1 + max((depths[each] for each in node.operands), default=0)
            # What is used once stands in its user's place, where a branch may then pass it over.
            if node.varies and uses[node] == 1 and depth < _DEEPEST:
                texts[node] = f"({expression})"
                depths[node] = depth
            else:
                texts[node] = node.name
                (each_call if node.varies else once).append(f"{node.name} = {expression}")
        for check in self._checks:
            (each_call if check.varies else once).append(
                f"if not {texts[check]}: raise Untraceable"
            )

        settings = ", ".join(node.name for node in self._inputs if not node.varies)
        arguments = ", ".join(node.name for node in self._inputs if node.varies)
        lines = [
            f"def settle({settings}):",
            *(f"    {line}" for line in once),
            f"    def formula({arguments}):",
            *(f"        {line}" for line in each_call),
            f"        return {texts[outcome]}",
            "    return formula",
        ]
        names: dict[str, Any] = {**vars(math), **self._objects, "Untraceable": Untraceable}
        exec(compile("\n".join(lines), "<traced formula>", "exec"), names)
        settle: Callable[..., Callable[..., Any]] = names["settle"]
        return settle

    def _count_uses(self, outcome: Node) -> Counter[Node | str]:
        """A node that neither the outcome nor a check needs has none."""
        uses: Counter[Node | str] = Counter([outcome, *self._checks])
        for node in reversed(self._nodes.values()):
            if uses[node]:
                for place, operand in enumerate(node.operands):
                    uses[operand] += node.template.count(f"{{{place}}}")
        return uses

    def _text(self, constant: object) -> str:
        """Only numbers are written out, so that no user's text can become code."""
        if type(constant) in (bool, int, float):
            return f"({constant!r})"
        name = f"object{id(constant)}"
        self._objects[name] = constant
        return name


def _listed(first: int, count: int) -> str:
    return "".join(f"{{{place}}}, " for place in range(first, first + count))
