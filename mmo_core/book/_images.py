"""Matplotlib figures as small, self-contained HTML images."""

import base64
import io
from html import escape

import numpy as np
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

_SCREEN_DPI = 100
_LOSSLESS_BYTES = 60_000


def _webp(image: Image.Image, **options: object) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, "WEBP", **options)
    return buffer.getvalue()


def _rendered(figure: Figure, dpi: int) -> Image.Image:
    """Not with ``savefig``, which goes through the whole figure twice."""
    pyplot.close(figure)
    before = {"dpi": figure.get_dpi(), "facecolor": figure.get_facecolor()}
    canvas = FigureCanvasAgg(figure)
    figure.set(dpi=dpi, facecolor="white")
    try:
        canvas.draw()
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    finally:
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
