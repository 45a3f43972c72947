"""Colours, axes, titles and saving, which all figures share."""

from typing import TYPE_CHECKING

from hybrid.support.errors import HybridError, import_extra
from hybrid.support.plaintext import excerpt

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, ORANGE, RED, GREY = "#0072b2", "#e69f00", "#d55e00", "#999999"
PALETTE = (BLUE, ORANGE, "#009e73", "#cc79a7", "#56b4e9", "#f0e442")


def axes(ax: "Axes | None", size: tuple[float, float] = (6.4, 3.8)) -> "Axes":
    """Return `ax` or, if it is `None`, the axes of a new figure of this size in inches."""
    if ax is not None:
        return ax
    pyplot = import_extra("matplotlib.pyplot", extra="plot", purpose="Plotting")
    made: Axes = pyplot.subplots(figsize=size, layout="constrained")[1]
    made.spines[["top", "right"]].set_visible(False)
    return made


def set_title(ax: "Axes", name: str, text: str) -> None:
    """Title the axes with a program's name, in which a dollar sign does not start LaTeX."""
    ax.set_title(f"{excerpt(name, 40)}: {text}", parse_math=False, fontsize="medium")


def save(ax: "Axes", path: str) -> None:
    """Write the figure of `ax` in the format that the extension of `path` names."""
    figure = ax.get_figure(root=True)
    assert figure is not None
    try:
        figure.savefig(path, dpi=150)
    except (OSError, ValueError) as error:
        raise HybridError(f"Cannot save the plot as {path!r}: {excerpt(str(error))}") from None
