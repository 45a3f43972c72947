"""Execute the rounds of one run, and keep what is done when it stops early."""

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
from hybrid.scheduler.bundles import Bundle, into_bundles
from hybrid.scheduler.direct import SerialRunner, run_directly
from hybrid.scheduler.options import RunOptions
from hybrid.scheduler.run_setup import RunSetup, ask_for_the_rest, quoted_shots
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
        expected_shots: The shots of the whole run, as last quoted.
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
        self.expected_shots = quoted_shots(self.setup, self.setup.checkpoint)

    def execute(self, rounds: Mapping[int, Allocation]) -> dict[int, Tally]:
        """Run these numbered rounds in shared jobs."""
        rounds = {
            round_number: _as_recorded(round_number, allocation)
            for round_number, allocation in rounds.items()
        }
        tallies = {round_number: Tally(allocation) for round_number, allocation in rounds.items()}
        if self.stop:
            return tallies
        # The bundles whose jobs are known and whose shots are not yet in a tally.
        untallied: deque[Bundle] = deque()

        def take(bundle: Bundle) -> None:
            scored = bundle.score()
            with _uninterrupted():
                untallied.popleft()
                self.padding += bundle.padding()
                for seeded, scores in scored:
                    tallies[seeded.key[0]].add(seeded.scored_batch, scores)

        def tracked() -> Iterator[Bundle]:
            for bundle in self._bundles(rounds):
                stored = sum(job.shots for job in bundle.jobs if job.state == "done")
                self.reused += stored
                self.advance(stored)
                untallied.append(bundle)
                yield bundle

        try:
            for bundle in self._run_jobs(rounds, tracked()):
                take(bundle)
        except (KeyboardInterrupt, JobError) as stop:
            self.stop = stop
            while untallied:
                take(untallied[0])
        return tallies

    def objection(self, least: int, likely: int) -> str | None:
        """Say why the run may not take this many shots in all. On a real device, ask the user."""
        setup, budget = self.setup, self.options.max_shots or DEFAULT_SHOTS
        if least > budget:
            self.expected_shots = likely
            return (
                f"It would take about {likely:,} shots in all, over the budget of {budget:,}. "
                "Raise max_shots, or ask for less accuracy."
            )
        if likely > self.expected_shots:
            # A little more, so that the next round need not ask again.
            total = min(likely + likely // 8, budget)
            if setup.device.paid and self.options.max_shots is None:
                try:
                    ask_for_the_rest(setup, total)
                except HybridError as refusal:
                    return f"It needs more shots than were agreed. {refusal}"
            self.expected_shots = total
            if setup.checkpoint is not None:
                setup.checkpoint.save(shots=total)
        return None

    def halt(self, reason: str) -> None:
        """End the run early, and keep what it has."""
        self.stop = self.stop or JobError(reason)

    def _run_jobs(
        self, rounds: Mapping[int, Allocation], bundles: Iterator[Bundle]
    ) -> Iterator[Bundle]:
        device = self.setup.device
        if device.runs_in_workers:
            return run_directly(bundles, device, self.executor)
        if not device.paid:
            return self._serial_runner.run(bundles)
        # The bundles are built twice, so that all jobs queue at once and memory stays flat.
        self._queue.submit(self._bundles(rounds))
        return self._queue.collect(bundles)

    @cached_property
    def _serial_runner(self) -> SerialRunner:
        return SerialRunner(self.setup.device, self.setup.checkpoint, self.options.max_shots)

    @cached_property
    def _queue(self) -> "HardwareQueue":
        from hybrid.scheduler.hardware.queue import HardwareQueue

        return HardwareQueue(self.setup, self.options.max_shots, wait=not self.options.detach)

    def _bundles(self, rounds: Mapping[int, Allocation]) -> Iterator[Bundle]:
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
        for group in into_bundles(seeded_batches, share=setup.device.shares_jobs):
            yield Bundle(group, setup.device, setup.checkpoint, self.advance)


def _as_recorded(round_number: int, allocation: Allocation) -> Allocation:
    """A last digit in a weight can move a shot from one experiment to another."""
    return recorded(f"round {round_number}", lambda: allocation, given=[allocation.expansion])


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C until the block ends, as half an update of a tally would falsify it."""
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
