"""A piece: the light cone of some terms, with a choice of virtual qubits, ready to be weighed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hybrid.arrays import Complexes, Ints
from hybrid.errors import DoesNotFitError
from hybrid.sparse.basis import can_turn, turn_cuts
from hybrid.sparse.blocks import Wiring, exchange
from hybrid.sparse.cuts import Cut, cut_gate
from hybrid.sparse.device import Device
from hybrid.sparse.host import Host, explore
from hybrid.sparse.pairs import Bench
from hybrid.sparse.readouts import Readout
from hybrid.sparse.slots import Slot
from hybrid.sparse.weighing import Share, weigh

# The host lists branches until it meets one of these; the remaining ones are drawn at random.
_MAX_BRANCHES = 1024
_MAX_AMPLITUDES = 2**25
_MAX_COUPLINGS = 2**25


@dataclass(frozen=True)
class Limits:
    """What a split may use.

    Attributes:
        max_load: If set, the most two-qubit gates on any qubit of the device.
        effort: The most amplitudes that the host updates to list the branches of one piece.
    """

    qubits: int
    max_virtual: int | None
    max_load: int | None
    effort: int


@dataclass(frozen=True, eq=False)
class Piece:
    """The `blocks` of a wiring, split between the `virtual` qubits and a device."""

    blocks: Sequence[int]
    virtual: tuple[int, ...]
    readout: Readout
    device: Device
    limits: Limits

    @classmethod
    def of(
        cls,
        wiring: Wiring,
        blocks: Sequence[int],
        qubits: Sequence[int],
        virtual: tuple[int, ...],
        readout: Readout,
        limits: Limits,
    ) -> "Piece":
        """Return the piece in which the host takes `virtual`, and the device the other `qubits`."""
        steps: list[int | Slot] = []
        for index in blocks:
            block = wiring.blocks[index]
            real = [qubit for qubit in block.qubits if qubit not in virtual]
            if len(real) == len(block.qubits):
                steps += block.gates
            elif real:
                axis = None if wiring.varies(block) else _cut(wiring, index, virtual).axis
                steps.append(Slot(real[0], axis))
        real = [qubit for qubit in qubits if qubit not in virtual]
        device = Device(wiring, real, steps, readout.bases, limits.max_load, limits.qubits)
        return cls(blocks, virtual, readout, device, limits)

    def share(self, wiring: Wiring, *, max_branches: int | None = None) -> Share:
        """Return the cheapest experiments that fit the device, at the angles in `wiring`.

        With `max_branches`, give up early unless that few can list the whole state.
        """
        host, angles = self._host(wiring), self.device.angles(wiring)
        limit = self._limit(host)

        def attempt(cuts: Sequence[Cut], most: int | None, *, turn: bool) -> Iterator[Share]:
            branches, vectors = explore(
                replace(host, cuts=cuts), min(limit, most or limit), whole=most is not None
            )
            yield weigh(Bench(self.device, self.readout, branches, angles), vectors)
            cuts, whole = branches.host.cuts, not len(branches.rest.masses)
            if turn and whole and len(vectors) > 1 and can_turn(cuts, len(self.readout.known)):
                cuts = turn_cuts(cuts, branches.listed.labels, self.readout.gram(vectors))
                del vectors
                yield from attempt(cuts, None, turn=False)

        shares: list[Share] = []
        refusal = DoesNotFitError("The split leaves no qubit for the ancilla.")
        bases = [host.cuts]
        if limit and any(cut.axis for cut in host.cuts):
            # In projectors, cuts that share a control do not multiply the branches.
            bases.append([cut.in_projectors() for cut in host.cuts])
        for cuts in bases:
            try:
                most = shares[0].branches if shares else max_branches
                shares += attempt(cuts, most, turn=not shares)
            except DoesNotFitError as error:
                refusal = refusal if shares or max_branches else error
        fitting = [share for share in shares if share.width <= self.limits.qubits]
        if not fitting:
            raise refusal
        best = min(fitting, key=lambda share: round(share.reach, 9))
        return replace(best, work=sum(share.work for share in shares))

    def _limit(self, host: Host) -> int:
        """Return how many branches the host can afford to list."""
        if not host.cuts:
            return 1
        return min(
            _MAX_BRANCHES,
            max(_MAX_AMPLITUDES >> host.num_qubits, 1),
            max(math.isqrt(_MAX_COUPLINGS // self.readout.row_size), 8),
            max(_MAX_AMPLITUDES // len(host.cuts) ** 2, 1),
            self.limits.effort // host.work,
        )

    def _host(self, wiring: Wiring) -> Host:
        place = {qubit: index for index, qubit in enumerate(self.virtual)}
        stretches: list[list[int]] = [[]]
        cut_qubits, cuts = [], []
        for index in self.blocks:
            qubits = wiring.blocks[index].qubits
            virtual = [place[qubit] for qubit in qubits if qubit in place]
            if len(virtual) == len(qubits):
                stretches[-1].append(index)
            elif virtual:
                cut_qubits.append(virtual[0])
                cuts.append(_cut(wiring, index, self.virtual))
                stretches.append([])

        def arrays(stretch: list[int]) -> tuple[Complexes, Ints]:
            qubits = [[*(place[q] for q in wiring.blocks[i].qubits), -1][:2] for i in stretch]
            return wiring.matrices[stretch], np.array(qubits, dtype=np.int64).reshape(-1, 2)

        return Host(len(place), [arrays(stretch) for stretch in stretches], cut_qubits, cuts)


def _cut(wiring: Wiring, index: int, virtual: tuple[int, ...]) -> Cut:
    matrix = wiring.matrices[index]
    return cut_gate(matrix if wiring.blocks[index].qubits[0] in virtual else exchange(matrix))
