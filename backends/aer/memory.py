"""The size of this machine's memory, which limits what can be simulated."""

import os


def machine_memory() -> int:
    """Return the machine's memory in bytes, or a modest guess where the system does not tell."""
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):
        return 2**33
