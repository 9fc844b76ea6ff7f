"""From the network's maps to cells: pixels whose directions lead to the same place are one cell."""

from dataclasses import dataclass

import cv2
import numpy as np

from napari_vtl.model.kernels import kernel
from napari_vtl.segment.network.runtime import Maps
from napari_vtl.segment.resize import enlarge

_MOST_STEPS = 200
_AT_REST = 0.4  # half-sized pixels moved in four steps
_LOOKAHEAD = 1.0  # a pixel on a border between cells asks a little further along its direction


@dataclass(frozen=True, eq=False)
class Cells:
    """Labels from 1, and numbers by label, with an unused entry for the background."""

    labels: np.ndarray
    area: np.ndarray  # in pixels; of a cell in a stack, that of its largest section
    confidence: np.ndarray  # from 0 to 1

    @property
    def width(self) -> np.ndarray:
        return np.sqrt(4 / np.pi * self.area)

    def cut_off(self) -> np.ndarray:
        """Whether each touches a side, in y or x."""
        sides = np.concatenate([self.labels[..., [0, -1], :].ravel(), self.labels[..., [0, -1]].ravel()])
        return np.bincount(sides, minlength=len(self.area)) > 0

    def only(self, kept: np.ndarray) -> "Cells":
        kept = np.concatenate([[False], kept[1:]])
        numbers = (np.cumsum(kept) * kept).astype(np.int32)
        kept[0] = True
        return Cells(numbers.take(self.labels), self.area[kept], self.confidence[kept])


def gather(maps: Maps, chance: np.ndarray, threshold: float) -> Cells:
    """`chance` is the maps' own, at the size that the labels are to have."""
    near = cv2.resize(maps.chance, maps.directions.shape[:0:-1], interpolation=cv2.INTER_AREA) > threshold / 3
    ends = _follow(maps.directions, near)
    sinks = np.zeros(near.size, np.uint8)
    sinks[ends[near]] = 1
    # In a long cell they come to rest along a line, with small gaps.
    _, sink = cv2.connectedComponents(cv2.dilate(sinks.reshape(near.shape), np.ones((2, 2), np.uint8)))
    basin = np.where(near, np.asarray(sink, np.int32).ravel()[ends], np.int32(0))
    labels, sums = _label(chance, float(threshold), basin, maps.directions)
    area = np.maximum(sums[:, 0], 1)
    return Cells(labels, sums[:, 0], _confidence(sums[:, 1] / area, sums[:, 2] / area))


def full_chance(maps: Maps, shape: tuple[int, ...]) -> np.ndarray:
    if shape[0] < maps.chance.shape[0]:
        return cv2.resize(maps.chance, shape[::-1], interpolation=cv2.INTER_AREA)
    return enlarge(maps.chance, shape)


def _confidence(chance: np.ndarray, directedness: np.ndarray) -> np.ndarray:
    """Directions are short where the network wavers over which cell a pixel is in."""
    return np.clip(chance * directedness / 0.9, 0.01, 0.999).astype(np.float32)


@kernel
def _direction_at(directions: np.ndarray, y: float, x: float) -> tuple[float, float]:
    rows, columns = directions.shape[1:]
    top, left = int(y), int(x)
    bottom, right = min(top + 1, rows - 1), min(left + 1, columns - 1)
    down, along = y - top, x - left
    a, b, c, d = (1 - down) * (1 - along), (1 - down) * along, down * (1 - along), down * along
    ys, xs = directions[0], directions[1]
    return (
        a * ys[top, left] + b * ys[top, right] + c * ys[bottom, left] + d * ys[bottom, right],
        a * xs[top, left] + b * xs[top, right] + c * xs[bottom, left] + d * xs[bottom, right],
    )


@kernel
def _follow(directions: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The flat index of the pixel at which each start comes to rest."""
    rows, columns = starts.shape
    ends = np.zeros((rows, columns), np.int32)
    for row in range(rows):
        for column in range(columns):
            if not starts[row, column]:
                continue
            y = last_y = float(row)
            x = last_x = float(column)
            for step in range(1, _MOST_STEPS):
                dy, dx = _direction_at(directions, y, x)
                y, x = min(max(y + dy, 0.0), rows - 1.0), min(max(x + dx, 0.0), columns - 1.0)
                if step % 4 == 0:
                    if abs(y - last_y) + abs(x - last_x) < _AT_REST:
                        break
                    last_y, last_x = y, x
            ends[row, column] = int(y + 0.5) * columns + int(x + 0.5)
    return ends


@kernel
def _label(
    chance: np.ndarray, threshold: float, basin: np.ndarray, directions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each basin's connected parts, and their sums of 1, of the chance, and of the directions' length."""
    rows, columns = chance.shape
    last_y, last_x = basin.shape[0] - 1.0, basin.shape[1] - 1.0
    labels = np.zeros((rows, columns), np.int32)
    length = np.zeros((rows, columns), np.float32)
    inside = 0
    for row in range(rows):
        y = min(max((row + 0.5) * basin.shape[0] / rows - 0.5, 0.0), last_y)
        for column in range(columns):
            if chance[row, column] > threshold:
                x = min(max((column + 0.5) * basin.shape[1] / columns - 0.5, 0.0), last_x)
                dy, dx = _direction_at(directions, y, x)
                length[row, column] = np.sqrt(dy * dy + dx * dx)
                reach = _LOOKAHEAD / max(length[row, column], 0.02)
                ahead_y, ahead_x = (
                    min(max(y + reach * dy, 0.0), last_y),
                    min(max(x + reach * dx, 0.0), last_x),
                )
                own = basin[int(ahead_y + 0.5), int(ahead_x + 0.5)]
                labels[row, column] = -(
                    own if own else basin[int(y + 0.5), int(x + 0.5)]
                )  # until it is filled
                inside += 1
    waiting = np.empty(inside + 1, np.int64)
    sums = [(0.0, 0.0, 0.0)]
    for row in range(rows):
        for column in range(columns):
            own = labels[row, column]
            if own >= 0:
                continue
            labels[row, column], waiting[0], count = len(sums), row * columns + column, 1
            area = chances = lengths = 0.0
            while count:
                count -= 1
                at_y, at_x = waiting[count] // columns, waiting[count] % columns
                area, chances, lengths = area + 1, chances + chance[at_y, at_x], lengths + length[at_y, at_x]
                for to_y in range(max(at_y - 1, 0), min(at_y + 2, rows)):
                    for to_x in range(max(at_x - 1, 0), min(at_x + 2, columns)):
                        if labels[to_y, to_x] == own:
                            labels[to_y, to_x], waiting[count] = len(sums), to_y * columns + to_x
                            count += 1
            sums.append((area, chances, lengths))
    return labels, np.array(sums)
