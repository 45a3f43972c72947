"""A progress bar on standard error, in a terminal or a notebook only."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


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
