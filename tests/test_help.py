"""`help()` on any public name is enough to use it. pytest runs the docstrings' examples."""

import doctest
import inspect
import re
from dataclasses import fields, is_dataclass

import pytest

import hybrid
from hybrid.classical.decomposition import Decomposition
from hybrid.planner import entry
from hybrid.planner.costs import Price
from hybrid.planner.options import PlanOptions
from hybrid.planner.tradeoff import Row, Tradeoff
from hybrid.support.descriptions import DESCRIPTIONS

PUBLIC = {name: getattr(hybrid, name) for name in hybrid.__all__}
# Users get these from functions, and never make one.
RESULTS = [hybrid.Plan, hybrid.Estimate, Tradeoff, Row, Price, Decomposition]
CLASSES = {it.__name__: it for it in [*PUBLIC.values(), *RESULTS] if inspect.isclass(it)}
FUNCTIONS = {name: it for name, it in PUBLIC.items() if inspect.isfunction(it)} | {
    f"{owner}.{name}": getattr(cls, name)
    for owner, cls in CLASSES.items()
    for name in vars(cls)
    if inspect.isroutine(getattr(cls, name)) and not name.startswith("_")
}


def entries(public, section):
    body = re.search(rf"^{section}:\n((?: .*\n?)+)", inspect.getdoc(public), re.MULTILINE)
    return re.findall(r"^    (\w+): \S", body[1], re.MULTILINE) if body else []


def parameters(public):
    """Leave out `self`, and the private fields of a class that users only get back."""
    named = inspect.signature(public).parameters.items()
    return {name: it for name, it in named if name != "self" and not name.startswith("_")}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_an_example(name):
    _, _, example = inspect.getdoc(PUBLIC[name]).partition("\nExample:\n")
    assert any(step.want for step in doctest.DocTestParser().get_examples(example))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_has_a_full_signature_and_describes_all_of_it(name):
    function = FUNCTIONS[name]
    for parameter in parameters(function).values():
        assert parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        assert parameter.annotation is not parameter.empty
    assert entries(function, "Args") == list(parameters(function))
    if inspect.signature(function).return_annotation is not None:
        assert re.search(r"^(Returns|Yields):$", inspect.getdoc(function), re.MULTILINE)


@pytest.mark.parametrize("name", sorted(set(CLASSES) - {"HybridError"}))
def test_a_class_describes_its_arguments_or_its_attributes(name):
    cls = CLASSES[name]
    if is_dataclass(cls) and not entries(cls, "Args"):
        public = {it.name for it in fields(cls) if not it.name.startswith("_")}
        assert set(entries(cls, "Attributes")) >= public
    else:
        assert entries(cls, "Args") == list(parameters(cls))


def test_the_example_of_the_error_runs():
    """Its file lies outside the folder whose examples pytest collects."""
    example = doctest.DocTestParser().get_doctest(hybrid.HybridError.__doc__, {}, "", None, 0)
    assert doctest.DocTestRunner().run(example) == (0, 2)


def test_every_shared_description_is_used():
    used = {name for function in FUNCTIONS.values() for name in parameters(function)}
    assert set(DESCRIPTIONS) <= used


def test_estimate_takes_the_options_of_plan_and_of_run():
    both = parameters(hybrid.Plan.run) | parameters(hybrid.plan)
    assert {name: (it.annotation, it.default) for name, it in both.items()} == {
        name: (it.annotation, it.default) for name, it in parameters(hybrid.estimate).items()
    }


@pytest.mark.parametrize("function", [hybrid.plan, hybrid.estimate])
def test_every_option_reaches_the_planner(function, monkeypatch):
    def stop(**options):
        raise LookupError(options)

    monkeypatch.setattr(entry, "PlanOptions", stop)
    given = {field.name: object() for field in fields(PlanOptions)}
    with pytest.raises(LookupError) as stopped:
        function(None, **given)
    assert stopped.value.args == (given,)
