"""Run the rounds of shots of one run, and keep the finished jobs if it stops early."""

import signal
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, Any

from hybrid.backends.errors import JobError
from hybrid.combiner.strata import Allocation
from hybrid.combiner.tally import Tally
from hybrid.scheduler.batch_groups import BatchGroup, group_batches
from hybrid.scheduler.direct import SerialRunner, run_directly
from hybrid.scheduler.options import RunOptions
from hybrid.scheduler.run_setup import RunSetup, ask_consent_for_remaining, total_shots
from hybrid.scheduler.seeded_batches import schedule
from hybrid.support.errors import HybridError
from hybrid.support.limits import DEFAULT_SHOTS
from hybrid.support.recording import recorded

if TYPE_CHECKING:
    from hybrid.scheduler.hardware.queue import HardwareQueue


@dataclass(eq=False)
class Dispatcher:
    """A run in progress.

    Attributes:
        executor: The user's workers, if the device's jobs can go to them.
        advance: Moves the progress bar on by the shots that have come back.
        stop: What ended the run early, if anything has.
        expected_shots: The shots of the whole run, as last estimated.
        reused: How many shots came from the checkpoint.
        padding: For each round, the shots that were run only because the backend takes no fewer.
    """

    setup: RunSetup
    options: RunOptions
    executor: Any
    advance: Callable[[float], None]
    stop: KeyboardInterrupt | JobError | None = field(default=None, init=False)
    expected_shots: int = field(init=False)
    reused: int = field(default=0, init=False)
    padding: Counter[int] = field(default_factory=Counter, init=False)

    def __post_init__(self) -> None:
        self.expected_shots = total_shots(self.setup, self.setup.checkpoint)

    def execute(self, rounds: Mapping[int, Allocation]) -> dict[int, Tally]:
        """Run these rounds, keyed by their numbers, in shared jobs. Return each one's tally."""
        rounds = {
            round_number: _as_recorded(round_number, allocation)
            for round_number, allocation in rounds.items()
        }
        tallies = {round_number: Tally(allocation) for round_number, allocation in rounds.items()}
        if self.stop:
            return tallies
        # The groups whose jobs are known, and whose shots are not yet in a tally.
        untallied: deque[BatchGroup] = deque()

        def add_to_tallies(group: BatchGroup) -> None:
            scored = group.score()
            with _uninterrupted():
                untallied.popleft()
                self.padding += group.padding()
                for seeded, scores in scored:
                    tallies[seeded.key[0]].add(seeded.scored_batch, scores)

        def tracked() -> Iterator[BatchGroup]:
            for group in self._batch_groups(rounds):
                stored = sum(job.shots for job in group.jobs if job.state == "done")
                self.reused += stored
                self.advance(stored)
                untallied.append(group)
                yield group

        try:
            for group in self._run_jobs(rounds, tracked()):
                add_to_tallies(group)
        except (KeyboardInterrupt, JobError) as stop:
            self.stop = stop
            while untallied:
                add_to_tallies(untallied[0])
        return tallies

    def refusal_of_shots(self, least: int, likely: int) -> str | None:
        """Return why the run may not grow to this many shots in all, or `None` if it may.

        `least` must fit the budget. On a real device, the user is asked to agree to `likely`.
        """
        setup, budget = self.setup, self.options.max_shots or DEFAULT_SHOTS
        if least > budget:
            self.expected_shots = likely
            return (
                f"It would take about {likely:,} shots in all, over the budget of {budget:,}. "
                "Raise max_shots, or ask for less accuracy."
            )
        if likely > self.expected_shots:
            # Ask for an eighth more, so that the next round need not ask again.
            total = min(likely + likely // 8, budget)
            if setup.device.paid and self.options.max_shots is None:
                try:
                    ask_consent_for_remaining(setup, total)
                except HybridError as refusal:
                    return f"It needs more shots than were agreed. {refusal}"
            self.expected_shots = total
            if setup.checkpoint is not None:
                setup.checkpoint.save(shots=total)
        return None

    def halt(self, reason: str) -> None:
        """End the run early, keeping the shots that it has."""
        self.stop = self.stop or JobError(reason)

    def _run_jobs(
        self, rounds: Mapping[int, Allocation], groups: Iterator[BatchGroup]
    ) -> Iterator[BatchGroup]:
        device = self.setup.device
        if device.runs_in_workers:
            return run_directly(groups, device, self.executor)
        if not device.paid:
            return self._serial_runner.run(groups)
        # The groups are built twice, to submit and to collect, so that all jobs can be queued at
        # once without all being held in memory.
        self._queue.submit(self._batch_groups(rounds))
        return self._queue.collect(groups)

    @cached_property
    def _serial_runner(self) -> SerialRunner:
        return SerialRunner(self.setup.device, self.setup.checkpoint, self.options.max_shots)

    @cached_property
    def _queue(self) -> "HardwareQueue":
        from hybrid.scheduler.hardware.queue import HardwareQueue

        return HardwareQueue(self.setup, self.options.max_shots, wait=not self.options.detach)

    def _batch_groups(self, rounds: Mapping[int, Allocation]) -> Iterator[BatchGroup]:
        setup = self.setup
        seeded_batches = chain.from_iterable(
            schedule(
                allocation,
                entropy=setup.entropy,
                round_number=round_number,
                fewest_gates=bool(setup.device.noisy),
            )
            for round_number, allocation in rounds.items()
        )
        for batches in group_batches(seeded_batches, share=setup.device.shares_jobs):
            yield BatchGroup(batches, setup.device, setup.checkpoint, self.advance)


def _as_recorded(round_number: int, allocation: Allocation) -> Allocation:
    """Return the round's recorded allocation: another machine's rounding could move a shot."""
    return recorded(f"round {round_number}", lambda: allocation, given=[allocation.expansion])


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C until the block ends, as a half-updated tally would give a wrong value."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not (in_main_thread and callable(signal.getsignal(signal.SIGINT))):
        yield
        return
    caught: list[int] = []
    previous = signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if caught:
        signal.raise_signal(signal.SIGINT)
