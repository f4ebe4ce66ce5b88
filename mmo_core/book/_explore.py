"""Sliders: live widgets in Jupyter, and precomputed frames on the static page."""

import math
import time
from collections.abc import Callable, Iterable
from html import escape
from numbers import Integral
from typing import Any

from IPython.display import HTML, display
from matplotlib import pyplot
from matplotlib.figure import Figure

from mmo_core.book._images import image_tag
from mmo_core.book._numbering import figure_heading
from mmo_core.book._printed import flatten, is_number
from mmo_core.book._prose import as_text, say
from mmo_core.book._record import is_static, note
from mmo_core.equations._errors import ModelError, SolverError

_FRAME_DPI = 110
_SHOW_FRAME = (
    "const box=this.closest('.mmo-slider'),frames=box.querySelectorAll('.mmo-frames img'),"
    "text=box.querySelectorAll('option')[this.value].textContent;"
    "frames.forEach((frame,i)=>frame.style.display=i==this.value?'':'none');"
    "box.querySelector('output').textContent=text;this.setAttribute('aria-valuetext',text)"
)


class Slider:
    """One parameter of `explore`.

    Parameters
    ----------
    name
        The keyword under which the drawing function receives the value.
    values
        The frames of the static page. Live, the slider covers everything from the least to the greatest,
        so a slider that is only live needs just its two ends. Integers stay integers.
    start
        The value shown first; the first of `values` otherwise.
    label
        Plain text beside the slider, with the unit.
    continuous
        False keeps the live slider to `values`, as it is for words.
    log
        Whether the live slider moves on a logarithmic scale.
    """

    def __init__(
        self,
        name: str,
        values: Iterable[Any],
        *,
        start: Any = None,
        label: str | None = None,
        continuous: bool = True,
        log: bool = False,
    ) -> None:
        self._name, self._label, self._log = name, label or name, log
        self._values = flatten(list(values))
        if len(set(self._values)) < 2:
            raise ValueError(f"the slider {name} needs at least two different values")
        self._start = self._values[0] if start is None else flatten(start)[0]
        self._continuous = continuous and all(map(is_number, self._values))
        self._whole = not log and all(isinstance(v, Integral) for v in [*self._values, self._start])
        if not self._continuous:
            self._start = self._values[self._start_index()]
        elif not min(self._values) <= self._start <= max(self._values):
            raise ValueError(f"the slider {name} starts at {start}, outside its values")
        if log and not (self._continuous and min(self._values) > 0):
            raise ValueError(f"the logarithmic slider {name} needs a continuous range of positive values")

    def __repr__(self) -> str:
        return f"<Slider {self._name}: {as_text(self._values)}>"

    def _start_index(self) -> int:
        for index, value in enumerate(self._values):
            numbers = is_number(value) and is_number(self._start)
            if value == self._start or (numbers and math.isclose(value, self._start, abs_tol=1e-15)):
                return index
        raise ValueError(f"the slider {self._name} starts at {self._start}, which is not one of its values")

    def _digits(self) -> int:
        """Enough to tell the values apart."""
        distinct = len(set(self._values))
        return next((d for d in range(4, 17) if len({as_text(v, d) for v in self._values}) == distinct), 17)

    def _texts(self) -> list[str]:
        digits = self._digits()
        return [as_text(value, digits) for value in self._values]

    def _another_value(self) -> Any:
        """A value away from the start and, where the range is continuous, between the frames."""
        if not self._continuous:
            return self._values[self._start_index() - 1]
        far = max(self._values, key=lambda value: abs(value - self._start))
        if self._whole:
            return far
        if self._log:
            return self._start * (far / self._start) ** 0.37
        return self._start + 0.37 * (far - self._start)

    def _widget(self) -> Any:
        import ipywidgets

        options = {
            "value": self._start,
            "description": self._label,
            "continuous_update": False,
            "style": {"description_width": "initial"},
            "layout": {"width": "min(95%, 640px)"},
        }
        if not self._continuous:
            choices = list(zip(self._texts(), self._values, strict=True))
            return ipywidgets.SelectionSlider(options=choices, **options)
        low, high = min(self._values), max(self._values)
        if self._whole:
            return ipywidgets.IntSlider(min=low, max=high, **options)
        if self._log:
            low, high = math.log10(low), math.log10(high)
            return ipywidgets.FloatLogSlider(min=low, max=high, step=(high - low) / 100, **options)
        decimals = 2 - math.floor(math.log10(high - low))
        readout = f".{max(decimals, 0)}f"
        return ipywidgets.FloatSlider(
            min=low, max=high, step=10.0**-decimals, readout_format=readout, **options
        )


