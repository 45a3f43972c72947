"""The `hybrid` command.

Nothing here imports Qiskit or NumPy until a command runs, which keeps `--help` instant.
"""

import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from hybrid.cli import classical, device, hardware, narrowing
from hybrid.cli.flag_groups import flatten_flag_groups
from hybrid.cli.output import print_message
from hybrid.support.errors import HybridError

COMMANDS = (
    device.estimate,
    device.plan,
    device.tradeoff,
    narrowing.narrow,
    hardware.status,
    hardware.cancel,
    classical.exact,
    classical.sample,
    classical.decompose,
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in COMMANDS:
    app.command()(flatten_flag_groups(command))


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("hybrid-qubits"))
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Add virtual qubits to a quantum processor, with a guaranteed error bar."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and exit: with status 2 and one message after a user's mistake."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: print_message(f"Warning: {message}")
        try:
            app(arguments, prog_name="hybrid")
        except HybridError as error:
            print_message(f"Error: {error}")
            sys.exit(2)
