"""The commands that plan for a device, or use one."""

from dataclasses import asdict
from typing import Annotated

from typer import Exit, Option

import hybrid
from hybrid.cli.flags import (
    Backend,
    Bits,
    DeviceFlags,
    Json,
    MitigationFlags,
    PlanningFlags,
    ProblemFlags,
    RunFlags,
)
from hybrid.cli.hardware import Cluster, HardwareFlags
from hybrid.cli.inputs import parse_list, read_problem
from hybrid.cli.output import print_result
from hybrid.support.workers import open_cluster


def estimate(
    *,
    problem: ProblemFlags,
    bits: Bits = None,
    device: DeviceFlags,
    mitigation: MitigationFlags,
    planning: PlanningFlags,
    running: RunFlags,
    hardware: HardwareFlags,
    cluster: Cluster = None,
    as_json: Json = False,
) -> None:
    """Run a program that is wider than the device.

    Prints the target's value with a guaranteed interval or, with no target, the likely outcomes.
    Qubit and bit 0 are rightmost. The exit status is 1 if the run stops early.
    """
    from hybrid.planner.entry import plan_or_resume
    from hybrid.planner.options import PlanOptions
    from hybrid.scheduler.notes import QUEUED
    from hybrid.scheduler.options import RunOptions

    program, target = read_problem(problem, bits)
    keywords = device.keywords() | mitigation.keywords() | asdict(planning)
    request = PlanOptions(**keywords).request(program, target)
    options = asdict(running) | hardware.keywords(device.max_shots)
    ready_plan = plan_or_resume(request, RunOptions(**options))
    with open_cluster(cluster) as executor, hardware.mode():
        result = ready_plan.run(executor=executor, progress=True, **options)
    try:
        print_result(result, as_json=as_json)
    finally:
        # Keep the file unless the run learned the noise anew. A run that reused it with fewer
        # copies returns only the patches that it used, and saving those would lose the others.
        given, learned = keywords["noise"], result.noise
        if mitigation.noise and learned and not (given and given.shots == learned.shots):
            learned.save(mitigation.noise)
    if not (result.complete or any(note.startswith(QUEUED) for note in result.notes)):
        raise Exit(1)


def plan(
    *,
    problem: ProblemFlags,
    bits: Bits = None,
    device: DeviceFlags,
    mitigation: MitigationFlags,
    planning: PlanningFlags,
    as_json: Json = False,
) -> None:
    """Show what an estimate would cost, and run nothing.

    A plan over the budget is shown too, followed by what would fit, and the exit status is 2.
    """
    from hybrid.planner.fitted_plans import find_plan_or_refuse
    from hybrid.planner.options import PlanOptions
    from hybrid.planner.results import plan_of

    program, target = read_problem(problem, bits)
    keywords = device.keywords() | mitigation.keywords() | asdict(planning)
    request = PlanOptions(**keywords).request(program, target)
    fitted = find_plan_or_refuse(request)
    print_result(plan_of(fitted), as_json=as_json)
    fitted.check_budget(fitted.request.budget)


def tradeoff(
    *,
    problem: ProblemFlags,
    bits: Bits = None,
    qubits: Annotated[
        str | None,
        Option(metavar="LIST", help="Device widths, such as 0,8-12.  [default: all, down to 0]"),
    ] = None,
    backend: Backend = None,
    mitigation: MitigationFlags,
    planning: PlanningFlags,
    plot: Annotated[
        str | None, Option(metavar="FILE", help="Also save a plot, as .png, .svg or .pdf.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show the cost at each device width, down to no device."""
    from hybrid.display.figures import save

    widths = None if qubits is None else parse_list(qubits, "--qubits")
    program, target = read_problem(problem, bits)
    keywords = mitigation.keywords() | asdict(planning)
    costs = hybrid.tradeoff(program, target, qubits=widths, backend=backend, **keywords)
    print_result(costs, as_json=as_json)
    if plot is not None:
        save(costs.plot(), plot)
