"""What every result offers a person: a short repr, a table in a notebook, a plot and a report."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stopline.core.files import PathLike
from stopline.core.outputs import one_run

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _views() -> Any:
    # The one place where computing reaches up to showing. It does so by name, and only when a
    # person asks to see a result, so that no computing package imports the views.
    return import_module("stopline.experiments.views")


class Outcome:
    """The base of all results. Declare a dataclass that inherits it with `repr=False`."""

    def _report(self) -> Any:
        return _views().report_of(self)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the result's main plot, in your own matplotlib style.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new pyplot figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that hold the plot.

        Examples
        --------
        >>> import stopline
        >>> stopline.predict(stopline.load_scenario("examples/crossroads.toml")).plot().get_xlabel()
        'Delay (s)'
        """
        axes: Axes = _views().draw_on(self._report(), ax)
        return axes

    def save(self, folder: PathLike, *, overwrite: bool = False) -> list[Path]:
        """Write the result's report.html, with its pictures, tables and JSON.

        Parameters
        ----------
        folder : path
            Where to write. It is created if need be, and files of the same names are replaced.
            Nothing is written if one of those is a file that the result was computed from.
        overwrite : bool
            Replace a scenario that you have edited, such as optimized.toml, too.

        Returns
        -------
        list of pathlib.Path
            The files that were written.

        Examples
        --------
        >>> import stopline, tempfile
        >>> result = stopline.predict(stopline.load_scenario("examples/crossroads.toml"))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.save(folder)[-1].name
        'report.html'
        """
        report = self._report()
        with one_run(*vars(self).values(), *report.scenarios):
            written: list[Path] = _views().write_report(report, folder, overwrite=overwrite)
        return written

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._report().headline}>"

    def _repr_html_(self) -> str:
        return str(_views().render_summary(self._report()))
