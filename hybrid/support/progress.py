"""Progress on standard error, in a terminal or a notebook only."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec

from hybrid.support.plaintext import excerpt

_SPINNER_DELAY_SECONDS = 2.0


@contextmanager
def progress_bar(
    total: float, description: str, *, enabled: bool
) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances the bar by its argument."""
    if enabled:
        from rich.console import Console
        from rich.progress import Progress

        console = Console(stderr=True)
        if console.is_terminal or console.is_jupyter:
            with Progress(console=console, transient=True, redirect_stdout=False) as progress:
                task = progress.add_task(description, total=total)
                yield lambda amount: progress.advance(task, amount)
            return
    yield lambda amount: None


@contextmanager
def status_if_slow(description: str) -> Iterator[None]:
    """Show a spinner and the time so far, once the block has taken two seconds."""

    def show() -> None:
        from rich.console import Console
        from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

        console = Console(stderr=True)
        if console.is_jupyter and not find_spec("ipywidgets"):
            print(f"{excerpt(description, 60)}...", file=sys.stderr)
        elif console.is_terminal or console.is_jupyter:
            columns = SpinnerColumn(), TextColumn("{task.description}", markup=False)
            progress = Progress(
                *columns,
                TimeElapsedColumn(),
                console=console,
                transient=True,
                redirect_stdout=False,
            )
            shown.enter_context(progress).add_task(excerpt(description, 60), total=None)

    if not ("IPython" in sys.modules or (sys.stderr and sys.stderr.isatty())):
        yield  # Nobody would see it, so it is not worth a thread.
        return
    with ExitStack() as shown:
        timer = threading.Timer(_SPINNER_DELAY_SECONDS, show)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()
