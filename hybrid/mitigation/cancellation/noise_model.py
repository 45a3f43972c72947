"""The sparse Pauli-Lindblad model of a patch: which errors have a rate, and where they strike.

An error P of rate r strikes a Poisson number of times, with mean r. So a Pauli Q keeps the share

    exp(-2 * sum of the rates of the errors that anticommute with Q).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from hybrid.backends.templates import cached_on
from hybrid.mitigation.cancellation.circuits.gate_set import GateSet
from hybrid.mitigation.cancellation.circuits.paulis import (
    Paulis,
    X,
    Y,
    Z,
    anticommute,
    gate_action,
)
from hybrid.mitigation.cancellation.circuits.schedule import Layer, Schedule
from hybrid.support.arrays import Bools, Floats, Ints
from hybrid.support.recording import stored

# "gate": any Pauli on a link whose gate runs. "crosstalk": ZZ on a link whose gate does not.
# "wait": any Pauli on a qubit with no gate. The "long" kinds are those of a layer of resets.
Kind = Literal[
    "preparation",
    "readout",
    "gate",
    "crosstalk",
    "wait",
    "reset",
    "early readout",
    "long crosstalk",
    "long wait",
]


class ErrorTerm(NamedTuple):
    """One error with its own rate: `paulis` on `qubits`. A lone qubit is listed twice, with I."""

    kind: Kind
    qubits: tuple[int, int]
    paulis: tuple[int, int]


class ErrorSites(NamedTuple):
    """Where errors strike: `terms[i]` at the start of `slots[i]`, or at its end for a readout."""

    slots: Ints
    terms: Ints


@stored("noise model")
@dataclass(frozen=True)
class NoiseModel:
    """The error terms of a gate set. Those of resets come last, and only if it has `resets`."""

    gate_set: GateSet
    resets: bool

    @cached_property
    def terms(self) -> list[ErrorTerm]:
        """The errors, in the order of a vector of rates."""
        qubits = [(qubit, qubit) for qubit in range(self.gate_set.width)]
        pairs = [(first, second) for _, first, second in self.gate_set.links]
        flip, any_one, both_z = [(X, 0)], [(X, 0), (Y, 0), (Z, 0)], [(Z, Z)]
        kinds: list[tuple[Kind, list[tuple[int, int]], list[tuple[int, int]]]] = [
            ("preparation", qubits, flip),
            ("readout", qubits, flip),
            ("gate", pairs, [(code % 4, code // 4) for code in range(1, 16)]),
            ("crosstalk", pairs, both_z),
            ("wait", qubits, any_one),
        ]
        if self.resets:
            kinds += [
                ("reset", qubits, flip),
                ("early readout", qubits, flip),
                # On two qubits, one is always being reset, and ZZ is just Z on the other.
                ("long crosstalk", pairs if len(qubits) > 2 else [], both_z),
                ("long wait", qubits, any_one),
            ]
        return [ErrorTerm(kind, on, it) for kind, sites, own in kinds for on in sites for it in own]

    @cached_property
    def qubits(self) -> Ints:
        """The two qubits of each term."""
        return np.array([term.qubits for term in self.terms])

    @cached_property
    def paulis(self) -> Paulis:
        """The two Paulis of each term."""
        return np.array([term.paulis for term in self.terms], dtype=np.uint8)

    def of_kind(self, *kinds: Kind) -> Bools:
        """Tell for each term whether it is of one of these kinds."""
        return np.isin(self._kinds, kinds)

    @cached_property
    def is_readout(self) -> Bools:
        """Whether each term strikes at the end of a slot, just before a measurement."""
        return self.of_kind("readout", "early readout")

    def sites(self, schedule: Schedule) -> ErrorSites:
        """Return every place where an error can strike in a circuit with this schedule."""

        def compute() -> ErrorSites:
            sites = np.array(list(self._sites(schedule)), dtype=np.int64).reshape(-1, 2)
            return ErrorSites(*sites.T)

        return cached_on(schedule, self, compute)

    def harmful_sites(self, schedule: Schedule) -> ErrorSites:
        """Return the `sites` that can change an outcome, for any one-qubit gates in the slots.

        A qubit must have no one-qubit gate after the slot that follows its last two-qubit gate.
        """
        # Up to two Paulis for each slot and qubit. An error that commutes with both is harmless.
        watched = np.zeros((2, *schedule.shape), dtype=np.uint8)
        pairs = [schedule.gate_set.pairs[list(layer.links)] for layer in schedule.layers]
        for qubit, first, last, clbit in schedule.lifetimes:
            busy = [slot for slot in range(first, last) if qubit in pairs[slot]]
            settled = busy[-1] + 1 if busy else first
            if clbit >= 0:
                watched[0, first : last + 1, qubit] = Z
                watched[1, first + 1 : settled + 1, qubit] = X
            else:
                watched[0, first:settled, qubit], watched[1, first + 1 : settled, qubit] = Z, X
        slots, terms = self.sites(schedule)
        seen = anticommute(watched[:, slots[:, None], self.qubits[terms]], self.paulis[terms])
        harmful = seen.any(axis=(0, 2))
        return ErrorSites(slots[harmful], terms[harmful])

    def occurrences(self, schedule: Schedule) -> Floats:
        """Return at how many `harmful_sites` each term can strike."""
        terms = self.harmful_sites(schedule).terms
        return np.bincount(terms, minlength=len(self.terms)).astype(float)

    @cached_property
    def gauge(self) -> Floats:
        """The changes of the rates that no experiment can see: a column for each qubit.

        Depolarize a qubit after its preparation and after each gate, and undo that before each gate
        and readout. No circuit's outcomes change, but the errors are attributed to other places.
        """
        gauge = np.zeros((len(self.terms), self.gate_set.width))
        for kinds, sign in ((("preparation", "reset"), 1), (("readout", "early readout"), -1)):
            (terms,) = np.nonzero(np.isin(self._kinds, kinds))
            gauge[terms, self.qubits[terms, 0]] = 2 * sign
        gates = np.flatnonzero(self.of_kind("gate")).reshape(-1, 15)
        for terms, (name, *pair) in zip(gates, self.gate_set.links, strict=True):
            for qubit, alone in zip(pair, ([1, 2, 3], [4, 8, 12]), strict=True):
                gauge[terms[np.subtract(alone, 1)], qubit] += 1
                gauge[terms[gate_action(name).image[alone] - 1], qubit] -= 1
        return gauge

    @cached_property
    def _kinds(self) -> list[Kind]:
        return [term.kind for term in self.terms]

    def _sites(self, schedule: Schedule) -> Iterator[tuple[int, int]]:
        index = {(term.kind, term.qubits[0]): place for place, term in enumerate(self.terms)}
        begun: set[int] = set()
        for qubit, first, last, _ in sorted(schedule.lifetimes):
            yield first, index["reset" if qubit in begun else "preparation", qubit]
            yield last, index["readout" if last == len(schedule.layers) else "early readout", qubit]
            begun.add(qubit)
        after = {layer: self._terms_after(layer) for layer in set(schedule.layers)}
        for slot, layer in enumerate(schedule.layers):
            # A qubit that is not yet live rests in |0>, where only its preparation can fail.
            waited = (schedule.live[slot] & schedule.live[slot + 1])[self.qubits[after[layer]]]
            yield from ((slot + 1, term) for term in after[layer][waited.any(axis=1)].tolist())

    def _terms_after(self, layer: Layer) -> Ints:
        if layer.resets:
            waiting = ~np.isin(self.qubits[:, 0], layer.resets)
            strikes = self.of_kind("long crosstalk") | self.of_kind("long wait") & waiting
        else:
            pairs = self.gate_set.pairs[list(layer.links)]
            running = (self.qubits[:, None] == pairs).all(axis=2).any(axis=1)
            strikes = np.where(running, self.of_kind("gate"), self.of_kind("crosstalk"))
            strikes |= self.of_kind("wait") & ~np.isin(self.qubits[:, 0], pairs)
        return np.flatnonzero(strikes)
