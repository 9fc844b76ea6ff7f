"""What is written on a video: the time, the scale bar, and a caption on its colours and its filter."""

import math
import textwrap

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from napari_vtl.analyze.colouring import Colouring
from napari_vtl.io.quantities import Units, short_number
from napari_vtl.model.grid import Grid

_LOOK = {"fill": "white", "stroke_fill": "black", "stroke_width": 1}


def font(size: float) -> ImageFont.FreeTypeFont:
    """Matplotlib's, which has µ and is the same on every computer."""
    return ImageFont.truetype(f"{matplotlib.get_data_path()}/fonts/ttf/DejaVuSans.ttf", round(size))


def time_stamp(frame: int, grid: Grid, units: Units) -> str:
    if units.time == "frame":
        return f"frame {frame}"
    step = units.factor("time", grid)
    enough = max(1 - math.floor(math.log10(step)), 0)
    decimals = next((n for n in range(enough) if math.isclose(round(step, n), step)), enough)
    return f"{frame * step:.{decimals}f} {units.time}"


def write_time(image: Image.Image, text: str, size: float) -> None:
    ImageDraw.Draw(image).text((size / 2, size / 2), text, font=font(size), **_LOOK)  # type: ignore[arg-type]


def draw_scale_bar(image: Image.Image, pixel: float, unit: str, size: float) -> None:
    """`pixel` is the width of one of the picture's, in that unit."""
    most = image.width * pixel / 4
    power = 10 ** math.floor(math.log10(most))
    length = max(times * power for times in (1, 2, 5) if times * power <= most * (1 + 1e-9))
    right, bottom = round(image.width - size), round(image.height - size / 2)
    left, top, pen = right - round(length / pixel), round(bottom - size / 4), ImageDraw.Draw(image)
    pen.rectangle((left - 1, top - 1, right, bottom + 1), fill="white", outline="black")
    pen.text((right, top - 3), f"{length:g} {unit}", font=font(size), anchor="rd", **_LOOK)  # type: ignore[arg-type]


def caption(width: int, size: float, colouring: Colouring, left_out: str) -> np.ndarray:
    """A band for under the picture. Its height is even, and 0 if there is nothing to say."""
    letters, line, margin = font(size), round(1.4 * size), round(size / 2)
    image = Image.new("RGB", (width, line * (len(colouring.names) + 8)))
    pen, x, y = ImageDraw.Draw(image), margin, margin
    if colouring.limits:
        pen.text((x, y), colouring.title, font=letters)
        low, high = map(short_number, colouring.limits)
        pen.text((x, y + line), low, font=letters)
        x += round(pen.textlength(low, letters)) + margin
        bar = Image.fromarray(colouring.palette[None, :-1]).resize((min(width // 2, 16 * line), round(size)))
        image.paste(bar, (x, y + line + 2))
        pen.text((x + bar.width + margin, y + line), high, font=letters)
        y += 2 * line
    for name, colour in zip(colouring.names, colouring.palette.tolist(), strict=False):
        length = round(pen.textlength(f"■ {name}", letters))
        if x > margin and x + length > width:
            x, y = margin, y + line
        pen.text((x, y), f"■ {name}", font=letters, fill=tuple(colour))
        x += length + line
    y += line * bool(colouring.names)
    for text in textwrap.wrap(left_out, round(width / size / 0.58), max_lines=4, placeholder=" …"):
        pen.text((margin, y), text, font=letters, fill="#cccccc")
        y += line
    return np.asarray(image)[: (y + margin) // 2 * 2 if y > margin else 0]
