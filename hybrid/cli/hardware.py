"""The options and commands for real devices and clusters."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Argument, Option

from hybrid.cli.flags import Json
from hybrid.cli.output import print_result, print_text_or_json
from hybrid.support.descriptions import flag_help

Cluster = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Spread the work over a Dask cluster; 'local' starts one here."),
]
CheckpointFile = Annotated[str, Argument(metavar="FILE", help="The checkpoint of a run.")]


@dataclass(frozen=True)
class HardwareFlags:
    """How to use one of IBM's devices."""

    yes: Annotated[bool, Option("--yes", "-y", help="Submit to a real device without asking.")] = (
        False
    )
    detach: Annotated[bool, Option("--detach", help=flag_help("detach"))] = False
    batch: Annotated[
        bool, Option("--batch", help="Send a real device's jobs in one Batch, not one by one.")
    ] = False
    dynamical_decoupling: Annotated[
        str | None, Option(metavar="SEQUENCE", help="Protect idle qubits with XX, XpXm or XY4.")
    ] = None
    twirling: Annotated[
        bool, Option("--twirling", help="Twirl two-qubit gates and measurements.")
    ] = False

    def mode(self) -> AbstractContextManager[None]:
        """Return the context in which to run, which holds the Batch if one is wanted."""
        from hybrid.backends.ibm.modes import batch_mode

        return batch_mode() if self.batch else nullcontext()

    def keywords(self, max_shots: float | None) -> dict[str, Any]:
        """Return these options as keywords of `Plan.run`.

        That takes `max_shots` as consent to use a real device, so `--yes` passes the default
        budget.
        """
        from hybrid.support.limits import DEFAULT_SHOTS

        options: dict[str, Any] = {}
        if sequence := self.dynamical_decoupling:
            options["dynamical_decoupling"] = {"enable": True, "sequence_type": sequence}
        if self.twirling:
            options["twirling"] = {"enable_gates": True, "enable_measure": True}
        budget = max_shots or (DEFAULT_SHOTS if self.yes else None)
        return {"max_shots": budget, "detach": self.detach, "sampler_options": options}


def status(*, file: CheckpointFile, as_json: Json = False) -> None:
    """Show where the run of a checkpoint stands."""
    from hybrid.scheduler.checkpoint import inspection

    print_result(inspection.status(file), as_json=as_json)


def cancel(
    *,
    file: CheckpointFile,
    write_off: Annotated[
        bool,
        Option("--write-off", help="Give up jobs or results that are lost, to pay for them again."),
    ] = False,
    as_json: Json = False,
) -> None:
    """Cancel the open jobs of a checkpoint.

    Finished jobs are kept, and the command that began the run can still resume it.
    """
    from hybrid.display.numbers import count_text
    from hybrid.scheduler.checkpoint import inspection

    lost = inspection.write_off(file) if write_off else 0
    count = inspection.cancel(file)
    text = f"Cancelled {count_text(count, 'job')}" + (f", and wrote off {lost}." if lost else ".")
    print_text_or_json(text, {"cancelled": count, "written_off": lost}, as_json=as_json)
