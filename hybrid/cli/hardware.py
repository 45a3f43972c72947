"""The options and commands for real devices and clusters."""

from dataclasses import dataclass
from typing import Annotated, Any

from typer import Argument, Option

from hybrid.cli.options import Json
from hybrid.cli.output import answer, show

Cluster = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Spread the work over a Dask cluster; 'local' starts one here."),
]
Checkpoint = Annotated[str, Argument(metavar="FILE", help="The checkpoint of a run.")]


@dataclass(frozen=True)
class Hardware:
    """How to use one of IBM's devices."""

    yes: Annotated[bool, Option("--yes", "-y", help="Submit to a real device without asking.")] = (
        False
    )
    detach: Annotated[
        bool, Option("--detach", help="Submit and exit. The same command collects the result.")
    ] = False
    dynamical_decoupling: Annotated[
        str | None, Option(metavar="SEQUENCE", help="Protect idle qubits with XX, XpXm or XY4.")
    ] = None
    twirling: Annotated[
        bool, Option("--twirling", help="Twirl two-qubit gates and measurements.")
    ] = False

    def keywords(self, max_shots: float | None) -> dict[str, Any]:
        """Return these options as keywords of `Plan.run`, where a budget counts as consent."""
        from hybrid.planner.prices import DEFAULT_BUDGET

        options: dict[str, Any] = {}
        if sequence := self.dynamical_decoupling:
            options["dynamical_decoupling"] = {"enable": True, "sequence_type": sequence}
        if self.twirling:
            options["twirling"] = {"enable_gates": True, "enable_measure": True}
        budget = max_shots or (DEFAULT_BUDGET if self.yes else None)
        return {"max_shots": budget, "detach": self.detach, "sampler_options": options}


def status(*, file: Checkpoint, as_json: Json = False) -> None:
    """Show where the run of a checkpoint stands."""
    from hybrid.scheduler import inspection

    show(inspection.status(file), as_json=as_json)


def cancel(*, file: Checkpoint, as_json: Json = False) -> None:
    """Cancel the open jobs of a checkpoint.

    Finished jobs are kept, and the command that began the run can still resume it.
    """
    from hybrid.display.numbers import count_text
    from hybrid.scheduler import inspection

    count = inspection.cancel(file)
    answer(f"Cancelled {count_text(count, 'job')}.", {"cancelled": count}, as_json=as_json)
