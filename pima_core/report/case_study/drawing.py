"""One look for the case study's fixed figures, and the way a figure gets into its page."""

import base64
import io
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pima_core.report.colours import GREY, INK

WIDTH_IN = 10.5

_STYLE: Any = {
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "text.parse_math": False,  # names and units hold dollar signs
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8eaee",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "pima",
}


def new_figure(height_in: float) -> Figure:
    """As wide as the page."""
    return Figure((WIDTH_IN, height_in), layout="constrained")


def picture(draw: Callable[..., Figure], *arguments: Any) -> str:
    """What `draw` returns, as the address of an image that holds its own SVG."""
    svg = io.BytesIO()
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        # Text stays text in the SVG, so the browser's fonts supply what ours lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        draw(*arguments).savefig(svg, format="svg", dpi=170, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def top_legend(figure: Figure, axes: Axes) -> None:
    """What one panel names, in a row above them all."""
    handles, names = axes.get_legend_handles_labels()
    figure.legend(handles, names, loc="outside upper right", ncols=len(names))
