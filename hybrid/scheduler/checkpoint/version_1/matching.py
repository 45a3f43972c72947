"""Find a call's checkpoint of format 1, even if its experiments cannot be rebuilt."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from hybrid.combiner.accuracy import Accuracy
from hybrid.combiner.adaptive import max_shots_for
from hybrid.combiner.rounds import worst_half_width
from hybrid.experiments import Expansion
from hybrid.scheduler.checkpoint.digests import describe, digest
from hybrid.scheduler.checkpoint.matching import (
    PlannedCall,
    automatic_path,
    candidate_files,
    has_seed,
    other_device,
)
from hybrid.scheduler.checkpoint.store import Facts, is_finished
from hybrid.scheduler.options import RunOptions
from hybrid.scheduler.placement.place import place_on_device
from hybrid.scheduler.placement.recorded_patches import on_recorded_patches
from hybrid.support.errors import HybridError

# Another machine's plan for the same decision has shots and a half-width within this factor.
_MAX_COST_RATIO = 1.25
# Under Hoeffding's bound, a finished run's half-width is at least this fraction of `epsilon`.
_MIN_EPSILON_FRACTION = 0.97


def recorded_decisions(options: RunOptions) -> Iterator[Any]:
    """Yield the planner's decision in each file that may be this call's. Release 0.1 has `None`."""
    seen = []
    for _, facts in _files_of_problem(options):
        if (decision := facts.get("decision")) not in seen:
            seen.append(decision)
            yield decision


def first_that_resumes(
    alternatives: Iterable[list[Expansion]], accuracies: Sequence[Accuracy], options: RunOptions
) -> list[Expansion] | None:
    """Return the alternative that a file has paid for, or else one that resembles a file's."""
    lookalike = None
    for expansions in alternatives:
        if call := planned_call(expansions, accuracies, options):
            if rebuilt_file(call):
                return expansions
            lookalike = lookalike or (expansions if lookalike_file(call) else None)
    return lookalike


def planned_call(
    expansions: Sequence[Expansion], accuracies: Sequence[Accuracy], options: RunOptions
) -> PlannedCall | None:
    """Return the call as `run_many` would make it, unless it needs no device."""
    work = [pair for pair in zip(expansions, accuracies, strict=True) if pair[0].families]
    if not work:
        return None
    expansions, accuracies = zip(*work, strict=True)
    return PlannedCall(expansions, accuracies, options, options.open_device(expansions))


def file_of(call: PlannedCall) -> Path | None:
    """Return the call's own file: one that it can resume, or else one that only resembles it."""
    return rebuilt_file(call) or lookalike_file(call)


def rebuilt_file(call: PlannedCall) -> Path | None:
    """Return the file whose experiments are exactly those of `call`, if there is one."""
    for path, facts in _files_of_problem(call.options):
        if _is_named_for(call, path, facts) and call.difference(facts) is None:
            return path
    return None


def lookalike_file(call: PlannedCall) -> Path | None:
    """Return a file that seems to be this call's, judging by all but its experiments."""
    files = _files_of_problem(call.options)
    return next((path for path, facts in files if _looks_alike(call, path, facts)), None)


def routing_options(options: RunOptions) -> object:
    """Return the options that a decision of format 1 recorded under "asked"."""
    return options.asked["routing"] if isinstance(options.asked, dict) else None


def _files_of_problem(options: RunOptions) -> list[tuple[Path, Facts]]:
    files = [(path, facts) for path, facts in candidate_files(options) if "call" not in facts]
    if not files or options.seed_is_drawn:
        return []
    problem = options.problem and digest(describe(options.problem))
    return [it for it in files if it[1].get("problem") == problem and has_seed(it[1], options)]


def _is_named_for(call: PlannedCall, path: Path, facts: Facts) -> bool:
    """Tell whether the user named `path`, or it is the name for this call's seed and backend."""
    own = automatic_path(facts["fingerprint"], call.options, call.device)
    return call.options.checkpoint is not None or path == own


def _looks_alike(call: PlannedCall, path: Path, facts: Facts) -> bool:
    """Tell whether a file seems to be this call's, without comparing their experiments.

    Format 1 records the accuracy and the mitigation only inside the fingerprint, so they are judged
    by the shots and the half-width.
    """
    options, device = call.options, call.device
    if other_device(facts, device) or options.mitigate not in (False, True, "zne"):
        return False
    if not _is_named_for(call, path, facts):
        return False
    if options.problem is None and is_finished(facts):
        # A primitive's file names no problem, so its results may be those of other circuits.
        return False
    asked = (facts.get("decision") or {}).get("asked")
    copies = 1 + len(facts.get("spares", ()))
    if asked not in (None, routing_options(options)) or options.copies not in ("auto", copies):
        return False
    if options.mitigate != "zne" and options.mitigate != bool(facts["calibration"]):
        return False
    try:
        return _costs_alike(call, facts)
    except HybridError:
        return False


def _costs_alike(call: PlannedCall, facts: Facts) -> bool:
    calibration = {qubit: tuple(errors) for qubit, errors in facts["calibration"]}
    device, mitigate = on_recorded_patches(call.device, facts), call.options.mitigate
    expansions = place_on_device(
        call.expansions, device, mitigate=mitigate, known=calibration
    ).expansions
    shots, accuracy = sum(map(max_shots_for, expansions, call.accuracies)), call.accuracies[0]
    if accuracy.epsilon is None or call.options.problem is None:
        if shots != facts["shots"]:
            return False
    elif not _is_near(shots, facts["shots"]):
        return False
    if not is_finished(facts):
        return True
    (result,) = facts["results"]
    if result["confidence"] != accuracy.confidence:
        return False
    if accuracy.epsilon is None:
        widest = worst_half_width(expansions[0], accuracy)
        return accuracy.bound == "adaptive" or _is_near(result["epsilon"], widest)
    least = 0 if accuracy.bound == "adaptive" else _MIN_EPSILON_FRACTION * accuracy.epsilon
    return bool(least <= result["epsilon"] <= accuracy.epsilon * (1 + 1e-9))


def _is_near(one: float, other: float) -> bool:
    return one <= _MAX_COST_RATIO * other and other <= _MAX_COST_RATIO * one
