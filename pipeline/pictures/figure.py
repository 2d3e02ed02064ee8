"""A matplotlib figure that a notebook displays, and that can be shown, without pyplot having been set up."""

import io
import sys
from contextlib import AbstractContextManager

from matplotlib import rc_context
from matplotlib.figure import Figure


def plain_text() -> AbstractContextManager[None]:
    """Turns off matplotlib's mathematical text, so that a $ in a user's name is a dollar sign."""
    return rc_context({"text.parse_math": False, "text.usetex": False})


class DisplayedFigure(Figure):
    """pyplot does not track this figure, so a loop that makes many of them keeps none in memory."""

    def _repr_png_(self) -> bytes:
        """What Jupyter displays."""
        content = io.BytesIO()
        with plain_text():
            self.savefig(content, format="png", dpi=100)
        return content.getvalue()

    def show(self, warn: bool = True) -> None:
        """Displays the figure in a notebook. Elsewhere it opens a window, as `pyplot.show` does."""
        ipython = sys.modules.get("IPython")
        if ipython and hasattr(ipython.get_ipython(), "kernel"):
            ipython.display.display(self)
            return
        from matplotlib import pyplot

        if self.canvas.manager is None:  # pyplot makes a window, and takes this figure as the new one for it
            pyplot.figure(FigureClass=lambda **_: self)  # type: ignore[arg-type]
        pyplot.show()
