"""Figures as small files whose bytes depend on the figure alone."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image

from stopline.core.files import PathLike, atomic_path
from stopline.experiments.plots.style import styled

_DPI = 200
_EXACT_COLOURS = 48


@styled()
def png_bytes(figure: Figure) -> bytes:
    """Render a PNG with a palette, a third of the usual size. The figure's layout is then fixed.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        The figure to render.

    Returns
    -------
    bytes
        The content of a PNG file.

    Examples
    --------
    >>> from stopline.experiments.plots import new_figure
    >>> png_bytes(new_figure()[0])[1:4]
    b'PNG'
    """
    screen_dpi = figure.dpi
    figure.set_dpi(_DPI)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    pixels = np.array(canvas.buffer_rgba())[..., :3]  # type: ignore[no-untyped-call]
    figure.set_layout_engine(None)  # laying out costs more than drawing, so it is done once
    figure.set_dpi(screen_dpi)
    buffer = io.BytesIO()
    _with_palette(pixels).save(buffer, "PNG", dpi=(_DPI, _DPI))
    return buffer.getvalue()


def _with_palette(pixels: NDArray[np.uint8]) -> Image.Image:
    """The commonest colours stay exact: averages would grey the paper, and merge a map's shades."""
    first = 256 - _EXACT_COLOURS
    rough = Image.fromarray(pixels).quantize(first, Image.Quantize.FASTOCTREE)
    codes = np.pad(pixels, ((0, 0), (0, 0), (0, 1))).view("<u4")[..., 0]
    colours, counts = np.unique(codes[::3, ::3], return_counts=True)
    exact = colours[np.argsort(-counts, kind="stable")[:_EXACT_COLOURS]]
    place_of = np.zeros(2**24, np.uint8)
    place_of[exact] = first + np.arange(len(exact))
    places = place_of[codes]
    image = Image.fromarray(np.where(places, places, np.asarray(rough)))
    averages = bytes(rough.getpalette() or ())[: 3 * first].ljust(3 * first, b"\0")
    image.putpalette(averages + exact.view(np.uint8).reshape(-1, 4)[:, :3].tobytes())
    return image


@styled()
def pdf_bytes(figure: Figure) -> bytes:
    """Render a PDF that holds no date, so that equal figures give equal bytes.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        The figure to render.

    Returns
    -------
    bytes
        The content of a PDF file.

    Examples
    --------
    >>> from stopline.experiments.plots import new_figure
    >>> pdf_bytes(new_figure()[0])[1:4]
    b'PDF'
    """
    buffer = io.BytesIO()
    undated = {"CreationDate": None, "Creator": None, "Producer": None}
    with _without_font_layout():
        figure.savefig(buffer, format="pdf", dpi=_DPI, metadata=undated)
    return buffer.getvalue()


@contextmanager
def _without_font_layout() -> Iterator[None]:
    """Leave kerning and ligatures out of embedded fonts, as a PDF has placed its letters already.

    Trimming those tables takes longer than drawing the picture. matplotlib has no setting for this,
    so the default of fontTools is changed for the moment.
    """
    from fontTools.subset import Options

    dropped = getattr(Options, "_drop_tables_default", [])
    Options._drop_tables_default = [*dropped, "GDEF", "GPOS", "GSUB", "MATH", "kern"]
    try:
        yield
    finally:
        Options._drop_tables_default = dropped


def save_figure(
    figure: Figure, folder: PathLike, name: str, *, png: bytes | None = None
) -> list[Path]:
    """Write a figure as both a PNG and a PDF file.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        The figure to render.
    folder : path
        Where to write the files.
    name : str
        The name of both files, without its ending.
    png : bytes, optional
        What `png_bytes` returned, if the figure has been rendered already.

    Returns
    -------
    list of pathlib.Path
        The files that were written.

    Examples
    --------
    >>> import tempfile
    >>> from stopline.experiments.plots import new_figure
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [path.name for path in save_figure(new_figure()[0], folder, "empty")]
    ['empty.png', 'empty.pdf']
    """
    contents = {"png": png or png_bytes(figure), "pdf": pdf_bytes(figure)}
    paths = [Path(folder) / f"{name}.{suffix}" for suffix in contents]
    for path, content in zip(paths, contents.values(), strict=True):
        with atomic_path(path) as temporary:
            temporary.write_bytes(content)
    return paths