def explore(
    draw: Callable[..., Figure], *sliders: Slider, alt: str, caption: str = "", label: str | None = None
) -> None:
    """Show a figure that the reader changes with sliders.

    In Jupyter every slider is live, and a computation that fails shows its message in place of the figure.
    The static page has the first slider alone, with one frame for each of its values.

    Parameters
    ----------
    draw
        Takes each slider's value by keyword and returns a Matplotlib figure, in about half a second.
    *sliders
        The parameters, the most telling one first.
    alt
        Plain text that describes the picture.
    caption
        Markdown below it: the question that the slider answers.
    label
        In a lesson, prose can cite the figure as ``#fig-LABEL``.
    """
    if not sliders or len({slider._name for slider in sliders}) < len(sliders):
        raise ValueError("explore needs at least one Slider, and a different name for each")
    anchor, heading = figure_heading(label, alt)
    if is_static():
        frames = _frames(draw, sliders, alt)
        display(HTML(anchor + _player(frames, sliders)))
        _try_live(draw, sliders, alt, frames[sliders[0]._start_index()])
    else:
        display(live_widgets(draw, sliders, alt))
    if caption or heading:
        say(" ".join(f"{heading} {caption}".split()))


def _starts(sliders: Iterable[Slider]) -> dict[str, Any]:
    return {slider._name: slider._start for slider in sliders}


def _frames(draw: Callable[..., Figure], sliders: tuple[Slider, ...], alt: str) -> list[str]:
    slider, first, texts = sliders[0], sliders[0]._start_index(), sliders[0]._texts()
    return [
        image_tag(
            draw(**_starts(sliders) | {slider._name: value}),
            f"{alt} ({slider._label} = {texts[index]})",
            dpi=_FRAME_DPI,
            hidden=index != first,
        )
        for index, value in enumerate(slider._values)
    ]


def _player(frames: list[str], sliders: tuple[Slider, ...]) -> str:
    slider, first, texts = sliders[0], sliders[0]._start_index(), sliders[0]._texts()
    more = ", ".join(escape(other._label) for other in sliders[1:])
    return (
        f'<div class="mmo-slider"><label>{escape(slider._label)} <input type="range" min="0" '
        f'max="{len(texts) - 1}" value="{first}" aria-valuetext="{escape(texts[first])}" '
        f'autocomplete="off" oninput="{escape(_SHOW_FRAME)}"> <output>{escape(texts[first])}</output></label>'
        f"<datalist>{''.join(f'<option>{escape(text)}</option>' for text in texts)}</datalist>"
        f'<div class="mmo-frames">{"".join(frames)}</div>'
        + (f"<small>Run this page in Jupyter to vary {more} as well.</small>" if more else "")
        + "</div>"
    )


def _message(error: Exception) -> str:
    return f'<p role="alert"><b>No picture at these values.</b> {escape(str(error))}</p>'


def _respond(draw: Callable[..., Figure], values: dict[str, Any], alt: str) -> str:
    """The live callback: the picture at these values, or why there is none."""
    open_before = set(pyplot.get_fignums())
    try:
        return image_tag(draw(**values), alt, dpi=_FRAME_DPI)
    except (SolverError, ModelError) as error:
        return _message(error)
    finally:
        for number in set(pyplot.get_fignums()) - open_before:
            pyplot.close(number)


def live_widgets(draw: Callable[..., Figure], sliders: tuple[Slider, ...], alt: str) -> Any:
    import ipywidgets

    controls = {slider._name: slider._widget() for slider in sliders}
    # Not an Output widget: that hides exceptions, and stalls at random without a browser.
    picture = ipywidgets.HTML(_respond(draw, _starts(sliders), alt))

    def update(_change: object) -> None:
        try:
            picture.value = _respond(draw, {name: w.value for name, w in controls.items()}, alt)
        except Exception as error:
            picture.value = _message(error)  # Jupyter sends a callback's traceback to a hidden log
            raise

    for control in controls.values():
        control.observe(update, names="value")
    return ipywidgets.VBox([*controls.values(), picture])


def _try_live(draw: Callable[..., Figure], sliders: tuple[Slider, ...], alt: str, start: str) -> None:
    """Move each slider once through the live callback, which a static page would otherwise never run."""
    before = start.rpartition(" src=")[2]
    for slider in sliders:
        value, began = slider._another_value(), time.process_time()
        after = _respond(draw, _starts(sliders) | {slider._name: value}, alt)
        note(
            "slider",
            name=slider._name,
            value=as_text(value),
            redrawn=after.startswith("<img") and not after.endswith(before),
            seconds=round(time.process_time() - began, 2),
        )
