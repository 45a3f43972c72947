"""Ask before spending a real device's time."""

import sys
from typing import TYPE_CHECKING

from hybrid.display.numbers import duration_text, share_text
from hybrid.mitigation.bias.signal import swamping_note
from hybrid.scheduler.placement.chip_fit import ChipCost
from hybrid.support.errors import HybridError

if TYPE_CHECKING:
    from hybrid.backends.ibm.hardware import Hardware

# The prompt mentions the signal that noise leaves if it is below this fraction.
_MENTION_SIGNAL_BELOW = 0.99


def ask_consent(device: "Hardware", shots: int, cost: ChipCost, signal_left: float) -> None:
    """Return if the user agrees at a prompt. Otherwise raise, and say how to agree beforehand.

    Args:
        signal_left: The share of the value that the chip's noise is forecast to leave.
    """
    account = device.account
    bill = f"This runs {shots:,} shots on {device.name}, in {cost}."
    if warning := swamping_note(signal_left, device.name):
        bill = f"{warning} {bill}"
    elif signal_left < _MENTION_SIGNAL_BELOW:
        bill += f" Noise will leave about {share_text(signal_left)} of the signal."
    bill += f" The jobs go to {account.description()}."
    if (quota := account.quota()) is not None:
        short = ", so some jobs will wait for more" if quota < cost.qpu_seconds else ""
        bill += f" The instance has {duration_text(quota)} of its quota left{short}."
    question = f"{bill} Submit? [y/N] "
    try:
        if _in_notebook():
            answer = input(question)
        elif sys.stdin is not None and sys.stdin.isatty():
            # Standard output may be a pipe that waits for JSON.
            print(question, end="", file=sys.stderr, flush=True)
            answer = input()
        else:
            answer = ""
    except (EOFError, NotImplementedError):
        answer = ""
    if answer.strip().lower() not in ("y", "yes"):
        raise HybridError(
            f"{bill} Nothing was submitted, as that needs your consent: agree at the prompt, or "
            "give max_shots, or --yes on the command line."
        )


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
