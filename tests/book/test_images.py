import base64
import io
import re

import numpy as np
from PIL import Image

from mmo_core import book
from mmo_core.book._images import image_tag


def frame(k):
    figure, axes = book.panels(1, 2, titles=[rf"$\mu = {k}$"], three_d=[1])
    axes[0].plot([0, 1], [0, 10.0 ** (3 * k - 6)], label="line")
    axes[0].legend()
    axes[1].plot([0, 1], [0, k], [1, 0])
    return figure


def test_each_of_several_frames_is_the_picture_that_matplotlib_would_save():
    for k in range(3):
        saved, figure = io.BytesIO(), frame(k)
        frame(k).savefig(saved, format="png", dpi=60, facecolor="white")
        dpi = figure.dpi
        data = re.search('base64,(.*)"', image_tag(figure, "A line", dpi=60))[1]
        ours, theirs = (
            Image.open(file).convert("RGB") for file in (io.BytesIO(base64.b64decode(data)), saved)
        )
        np.testing.assert_array_equal(ours, theirs)
        assert figure.dpi == dpi and figure.canvas.figure is figure
