"""A subcircuit: the light cone of some terms, with a choice of virtual qubits."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from hybrid.routes.cutting.blocks import MergedCircuit
from hybrid.routes.cutting.templates import Templates
from hybrid.routes.host_costs import OPERATIONS_PER_SECOND
from hybrid.routes.sparse import costs
from hybrid.routes.sparse.basis import can_optimise_angles, optimise_angles
from hybrid.routes.sparse.budget import SlowHostError, SplitBudget
from hybrid.routes.sparse.couplings import SplitTarget
from hybrid.routes.sparse.disconnected_parts import DisconnectedPart, Parts, simulate
from hybrid.routes.sparse.host import Host, list_branches
from hybrid.routes.sparse.swap_tests import SplitSwapTests
from hybrid.routes.sparse.weighing import BranchListing, Contribution, weigh
from hybrid.support.arrays import Complexes, Floats, Ints
from hybrid.support.errors import DoesNotFitError

# The host lists branches until it meets one of these limits. Shots draw the others at random.
_MAX_BRANCHES = 1024
_MAX_AMPLITUDES = 2**25
_MAX_COUPLINGS = 2**25
_NO_ANCILLA = "The split leaves no qubit for the ancilla."


@dataclass(frozen=True)
class Split:
    """The virtual qubits: those in the `host`'s vectors, and disconnected parts kept `apart`."""

    host: tuple[int, ...] = ()
    apart: Parts = ()

    @property
    def virtual(self) -> list[int]:
        """All virtual qubits, in order."""
        return sorted([*self.host, *(qubit for part in self.apart for qubit in part)])


@dataclass(frozen=True, eq=False)
class Subcircuit:
    """The `blocks` that some `terms` need, divided by a `split` between the host and a device."""

    terms: Ints
    blocks: Sequence[int]
    split: Split
    target: Callable[[Sequence[DisconnectedPart]], SplitTarget]
    device: Templates

    def contribution(
        self, merged: MergedCircuit, budget: SplitBudget, *, max_branches: int | None = None
    ) -> Contribution:
        """Return the cheapest experiments that fit the device, at the angles in `merged`.

        With `max_branches`, give up early unless the whole state has at most that many branches.
        """
        sides = self._sides(merged, budget)
        limit = sides.limit()
        parts: list[Contribution] = []
        # Keep only the message: the error would hold this frame and its vectors in a reference
        # cycle.
        reason = _NO_ANCILLA
        # Also try projectors, in which cuts that share a control do not multiply the branches.
        has_projectors = limit and any(cut.axis for cut in sides.host.cuts)
        for projectors in (False, True) if has_projectors else (False,):
            try:
                most = parts[0].branches if parts else max_branches
                parts += sides.attempts(BranchListing(limit, projectors, turned=not parts), most)
            except DoesNotFitError as error:
                reason = reason if parts or max_branches else str(error)
        fitting = [part for part in parts if part.width <= budget.qubits]
        if not fitting:
            raise DoesNotFitError(reason)
        best = min(fitting, key=lambda part: round(part.half_range, 9))
        return replace(best, work=sum(part.work for part in parts))

    def replay(
        self, merged: MergedCircuit, budget: SplitBudget, listing: BranchListing
    ) -> Contribution:
        """Return the contribution whose branches were listed in this way."""
        *_, part = self._sides(merged, budget).attempts(listing, None)
        if part.width > budget.qubits:
            raise DoesNotFitError(_NO_ANCILLA)
        return part

    def disconnected(self, merged: MergedCircuit) -> list[DisconnectedPart]:
        """Return the parts that the host simulates on their own, once their states are read."""
        return simulate(merged, self.blocks, self.split.apart) if self.split.apart else []

    def _sides(self, merged: MergedCircuit, budget: SplitBudget) -> "_Sides":
        host, parts = Host.of(merged, self.blocks, self.split.host), self.disconnected(merged)
        _check_time([part.host for part in parts] + ([] if host.cuts else [host]), budget)
        budget.meter.spent += costs.setup_cost(len(self.blocks), host)
        budget.meter.spent += costs.disconnected_cost(parts)
        target = self.target(parts)
        return _Sides(host, self.device, self.device.angles(merged), target, budget)


def _check_time(uncut: Sequence[Host], budget: SplitBudget) -> None:
    """Refuse hosts that take too long. With no cut, none of their work can be left to the run."""
    seconds = sum(host.stretch_cost(0, 1) for host in uncut) / OPERATIONS_PER_SECOND
    if seconds > max(budget.max_seconds, 1):
        raise SlowHostError(
            f"The host would take about {seconds:,.0f} s to simulate "
            f"{sum(host.num_qubits for host in uncut)} qubits, which is over max_seconds or over "
            "the time of another plan."
        )


@dataclass(frozen=True, eq=False)
class _Sides:
    """A subcircuit's host side and device side, at one set of parameter values."""

    host: Host
    device: Templates
    angles: Floats
    target: SplitTarget
    budget: SplitBudget

    def limit(self) -> int:
        """Return how many branches the host can afford to list."""
        host, budget = self.host, self.budget
        if not host.cuts:
            return 1
        limit = min(
            _MAX_BRANCHES,
            max(_MAX_AMPLITUDES >> host.num_qubits, 1),
            max(math.isqrt(_MAX_COUPLINGS // self.target.row_size), 8),
            max(_MAX_AMPLITUDES // len(host.cuts) ** 2, 1),
            budget.effort // host.work,
        )
        # Listing every branch may overrun the allowed work, as drawing them in the run costs more.
        cost = partial(costs.listing_cost, host, self.target)
        every = math.prod(len(cut.host) for cut in host.cuts)
        if every <= limit and cost(every) <= budget.meter.overrun:
            mass = math.prod(cut.mass for cut in host.cuts)
            if mass * self.target.scale <= budget.max_gamma:
                return limit
        return bisect_right(range(1, limit + 1), budget.meter.left / 2, key=cost)

    def attempts(self, listing: BranchListing, most: int | None) -> Iterator[Contribution]:
        """Yield the contribution with the listing's cuts, then any at optimised angles."""
        host, target = self.host, self.target
        if listing.projectors:
            host = replace(host, cuts=[cut.in_projectors for cut in host.cuts])
        tests, vectors = self._list_branches(host, listing.limit, most)
        yield weigh(tests, self.device, listing._replace(turned=False))
        branches, cuts = tests.branches, tests.branches.host.cuts
        whole = not len(branches.rest.masses)
        if (
            listing.turned
            and whole
            and len(vectors) > 1
            and can_optimise_angles(cuts, len(target.known))
        ):
            self.budget.meter.spent += costs.angle_search_cost(host, target)
            cuts = optimise_angles(cuts, branches.listed.labels, target.gram(vectors))
            del vectors
            tests, _ = self._list_branches(replace(host, cuts=cuts), listing.limit, None)
            yield weigh(tests, self.device, listing)

    def _list_branches(
        self, host: Host, limit: int, most: int | None
    ) -> tuple[SplitSwapTests, Complexes]:
        target, meter = self.target, self.budget.meter
        # The weight of the pairs of unlisted branches is at least scale * (1 - offset) * mass**2.
        max_mass = math.sqrt(self.budget.max_gamma / (target.scale * (1 - target.offset)))
        if most is not None and limit:
            limit, max_mass = min(limit, most), 0
        branches, vectors = list_branches(host, limit, meter, max_mass=max_mass)
        meter.spent += costs.weighing_cost(host, target, len(vectors))
        return SplitSwapTests.of(self.device, self.angles, target, branches, vectors), vectors
