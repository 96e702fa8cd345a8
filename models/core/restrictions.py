"""Wald tests of linear restrictions R θ = q, which a user writes as names, values or equations."""

import ast
import dataclasses
import itertools
import math
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import suggest
from zerocast.models.core.hypothesis import HypothesisTest, wald
from zerocast.models.core.parameters import Params, read_params

Hypothesis: TypeAlias = str | Iterable[str] | Params


class Restrictions(NamedTuple):
    """Each row holds a weight for each parameter and then a constant, which sum to zero."""

    rows: Floats
    words: str


def read_restrictions(
    hypothesis: Hypothesis, names: list[str], groups: Mapping[str, list[str]]
) -> Restrictions:
    """What a user asked of the parameters `names`, or of some named sets of them.

    Raises:
        InputError: A name is unknown, an equation is not linear, or they contradict each other.
    """
    members = {name: [name] for name in names} | dict(groups)
    if isinstance(hypothesis, Mapping | pd.Series) and not _holds_text(hypothesis):
        values = read_params(hypothesis, "the hypothesis")
        rows = [row for name in values for row in _equal_to(values[name], name, members, names)]
        words = ", ".join(f"{name} = {value:g}" for name, value in values.items())
    else:
        is_one = isinstance(hypothesis, str) or not isinstance(hypothesis, Iterable)
        asked = [str(hypothesis)] if is_one else [str(each) for each in hypothesis]
        equations = [text for text in asked if "=" in text and text not in members]
        zeros = [text for text in asked if text not in equations]
        rows = [row for name in zeros for row in _equal_to(0.0, name, members, names)]
        rows += [row for text in equations for row in _read_equations(text, names)]
        words = f"{', '.join(zeros)}: all zero"
        if equations:
            words = ", ".join([*(f"{name} = 0" for name in zeros), *equations])
    matrix = np.reshape(rows, (len(rows), len(names) + 1))
    if not np.isfinite(matrix).all():
        raise InputError(f"the hypothesis {words!r} needs finite numbers")
    weights = matrix[:, :-1]
    constants = matrix[:, -1]
    misses = weights @ np.linalg.lstsq(weights, constants)[0] - constants
    if np.abs(misses).max(initial=0) > 1e-9 * np.abs(constants).max(initial=0):
        raise InputError(f"the hypothesis {words!r} contradicts itself")
    return Restrictions(matrix, words)


def wald_test(restrictions: Restrictions, estimates: Floats, covariance: Floats) -> HypothesisTest:
    """(R θ − q)ᵀ (R V Rᵀ)⁻¹ (R θ − q) is chi-square. A parameter with no error counts as known."""
    has_error = np.diag(covariance) > 0
    weights = restrictions.rows[:, :-1]
    gaps = weights @ estimates + restrictions.rows[:, -1]
    varying = weights[:, has_error]
    spread = varying @ covariance[np.ix_(has_error, has_error)] @ varying.T
    test = wald(gaps, spread, restrictions.words)
    if test.df and weights[:, ~has_error].any():
        note = "a parameter with no standard error counts as known, and is not tested itself"
        return dataclasses.replace(test, note=note)
    return test


def _holds_text(hypothesis: Params) -> bool:
    """A Series of names is a list of them."""
    return isinstance(hypothesis, pd.Series) and hypothesis.map(type).eq(str).all()


def _equal_to(
    value: float, name: str, members: Mapping[str, list[str]], names: list[str]
) -> list[Floats]:
    if name not in members:
        raise InputError(f"unknown parameter {name!r}; {suggest(name, members)}")
    return [np.append(np.equal(names, member), -value) for member in members[name]]


def _read_equations(text: str, names: list[str]) -> list[Floats]:
    """Such as "alpha1 + beta1 = 1, gamma1 = 0" or "a = m = 1". They are parsed, and never run."""
    # A name may hold any sign, as `omega[0,1]` does, so each is first swapped for a plain one.
    longest_first = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    plain = re.sub(
        rf"(?<![\w.])({longest_first})(?!\w)", lambda found: f"_{names.index(found[0])}", text
    )
    rows = []
    for equation in plain.split(","):
        try:
            trees = [ast.parse(side.strip(), mode="eval") for side in re.split("==?", equation)]
            sides = [_linear_form(tree.body, names) for tree in trees]
        except InputError:
            raise
        except (SyntaxError, ValueError, OverflowError, RecursionError):
            sides = []
        if len(sides) < 2:
            raise InputError(f"{text!r} is no linear equation, such as 'alpha1 + beta1 = 1'")
        rows += [left - right for left, right in itertools.pairwise(sides)]
    return rows


def _linear_form(node: ast.expr, names: list[str]) -> Floats:
    """A weight for each parameter, and then a constant. ValueError means that there is none."""
    match node:
        case ast.Constant(value=int() | float() as number) if math.isfinite(number):
            return np.append(np.zeros(len(names)), float(number))
        case ast.Name(id=name):
            stand_ins = [f"_{place}" for place in range(len(names))]
            if name not in stand_ins:
                raise InputError(f"unknown parameter {name!r}; {suggest(name, names)}")
            return np.append(np.equal(stand_ins, name), 0.0)
        case ast.UnaryOp(op=ast.UAdd()):
            return _linear_form(node.operand, names)
        case ast.UnaryOp(op=ast.USub()):
            return -_linear_form(node.operand, names)
        case ast.BinOp():
            left = _linear_form(node.left, names)
            return _combine(left, node.op, _linear_form(node.right, names))
    raise ValueError("not linear")


def _combine(left: Floats, operator: ast.operator, right: Floats) -> Floats:
    match operator:
        case ast.Add():
            return left + right
        case ast.Sub():
            return left - right
        case ast.Mult() if not left[:-1].any():
            return float(left[-1]) * right
        case ast.Mult() if not right[:-1].any():
            return left * float(right[-1])
        case ast.Div() if right[-1] and not right[:-1].any():
            return left / float(right[-1])
    raise ValueError("not linear")
