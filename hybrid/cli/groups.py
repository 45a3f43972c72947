"""Let commands share options, by taking a dataclass of them as one parameter."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Any


def spread_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Return `command` as typer needs it, with each dataclass's fields in place of it."""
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
    def spread(**given: Any) -> None:
        command(**{parameter.name: gather(parameter, given) for parameter in parameters})

    flat = [m.replace(kind=m.KEYWORD_ONLY) for parameter in parameters for m in members(parameter)]
    vars(spread)["__signature__"] = inspect.Signature(flat)
    spread.__annotations__ = {member.name: member.annotation for member in flat}
    return spread


def _is_group(parameter: inspect.Parameter) -> bool:
    return is_dataclass(parameter.annotation)
