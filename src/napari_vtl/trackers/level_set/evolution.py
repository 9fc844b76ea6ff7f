"""Real-time level sets after Shi and Karl: no equation is solved, and only the pixels of the fronts switch.

All cells share one label image, so two that touch can push each other's front but never merge. The kernels
know only 3D: a 2D frame is a stack of one plane.
"""

from typing import NamedTuple

import numpy as np

from napari_vtl.model.kernels import kernel

ANYWHERE = -1
DOUBT = 1.0  # in log odds, against a pixel that the detector has not found
PULL = 2.0  # the same, at the rim of where the cell is expected
NEIGHBOURS = ((0, 0, 1), (0, 0, -1), (0, 1, 0), (0, -1, 0), (1, 0, 0), (-1, 0, 0))


class Forces(NamedTuple):
    """What moves the fronts. The last three have a row for each label, and one for the background."""

    candidates: np.ndarray  # the detector's label image, whose borders are the edges
    log_odds: np.ndarray  # of each pixel being in a cell, from its brightness
    centre: np.ndarray  # where the cell is expected, in pixels
    metric: np.ndarray  # gives 1 on the rim of an ellipsoid of its shape
    home: np.ndarray  # the one candidate that it may be in, 0 for none, or ANYWHERE


@kernel
def evolve(labels: np.ndarray, forces: Forces) -> None:
    """The first cycle: give each front pixel to the neighbour that is fastest there, until none switches."""
    depth, height, width = labels.shape
    waiting, candidates = _fronts(labels), forces.candidates
    queue, head, tail = np.empty(labels.size, np.int64), 0, 0
    for pixel in np.flatnonzero(waiting):
        queue[tail], tail = pixel, tail + 1
    while head < tail:  # it ends, since every switch raises a pixel's speed
        pixel, head = queue[head % len(queue)], head + 1
        z, y, x = pixel // (height * width), pixel // width % height, pixel % width
        waiting[z, y, x] = False
        winner, fastest = labels[z, y, x], _speed(forces, labels[z, y, x], z, y, x)
        if fastest < 0:
            winner, fastest = 0, 0.0
        for dz, dy, dx in NEIGHBOURS:
            if 0 <= z + dz < depth and 0 <= y + dy < height and 0 <= x + dx < width:
                rival, coming_from = labels[z + dz, y + dy, x + dx], candidates[z + dz, y + dy, x + dx]
                no_edge = candidates[z, y, x] == 0 or coming_from == 0 or coming_from == candidates[z, y, x]
                if rival != winner and no_edge:
                    speed = _speed(forces, rival, z, y, x)
                    if speed > fastest:
                        winner, fastest = rival, speed
        if winner == labels[z, y, x]:
            continue
        labels[z, y, x] = winner
        for dz, dy, dx in NEIGHBOURS:
            inside = 0 <= z + dz < depth and 0 <= y + dy < height and 0 <= x + dx < width
            if inside and not waiting[z + dz, y + dy, x + dx]:
                waiting[z + dz, y + dy, x + dx] = True
                queue[tail % len(queue)], tail = pixel + (dz * height + dy) * width + dx, tail + 1


@kernel
def smooth(labels: np.ndarray, forces: Forces, gaussian: np.ndarray) -> None:
    """The second cycle: give each front pixel to whatever fills most of its surroundings."""
    depth, height, width = labels.shape
    deep, high, wide = gaussian.shape[0] // 2, gaussian.shape[1] // 2, gaussian.shape[2] // 2
    before, votes = labels.copy(), np.zeros(len(forces.home))
    for pixel in np.flatnonzero(_fronts(labels)):
        z, y, x = pixel // (height * width), pixel // width % height, pixel % width
        winner, most = before[z, y, x], 0.0
        for counting in (True, False):  # then clearing
            for k in range(max(z - deep, 0), min(z + deep + 1, depth)):
                for j in range(max(y - high, 0), min(y + high + 1, height)):
                    for i in range(max(x - wide, 0), min(x + wide + 1, width)):
                        label = before[k, j, i]
                        if not counting:
                            votes[label] = 0
                        elif (
                            forces.candidates[z, y, x] == 0
                            or forces.candidates[z, y, x] == forces.home[label]
                        ):
                            votes[label] += gaussian[k - z + deep, j - y + high, i - x + wide]
                            if votes[label] > most:
                                winner, most = label, votes[label]
        labels[z, y, x] = winner


@kernel(inline=True)
def _speed(forces: Forces, label: int, z: int, y: int, x: int) -> float:
    """How strongly a cell claims a pixel. The background's claim is 0."""
    if label == 0:
        return 0.0
    away = (z - forces.centre[label, 0], y - forces.centre[label, 1], x - forces.centre[label, 2])
    distance = 0.0
    for a in range(3):
        for b in range(3):
            distance += away[a] * forces.metric[label, a, b] * away[b]
    if forces.candidates[z, y, x] == 0:
        return forces.log_odds[z, y, x] - DOUBT - PULL * distance
    allowed = forces.home[label] == ANYWHERE or forces.home[label] == forces.candidates[z, y, x]
    return 1 / (1 + distance) if allowed else -1.0


@kernel
def _fronts(labels: np.ndarray) -> np.ndarray:
    """The pixels on either side of every outline."""
    front = np.zeros(labels.shape, np.bool_)
    for z in range(labels.shape[0]):
        for y in range(labels.shape[1]):
            for x in range(labels.shape[2]):
                if x and labels[z, y, x] != labels[z, y, x - 1]:
                    front[z, y, x] = front[z, y, x - 1] = True
                if y and labels[z, y, x] != labels[z, y - 1, x]:
                    front[z, y, x] = front[z, y - 1, x] = True
                if z and labels[z, y, x] != labels[z - 1, y, x]:
                    front[z, y, x] = front[z - 1, y, x] = True
    return front
