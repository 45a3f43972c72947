"""The light cone of some terms, with a choice of virtual qubits, ready to be weighed."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from hybrid.routes.cutting.blocks import Wiring
from hybrid.routes.cutting.cuts import Cut
from hybrid.routes.cutting.templates import Templates
from hybrid.routes.sparse.basis import can_turn, turn_cuts
from hybrid.routes.sparse.bystanders import Bystander, Parts, simulate
from hybrid.routes.sparse.couplings import SplitTarget
from hybrid.routes.sparse.host import Host, explore
from hybrid.routes.sparse.pairs import SwapTests
from hybrid.routes.sparse.weighing import Contribution, weigh
from hybrid.support.errors import DoesNotFitError

# The host lists branches until it meets one of these; the remaining ones are drawn at random.
_MAX_BRANCHES = 1024
_MAX_AMPLITUDES = 2**25
_MAX_COUPLINGS = 2**25


@dataclass(frozen=True)
class SplitBudget:
    """What a split may use.

    Attributes:
        max_load: If set, the most two-qubit gates on any qubit of the device.
        effort: The most amplitudes that the host updates to list the branches of one subcircuit.
    """

    qubits: int
    max_virtual: int | None
    max_load: int | None
    effort: int


@dataclass(frozen=True)
class Split:
    """The virtual qubits: those in the `host`'s vectors, and disconnected parts kept `apart`."""

    host: tuple[int, ...] = ()
    apart: Parts = ()

    @property
    def virtual(self) -> list[int]:
        """All of them, in order."""
        return sorted([*self.host, *(qubit for part in self.apart for qubit in part)])


@dataclass(frozen=True, eq=False)
class Subcircuit:
    """The `blocks` of a wiring, divided by a `split` between the host and a device."""

    blocks: Sequence[int]
    split: Split
    target: Callable[[Sequence[Bystander]], SplitTarget]
    device: Templates
    budget: SplitBudget

    def contribution(self, wiring: Wiring, *, max_branches: int | None = None) -> Contribution:
        """Return the cheapest experiments that fit the device, at the angles in `wiring`.

        With `max_branches`, give up early unless that few can list the whole state.
        """
        host, angles = Host.of(wiring, self.blocks, self.split.host), self.device.angles(wiring)
        target = self.target(simulate(wiring, self.blocks, self.split.apart))
        limit = self._limit(host, target)

        def attempt(cuts: Sequence[Cut], most: int | None, *, turn: bool) -> Iterator[Contribution]:
            branches, vectors = explore(
                replace(host, cuts=cuts), min(limit, most or limit), whole=most is not None
            )
            yield weigh(SwapTests(self.device, target, branches, angles), vectors)
            cuts, whole = branches.host.cuts, not len(branches.rest.masses)
            if turn and whole and len(vectors) > 1 and can_turn(cuts, len(target.known)):
                cuts = turn_cuts(cuts, branches.listed.labels, target.gram(vectors))
                del vectors
                yield from attempt(cuts, None, turn=False)

        parts: list[Contribution] = []
        refusal = DoesNotFitError("The split leaves no qubit for the ancilla.")
        bases = [host.cuts]
        if limit and any(cut.axis for cut in host.cuts):
            # In projectors, cuts that share a control do not multiply the branches.
            bases.append([cut.in_projectors() for cut in host.cuts])
        for cuts in bases:
            try:
                most = parts[0].branches if parts else max_branches
                parts += attempt(cuts, most, turn=not parts)
            except DoesNotFitError as error:
                refusal = refusal if parts or max_branches else error
        fitting = [part for part in parts if part.width <= self.budget.qubits]
        if not fitting:
            raise refusal
        best = min(fitting, key=lambda part: round(part.reach, 9))
        return replace(best, work=sum(part.work for part in parts))

    def _limit(self, host: Host, target: SplitTarget) -> int:
        """Return how many branches the host can afford to list."""
        if not host.cuts:
            return 1
        return min(
            _MAX_BRANCHES,
            max(_MAX_AMPLITUDES >> host.num_qubits, 1),
            max(math.isqrt(_MAX_COUPLINGS // target.row_size), 8),
            max(_MAX_AMPLITUDES // len(host.cuts) ** 2, 1),
            self.budget.effort // host.work,
        )
