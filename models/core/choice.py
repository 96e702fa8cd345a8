"""Several models, of which the engine uses the one that has forecast a symbol best."""

from dataclasses import dataclass
from typing import Any

from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import Spec, from_plain, require_count
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.core.model import Model

_MOST_MODELS = 8


@dataclass(frozen=True, repr=False)
class Choice(Spec, name="choice"):
    """The first of `models` forecasts, unless another has clearly beaten it out of sample.

    It is a setting of the engine, and has no fit of its own.

    Args:
        models: Up to eight models of one target, or what a configuration calls them.

    Examples:
        >>> Choice(["mem", {"type": "linear_mem", "p": 2}])
        Choice(models=(ZeroAugmentedMEM(), LinearMEM(p=2)))
    """

    models: Any = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.models, list | tuple):
            raise InputError(f"models must be a list, not {self.models!r}")
        require_count("the number of models", len(self.models), 1, _MOST_MODELS)
        models = tuple(from_plain(Model, model, "models") for model in self.models)  # type: ignore[type-abstract]
        object.__setattr__(self, "models", models)


def candidates(setting: Any) -> tuple[Model[Any], ...]:
    """The models of a setting that is a choice, one model, or None."""
    if isinstance(setting, Choice):
        return setting.models
    return () if setting is None else (setting,)


def target_of(model: object) -> str | None:
    """The setting of the engine that takes a model: volume, returns or quotes. Else None."""
    if not isinstance(model, Model):
        return None
    return dynamics_of(model).target or None
