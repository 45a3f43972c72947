"""What a run returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from hybrid.combiner.summaries import Summary
from hybrid.display.sheet import Displayed, Sheet
from hybrid.planner.reports import estimate_sheet

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from hybrid.planner.plan import Plan


@dataclass(frozen=True)
class Estimate(Displayed):
    """A value, and an interval that holds the true one with probability `confidence`.

    For a `Distribution`, `value`, `interval` and `stderr` are dicts over the likely outcomes, most
    likely first. Those intervals hold all at once, and with them the bound that an outcome not
    listed has a probability of at most `epsilon` more than the last one listed.

    Attributes:
        epsilon: The half-width of the interval.
        stderr: The standard error of `value`, measured from the shots.
        shots: Every shot that the backend ran.
        complete: Whether all planned shots came back. If not, the interval is wider to match.
        notes: What else there is to know, such as what the interval leaves out.
    """

    value: float | dict[str, float]
    interval: tuple[float, float] | dict[str, tuple[float, float]]
    epsilon: float
    confidence: float
    stderr: float | dict[str, float]
    shots: int
    num_circuits: int
    complete: bool
    notes: tuple[str, ...]
    plan: "Plan" = field(compare=False)
    _looks: tuple[tuple[int, float, float], ...] = field(default=(), repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as plain JSON types."""
        interval = self.interval
        return {
            "value": self.value,
            "interval": (
                {outcome: list(bounds) for outcome, bounds in interval.items()}
                if isinstance(interval, dict)
                else list(interval)
            ),
            "epsilon": self.epsilon,
            "confidence": self.confidence,
            "stderr": self.stderr,
            "shots": self.shots,
            "num_circuits": self.num_circuits,
            "complete": self.complete,
            "notes": list(self.notes),
            "plan": self.plan.to_dict(),
        }

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the interval against shots, or a distribution's bars, on `ax` or a new figure."""
        from hybrid.display.charts import plot_estimate

        return plot_estimate(self, ax)

    def _sheet(self) -> Sheet:
        return estimate_sheet(self)


def report(summary: Summary, plan: "Plan", notes: tuple[str, ...]) -> Estimate:
    """Return `summary` in the form that users see."""
    value, epsilon = summary.value, float(summary.half_width)
    return Estimate(
        value=value,
        interval=(
            {key: (max(p - epsilon, 0.0), min(p + epsilon, 1.0)) for key, p in value.items()}
            if isinstance(value, dict)
            else (value - epsilon, value + epsilon)
        ),
        epsilon=epsilon,
        confidence=plan.confidence,
        stderr=summary.stderr,
        shots=summary.shots,
        num_circuits=summary.num_circuits,
        complete=summary.complete,
        notes=plan.notes + notes,
        plan=plan,
        _looks=summary.looks,
    )
