"""Run rows side by side, each on its own patch of a chip.

Jobs and checkpoints hold the batches' own rows, so that every shot is accounted for. Rows are
merged into wide circuits only on the way to the device: with k patches, row i of a `BatchPiece`
runs on patch i mod k.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hybrid.backends.batch import AdaptiveProgram, Batch, Counts
from hybrid.backends.compiling import rebind
from hybrid.backends.device import Device
from hybrid.backends.layout.side_by_side import registers, side_by_side
from hybrid.backends.packing import BatchPiece, JobOrder
from hybrid.backends.templates import flat_instructions

Work = Batch | AdaptiveProgram


@dataclass(frozen=True, eq=False)
class PlacedCounts(Counts):
    """Counts that say on which of the device's patches each entry was read."""

    patch: NDArray[np.int64]


def patch_of(counts: Counts) -> NDArray[np.int64]:
    """Return the patch on which each entry was read."""
    return counts.patch if isinstance(counts, PlacedCounts) else np.zeros_like(counts.row)


def pack(batches: Sequence[Work], device: Device) -> Iterable[JobOrder]:
    """Return jobs that together run exactly the shots of these batches, on all patches at once."""
    if not device.extra_patches:
        return device.pack(compiled(batches, device))
    # Shots are shared among the patches in units of the backend's least shots for one circuit.
    least = device.shot_limits.least if device.shot_limits else 1
    assignments = [
        _assign_to_patches(-(-batch.shots // least), len(device.patches)) for batch in batches
    ]
    joint = []
    for batch, (_, shots) in zip(_only_batches(batches), assignments, strict=True):
        circuit = side_by_side(batch.template, device.per_patch)
        values = np.broadcast_to(0.0, (len(shots), circuit.num_parameters))
        joint.append(Batch(circuit, values, least * shots))
    return [
        {index: _rows_of(piece, assignments[index][0]) for index, piece in order.items()}
        for order in device.pack(joint)
    ]


def compiled(batches: Sequence[Work], device: Device) -> list[Work]:
    """Return the batches of a job as the device gets them."""
    if not device.extra_patches:
        return [
            rebind(batch, device.compile(batch.template)) if isinstance(batch, Batch) else batch
            for batch in batches
        ]
    result: list[Work] = []
    for batch in _only_batches(batches):
        for rows, per_patch in _group_rows(len(batch.shots), device):
            own = [rebind(batch, single.compile(batch.template)).values for single in per_patch]
            values = np.hstack([table[column] for table, column in zip(own, rows.T, strict=True)])
            circuit = side_by_side(batch.template, per_patch)
            result.append(Batch(circuit, values, batch.shots[rows[:, 0]]))
    return result


def result_shapes(batches: Sequence[Work], device: Device) -> list[Work]:
    """Return stand-ins for the compiled batches, for reading results without compiling.

    They have the same classical registers, rows and shots, but no gates.
    """
    if not device.extra_patches:
        return list(batches)
    return [
        Batch(
            registers(batch.template, len(per_patch)), np.zeros(rows.shape), batch.shots[rows[:, 0]]
        )
        for batch in _only_batches(batches)
        for rows, per_patch in _group_rows(len(batch.shots), device)
    ]


def counts_by_piece(
    counts: Iterable[Counts], order: JobOrder, device: Device
) -> tuple[Counts, ...]:
    """Return the counts of each piece of a job, given the counts of its compiled batches."""
    if not device.extra_patches:
        return tuple(counts)
    remaining = iter(counts)

    def parts(piece: BatchPiece) -> Iterator[Counts]:
        for rows, per_patch in _group_rows(len(piece.rows), device):
            read = next(remaining)
            for column, bits in zip(rows.T, np.hsplit(read.bits, len(per_patch)), strict=True):
                yield Counts(column[read.row], bits, read.count)

    # Nearly every shot of the whole chip is distinct, but the bits of one patch repeat.
    return tuple(_concatenated(list(parts(piece))).merged() for piece in order.values())


def join_pieces(parts: Sequence[tuple[BatchPiece, Counts]], device: Device) -> Counts:
    """Return the counts of a batch, given the counts of its pieces."""
    counts = _concatenated([Counts(piece.rows[it.row], it.bits, it.count) for piece, it in parts])
    if not device.extra_patches:
        return counts
    patch = np.concatenate([it.row for _, it in parts]) % len(device.patches)
    return PlacedCounts(counts.row, counts.bits, counts.count, patch)


def run_patches_separately(batches: Sequence[Batch], seed: int, device: Device) -> list[Counts]:
    """Run a job on a simulator one patch at a time. Each of its batches lies on one patch."""
    homes = [next(flat_instructions(batch.template))[1][0] for batch in batches]
    counts: dict[int, Counts] = {}
    rng = np.random.default_rng(seed)
    for single, patch in zip(device.per_patch, device.patches, strict=True):
        if own := [index for index, qubit in enumerate(homes) if qubit in patch.qubits]:
            read = single.run([batches[index] for index in own], int(rng.integers(2**62)))
            counts.update(zip(own, read, strict=True))
    return [counts[index] for index in range(len(batches))]


def _assign_to_patches(
    shots: NDArray[np.int64], patches: int
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return which row runs on each patch in each wide circuit, and each wide circuit's shots.

    The table has the shape (wide circuits, patches), with -1 for an idle patch. Each row first runs
    on all patches at once, for as many shots as divide evenly. The shots that are left over, of all
    rows, share wide circuits of one shot.

    >>> [part.tolist() for part in _assign_to_patches(np.array([7, 1, 2]), 3)]
    [[[0, 0, 0], [0, 1, 2], [2, -1, -1]], [2, 1, 1]]
    """
    each, left = np.divmod(shots, patches)
    (full,), rest = np.nonzero(each), np.repeat(np.arange(len(shots)), left)
    rest = np.pad(rest, (0, -len(rest) % patches), constant_values=-1)
    lines = np.concatenate([np.repeat(full, patches), rest]).reshape(-1, patches)
    return lines, np.pad(each[full], (0, len(lines) - len(full)), constant_values=1)


def _rows_of(piece: BatchPiece, lines: NDArray[np.int64]) -> BatchPiece:
    rows, shots = lines[piece.rows].ravel(), np.repeat(piece.shots, lines.shape[1])
    return BatchPiece(rows[rows >= 0], shots[rows >= 0])


def _group_rows(count: int, device: Device) -> list[tuple[NDArray[np.int64], Sequence[Device]]]:
    """Group `count` rows into wide circuits.

    Each group is a table of row numbers, shaped (wide circuits, patches), with the devices of those
    patches.
    """
    per_patch, rows = device.per_patch, np.arange(count)
    patches = len(per_patch)
    if device.simulates_patches_separately:
        return [(rows[at::patches, None], [per_patch[at]]) for at in range(min(patches, count))]
    full, rest = np.split(rows, [count - count % patches])
    tables = full.reshape(-1, patches), rest[None]
    return [(table, per_patch[: table.shape[1]]) for table in tables if table.size]


def _only_batches(batches: Sequence[Work]) -> list[Batch]:
    """Narrow the type to `Batch`. Nothing is dropped, as a chip runs no `AdaptiveProgram`."""
    return [batch for batch in batches if isinstance(batch, Batch)]


def _concatenated(parts: Sequence[Counts]) -> Counts:
    return Counts(
        row=np.concatenate([part.row for part in parts]),
        bits=np.concatenate([part.bits for part in parts]),
        count=np.concatenate([part.count for part in parts]),
    )
