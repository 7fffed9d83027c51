"""A figure that keeps its style wherever it is saved or shown. This module loads Matplotlib."""

import io
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from starnet.analysis.plots import style
from starnet.analysis.plots.appearance import any_letters


class PaperFigure(Figure):
    """A Matplotlib figure whose PDF has embedded TrueType fonts, and which a notebook shows without pyplot."""

    def draw(self, renderer: Any) -> None:
        """Ticks are made as they are drawn, in the style of that moment."""
        with rc_context(style.PAPER), any_letters():
            super().draw(renderer)

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        """As Matplotlib's, by default at 300 dpi."""
        with rc_context(style.PAPER), any_letters():
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=150)
        return image.getvalue()
