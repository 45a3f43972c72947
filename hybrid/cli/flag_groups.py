"""Let commands share flags, by taking a dataclass of them as one parameter."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Any


def flatten_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Return `command` with each dataclass parameter replaced by its fields, for Typer to read."""
    parameters = inspect.signature(command).parameters.values()

    def members(parameter: inspect.Parameter) -> list[inspect.Parameter]:
        if _is_group(parameter):
            return list(inspect.signature(parameter.annotation).parameters.values())
        return [parameter]

    def gather(parameter: inspect.Parameter, given: dict[str, Any]) -> Any:
        if _is_group(parameter):
            return parameter.annotation(**{m.name: given[m.name] for m in members(parameter)})
        return given[parameter.name]

    @functools.wraps(command)
    def flattened(**given: Any) -> None:
        command(**{parameter.name: gather(parameter, given) for parameter in parameters})

    flat = [m.replace(kind=m.KEYWORD_ONLY) for parameter in parameters for m in members(parameter)]
    vars(flattened)["__signature__"] = inspect.Signature(flat)
    flattened.__annotations__ = {member.name: member.annotation for member in flat}
    return flattened


def _is_group(parameter: inspect.Parameter) -> bool:
    return is_dataclass(parameter.annotation)
