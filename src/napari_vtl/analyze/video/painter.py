"""One frame of a video: the images, with outlines, tails and numbers on them."""

from collections.abc import Sequence

import cv2
import numpy as np
from PIL import Image

from napari_vtl.analyze.colouring import Colouring
from napari_vtl.analyze.video import lettering
from napari_vtl.analyze.video.camera import Camera
from napari_vtl.io.quantities import Units
from napari_vtl.model.errors import VtlError
from napari_vtl.model.findings import DRIFT, finding
from napari_vtl.model.lineage import NO_NODE, Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.video_style import CHANNEL_COLOURS, VideoStyle

_BITS = 4  # OpenCV draws in fixed point
_FONT = cv2.FONT_HERSHEY_SIMPLEX
CONTRAST = (0.5, 99.8)  # the percentiles that become black and full brightness


class Painter:
    """A stack is seen from above. `paint` is safe on several threads."""

    def __init__(
        self,
        lineage: Lineage,
        channels: Sequence[Movie],
        camera: Camera,
        colouring: Colouring,
        units: Units,
        style: VideoStyle,
        longer_side: int,
    ) -> None:
        self.camera, self.colouring, self._lineage, self._units, self._style = (
            camera,
            colouring,
            lineage,
            units,
            style,
        )
        extent = camera.view * lineage.grid.aspect[-2:]
        # Even, as H.264 needs.
        self.height, self.width = (
            2 * np.rint(extent * longer_side / extent.max() / 2).astype(int).clip(1)
        ).tolist()
        self.letter_size = max(longer_side / 32, min(longer_side / 18, 22), 12)  # a still is printed small
        self._zoom = np.array([self.height, self.width]) / camera.view
        self._line = max(round(min(max(longer_side / 450, 2), self._zoom.min() + 0.4)), 1)
        self._frame_of = lineage.frame[camera.nodes]
        self._is_drawn = np.isin(np.arange(len(lineage)), camera.nodes)
        drift = finding(lineage, DRIFT)
        self._drift = np.zeros((lineage.grid.frame_count, 2)) if drift is None else drift
        numbers = range(len(channels)) if style.channels is None else style.channels
        if missing := [number for number in numbers if not 0 <= number < len(channels)]:
            raise VtlError(
                f"There is no channel {missing[0]}: the images have {len(channels)}, counted from 0."
            )
        colours = list(CHANNEL_COLOURS.values()) if len(numbers) > 1 else [(1, 1, 1)]
        self._channels = [
            (channels[n], colours[n % len(colours)], self._contrast(channels[n])) for n in numbers
        ]

    def paint(self, frame: int, *, with_scale: bool = True) -> np.ndarray:
        """Rows, columns, and red, green and blue."""
        style, grid, picture = self._style, self._lineage.grid, self._images(frame)
        if style.tails:
            self._draw_tails(picture, frame)
        if style.outlines:
            self._draw_outlines(picture, frame)
        if style.numbers:
            self._draw_numbers(picture, frame)
        image = Image.fromarray(picture)
        if style.time_stamp:
            lettering.write_time(image, lettering.time_stamp(frame, grid, self._units), self.letter_size)
        if style.scale_bar and with_scale:
            pixel = self._units.factor("x", grid) / self._zoom[1]
            lettering.draw_scale_bar(image, pixel, self._units.length, self.letter_size)
        return np.asarray(image)

    def _box(self, frame: int) -> tuple[slice, slice]:
        (top, left), (height, width) = self.camera.corners[frame], self.camera.view
        return slice(top, top + height), slice(left, left + width)

    def _view(self, channel: Movie, frame: int) -> np.ndarray:
        part = channel.read(frame)[(..., *self._box(frame))]
        return part if part.ndim == 2 else np.fmax.reduce(part, axis=0)

    def _contrast(self, channel: Movie) -> tuple[float, float]:
        """One for the whole video, so that a change in brightness is the cells' own."""
        frames, step = self.camera.frames, int(self.camera.view.max()) // 400 + 1
        samples = [self._view(channel, frame)[::step, ::step] for frame in frames[:: len(frames) // 5 + 1]]
        values = np.array(samples, float)
        values = values[np.isfinite(values)]
        if not len(values):
            return 0, 1
        low, high = np.percentile(values, CONTRAST)
        return low, next(top for top in (high, values.max(), low + 1) if top > low)

    def _images(self, frame: int) -> np.ndarray:
        planes = [np.zeros((self.height, self.width), np.uint8)] * 3
        for channel, colour, (low, high) in self._channels:
            scaled = np.subtract(self._view(channel, frame), low, dtype=np.float32) * np.float32(
                255 / (high - low)
            )
            grey = np.fmin(np.fmax(scaled, 0), 255).astype(np.uint8)  # which makes NaN black
            how = cv2.INTER_AREA if self._zoom.max() < 1 else cv2.INTER_LINEAR
            grey = cv2.resize(grey, (self.width, self.height), interpolation=how)
            planes = [
                cv2.add(plane, grey) if lit else plane for plane, lit in zip(planes, colour, strict=True)
            ]
        return cv2.merge(planes)

    def _cells(self, first: int, last: int) -> np.ndarray:
        return self.camera.nodes[slice(*np.searchsorted(self._frame_of, [first, last + 1]))]

    def _places(self, nodes: np.ndarray, frame: int) -> np.ndarray:
        """The x and y in this frame's picture. Earlier places have moved along with the stage."""
        since = self._drift[frame] - self._drift[self._lineage.frame[nodes]]
        positions = self._lineage.positions(nodes)[:, -2:] + since - self.camera.corners[frame]
        return ((positions + 0.5) * self._zoom - 0.5)[:, ::-1].clip(-1e6, 1e6)

    def _colours(self, nodes: np.ndarray) -> np.ndarray:
        return self.colouring.palette[self.colouring.rows(nodes)]

    def _draw_outlines(self, picture: np.ndarray, frame: int) -> None:
        lineage, cells = self._lineage, self._cells(frame, frame)
        box = [*(slice(0, depth) for depth in lineage.grid.shape[:-2]), *self._box(frame)]
        labels = lineage.detections.render(lineage.nodes["outline"][cells], np.arange(1, len(cells) + 1), box)
        flat = (labels if labels.ndim == 2 else labels.max(axis=0)).astype(np.float32)
        flat = cv2.resize(flat, (self.width, self.height), interpolation=cv2.INTER_NEAREST_EXACT)
        reach = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * self._line + 1,) * 2)
        rim = np.flatnonzero((cv2.morphologyEx(flat, cv2.MORPH_GRADIENT, reach) > 0) & (flat > 0))
        picture.reshape(-1, 3)[rim] = self._colours(cells)[flat.ravel()[rim].astype(int) - 1]
        points = cells[lineage.sizes(cells) == 0]
        for place, colour in zip(self._places(points, frame), self._colours(points).tolist(), strict=True):
            centre, radius = np.rint(place * 2**_BITS).astype(int).tolist(), (3 + 2 * self._line) * 2**_BITS
            cv2.circle(picture, centre, radius, colour, self._line, cv2.LINE_AA, _BITS)

    def _draw_tails(self, picture: np.ndarray, frame: int) -> None:
        later = self._cells(frame - self._style.tails + 1, frame)
        earlier = self._lineage.predecessor[later]
        linked = (earlier != NO_NODE) & self._is_drawn[earlier]
        ends = np.stack([self._places(nodes[linked], frame) for nodes in (earlier, later)], axis=1)
        ends, rows = np.rint(ends * 2**_BITS).astype(np.int32), self.colouring.rows(later[linked])
        moved = (ends[:, 0] != ends[:, 1]).any(axis=1)  # or else a dot would be drawn
        ends, rows = ends[moved], rows[moved]
        for row in np.unique(rows):
            colour = self.colouring.palette[row].tolist()
            cv2.polylines(picture, list(ends[rows == row]), False, colour, self._line, cv2.LINE_AA, _BITS)

    def _draw_numbers(self, picture: np.ndarray, frame: int) -> None:
        cells = self._cells(frame, frame)
        if not len(cells):
            return
        rows = self._lineage.detections.rows[self._lineage.nodes["outline"][cells]]
        radii = np.maximum((rows["stop"] - rows["start"])[:, -1] * self._zoom[1] / 2, 5)
        scale = float(np.clip(np.median(radii) / 30, 0.3, self.letter_size / 36))
        # Beside the cell, whose own light they would hide.
        corners = np.rint(self._places(cells, frame) + 0.8 * radii[:, None] * [1, -1]).astype(int).tolist()
        for track, (x, y) in zip(self._lineage.track[cells].tolist(), corners, strict=True):
            for colour, shift in (((0, 0, 0), 1), ((255, 255, 255), 0)):
                cv2.putText(picture, str(track), (x + shift, y + shift), _FONT, scale, colour, 1, cv2.LINE_AA)
