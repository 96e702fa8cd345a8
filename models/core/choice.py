"""Several models, of which the engine uses the one that has forecast a symbol best."""

from dataclasses import dataclass
from typing import Any

from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import Spec, from_plain, require_count
from zerocast.models.core.model import Model


@dataclass(frozen=True, repr=False)
class Choice(Spec, name="choice"):
    """The first of `models` forecasts, unless another has clearly beaten it out of sample.

    It is a setting of the engine, and has no fit of its own.
    """

    models: Any = ()

    def __post_init__(self) -> None:
        if not isinstance(self.models, list | tuple):
            raise InputError(f"models must be a list, not {self.models!r}")
        require_count("the number of models", len(self.models), 1, 8)
        models = tuple(from_plain(Model, model, "models") for model in self.models)  # type: ignore[type-abstract]
        object.__setattr__(self, "models", models)


def candidates(setting: Any) -> tuple[Model[Any], ...]:
    return setting.models if isinstance(setting, Choice) else (setting,) * (setting is not None)
