"""Matplotlib figures as small, self-contained HTML images."""

import base64
import io
from functools import lru_cache
from html import escape
from threading import Lock

import numpy as np
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

_SCREEN_DPI = 100
_LOSSLESS_BYTES = 60_000
_DRAWING = Lock()  # A slider may be answered on another thread while a cell runs.


def _webp(image: Image.Image, **options: object) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, "WEBP", **options)
    return buffer.getvalue()


@lru_cache(maxsize=2)
def _canvas(_size: tuple[float, ...], _dpi: int) -> FigureCanvasAgg:
    """A canvas remembers the text that it has typeset, most of which a slider's frames share."""
    return FigureCanvasAgg()


def _rendered(figure: Figure, dpi: int) -> Image.Image:
    """Not with ``savefig``, which goes through the whole figure twice."""
    pyplot.close(figure)
    before = {"dpi": figure.get_dpi(), "facecolor": figure.get_facecolor(), "canvas": figure.canvas}
    with _DRAWING:
        canvas = _canvas(tuple(figure.get_size_inches()), dpi)
        blank, canvas.figure = canvas.figure, figure
        try:
            figure.set(dpi=dpi, facecolor="white", canvas=canvas)
            canvas.draw()
            return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        finally:
            canvas.figure = blank
            figure.set(**before)


def image_tag(figure: Figure, alt: str, *, dpi: int = 150, hidden: bool = False) -> str:
    """Render and close a figure. It keeps a white ground, so that it reads the same in a dark theme."""
    if not isinstance(figure, Figure):
        raise TypeError(f"expected a Matplotlib figure, got {type(figure).__name__}")
    if not alt.strip():
        raise ValueError("a figure needs alt text that says what it shows")
    image = _rendered(figure, dpi)
    data = _webp(image, lossless=True, quality=30, method=1)
    if len(data) > _LOSSLESS_BYTES:
        data = min(data, _webp(image, quality=85, method=2), key=len)
    width, height = (round(side * _SCREEN_DPI / dpi) for side in image.size)
    return (
        f'<img alt="{escape(alt)}" width="{width}" height="{height}" style="max-width:100%;height:auto;'
        f'background:#fff;border-radius:4px{";display:none" if hidden else ""}" '
        f'src="data:image/webp;base64,{base64.b64encode(data).decode()}">'
    )
