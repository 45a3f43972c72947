import inspect
from dataclasses import fields

import hybrid
from hybrid.planner.options import PlanOptions


def test_plan_takes_each_option_with_the_default_of_the_record():
    parameters = inspect.signature(hybrid.plan).parameters.values()
    keywords = {it.name: it.default for it in parameters if it.kind is it.KEYWORD_ONLY}
    assert keywords == {it.name: it.default for it in fields(PlanOptions)}
