"""Wait for the job of a user's backend or sampler, whose connection may drop as the job runs."""

import time
from typing import Any

from hybrid.backends.errors import HybridError, LostResultError
from hybrid.backends.ibm.retries import PAUSES

# These errors mean a bug, and are not retried. Any other may be a dropped connection, for which
# vendors share no class.
_PROGRAMMING_ERRORS = (
    ArithmeticError,
    AssertionError,
    AttributeError,
    LookupError,
    NameError,
    TypeError,
)


def result_of(job: Any) -> Any:
    """Return `job.result()`, asking again after an error unless the job itself has failed."""
    pauses = iter(PAUSES)
    while True:
        try:
            return job.result()
        except Exception as error:
            if isinstance(error, HybridError) or _has_failed(job, error):
                raise
            if isinstance(error, _PROGRAMMING_ERRORS) or (pause := next(pauses, None)) is None:
                raise LostResultError(
                    f"A job's result cannot be fetched ({type(error).__name__}: {error}). It may "
                    "have been paid for, so it was not sent again."
                ) from error
        time.sleep(pause)


def _has_failed(job: Any, error: Exception) -> bool:
    """Tell whether the job failed: by its status or, if it has none, by the kind of `error`."""
    try:
        status = job.status()
    except (AttributeError, NotImplementedError):
        return not isinstance(error, OSError)
    except Exception:
        return False
    return getattr(status, "name", status) in ("ERROR", "CANCELLED")
