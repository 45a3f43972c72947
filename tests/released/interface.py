"""The public interface as a set of one-line facts. A later release may only add to them."""

import inspect
import io
import json
from contextlib import redirect_stdout
from dataclasses import fields, is_dataclass

from qiskit import qasm2
from typer.main import get_command

import hybrid
from hybrid.cli import app, main
from tests.released.calls import FIXED_PBC, magic

QUESTION = "magic.qasm --observable ZIIII"
JSON_COMMANDS = (
    f"estimate {QUESTION} --qubits 3 --shots 100 --method sparse --checkpoint magic.sqlite",
    f"plan {QUESTION} --qubits 3",
    f"tradeoff {QUESTION} --qubits 0,3",
    f"exact {QUESTION}",
    "sample magic.qasm --shots 5",
    "decompose 2 --method paper",
    "status magic.sqlite",
    "cancel magic.sqlite",
)


def python_facts():
    """Yield the names, the signatures, and the attributes of whatever the functions return."""
    for name in hybrid.__all__:
        yield f"hybrid.{name} exists"
        if name not in ("Estimate", "HybridError", "Plan"):  # Users do not construct these.
            yield from _signature(name, getattr(hybrid, name))
    result = hybrid.estimate(magic(), "ZIIII", qubits=3, shots=100)
    costs = hybrid.tradeoff(magic(), "ZIIII", qubits=[3])
    examples = {
        "Estimate": result,
        "Plan": result.plan,
        "Plan.prices['sparse']": result.plan.prices["sparse"],
        "Plan.prices['pbc']": result.plan.prices["pbc"],
        "tradeoff()": costs,
        "tradeoff().rows[0]": costs.rows[0],
        "decompose()": hybrid.decompose(2, method="paper"),
        "PBC": FIXED_PBC,
        "Outcome": hybrid.Outcome("0"),
        "Distribution": hybrid.Distribution(),
        "Estimator": hybrid.Estimator(qubits=3),
        "Sampler": hybrid.Sampler(qubits=3),
    }
    for owner, example in examples.items():
        yield from _attributes(owner, example)
    pub = (magic(), "ZIIII", None, 0.1)
    (measured,) = examples["Estimator"].run([pub]).result()
    yield from (f"Estimator result has {key}" for key in [*measured.data, *measured.metadata])


def command_facts():
    """Yield each command's flags and JSON keys. This writes files in the working folder."""
    root = get_command(app)
    commands = {f"hybrid {name}": command for name, command in root.commands.items()}
    for name, command in {"hybrid": root, **commands}.items():
        yield f"{name} requires {sum(it.required for it in command.params)} arguments"
        for option in (it for it in command.params if it.param_type_name == "option"):
            kind = "is a switch" if option.is_flag else "takes a value"
            for flag in option.opts + option.secondary_opts:
                yield f"{name} {flag} {kind}, by default {option.default!r}"
    qasm2.dump(magic(), "magic.qasm")
    for line in JSON_COMMANDS:
        with redirect_stdout(io.StringIO()) as output:
            try:
                main([*line.split(), "--json"])
            except SystemExit as stop:
                yield f"hybrid {line} exits with {stop.code}"
        for key in _keys(json.loads(output.getvalue())):
            yield f"hybrid {line.split()[0]} --json has {key}"


def _attributes(owner, example):
    names = {*dir(example), *(it.name for it in (fields(example) if is_dataclass(example) else ()))}
    for name in (name for name in names if not name.startswith("_")):
        yield f"{owner}.{name} exists"
        if inspect.ismethod(method := getattr(example, name)):
            yield from _signature(f"{owner}.{name}", method)


def _signature(name, function):
    parameters = inspect.signature(function).parameters.values()
    named = [it for it in parameters if it.kind not in (it.VAR_POSITIONAL, it.VAR_KEYWORD)]
    yield f"{name} requires {[it.name for it in named if it.default is it.empty]}"
    for place, parameter in enumerate(named):
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"{name} takes {parameter.name} in place {place}"
        if parameter.default is not parameter.empty:
            yield f"{name} takes {parameter.name}={parameter.default!r}"


def _keys(data, path=""):
    if isinstance(data, list):
        for item in data:
            yield from _keys(item, f"{path}[]")
    elif isinstance(data, dict) and not path.endswith(".counts"):
        for key, item in data.items():
            yield f"{path}.{key}"
            yield from _keys(item, f"{path}.{key}")
