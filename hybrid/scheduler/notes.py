"""The notes that tell the user how a result was obtained."""

from collections.abc import Iterator, Sequence

from hybrid.scheduler.dispatch import Dispatcher
from hybrid.scheduler.options import RunOptions

# The first note of a run starts with this if it detached, rather than being stopped.
QUEUED = "Jobs are queued."


def why_incomplete(dispatcher: Dispatcher, shots: int) -> str:
    """Say why only `shots` came back, and how to get the rest."""
    cause = QUEUED if dispatcher.stop is None else str(dispatcher.stop) or "Interrupted."
    cure = (
        "Run the same call again for the rest."
        if dispatcher.setup.checkpoint
        else "With a checkpoint, such a run can be resumed."
    )
    return (
        f"{cause} This result rests on {shots:,} of {dispatcher.expected_shots:,} shots, and its "
        f"interval is wider to match. {cure}"
    )


def run_notes(
    dispatcher: Dispatcher, options: RunOptions, on_noise: Sequence[str], *, complete: bool
) -> Iterator[str]:
    """Yield where the shots are kept, what the interval leaves out, and what had no effect."""
    setup = dispatcher.setup
    device, checkpoint = setup.device, setup.checkpoint
    if checkpoint is not None and dispatcher.reused and complete:
        yield f"{dispatcher.reused:,} shots come from {checkpoint.path}. Remove it for a fresh run."
    elif checkpoint is not None and device.paid:
        yield f"The jobs and their results are recorded in {checkpoint.path}."
    yield from on_noise
    if device.extra_patches:
        yield (
            f"{len(device.patches)} copies ran side by side. The interval takes their shots as "
            "independent, which crosstalk between patches would spoil."
        )
    if device.warning:
        yield device.warning
    if options.detach and not device.paid:
        yield "Only a real device has a queue to leave jobs in, so this run did not detach."
    if options.executor is not None and dispatcher.executor is None:
        yield "The executor was not used for the shots: only a simulator's can go to workers."
