"""Give each cell in a cluster an outline of its own, and match identities through it (§3.4.6, §3.5.7)."""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from napari_vtl.link import constants
from napari_vtl.link.mask_kernels import second_moments
from napari_vtl.link.repairs.kmeans import split_outline
from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE


def split_clusters(
    detections: Detections, detection: np.ndarray, predecessor: np.ndarray, drift: np.ndarray, job: Job
) -> np.ndarray:
    """Append the shares to `detections`, mend `predecessor` in place, and return each node's outline.

    The nodes are in frame order, with those of a cluster together. `drift` is each frame's, in pixel widths.
    """
    outline = detection.copy()
    first = np.flatnonzero(np.diff(detection, prepend=-1))
    count = np.diff(first, append=len(detection))
    clusters = [
        np.arange(start, start + n) for start, n in zip(first[count > 1], count[count > 1], strict=True)
    ]
    successors = defaultdict(list)
    for node in np.flatnonzero((predecessor != NO_NODE) & np.repeat(count > 1, count)[predecessor]):
        successors[predecessor[node]].append(node)
    aspect = detections.grid.aspect

    def steady(nodes: np.ndarray | list[Any]) -> np.ndarray:
        rows = outline[nodes]
        return detections.position[rows] * aspect - drift[detections.frame[rows]]

    def mismatch(nodes: np.ndarray, others: list[list[Any]]) -> np.ndarray:
        """The cost of each node going with each group of linked nodes. A start or an end is free."""
        cost = np.zeros((len(nodes), len(others)))
        for column, other in enumerate(others):
            if other:
                cost[:, column] = ((steady(nodes) - steady(other).mean(axis=0)) ** 2).sum(axis=1)
        return cost

    for done, nodes in enumerate(clusters):
        job.check()  # one cluster of a poor segmentation can take a second
        if done % 200 == 0:
            job.progress("Splitting clusters", done, len(clusters))
        before = predecessor[nodes]
        seeds = shapes = None
        if (before != NO_NODE).all() and len(set(before)) == len(before):
            seeds = steady(before) / aspect
            ndim = len(aspect)
            shapes = second_moments(*detections.packed(outline[before]))[:, -ndim:, -ndim:] * np.outer(
                aspect, aspect
            )
            shapes += constants.ROUNDING * np.eye(ndim) * np.trace(shapes, axis1=1, axis2=2).mean() / ndim
        shares = split_outline(detections.outline(detection[nodes[0]]), len(nodes), aspect, seeds, shapes)
        frames = detections.frame[detection[nodes]]
        outline[nodes] = detections.append(
            Detections.from_outlines(detections.grid, frames, shares, Made.DERIVED)
        )

        arrivals = [[] if node == NO_NODE else [node] for node in before]
        predecessor[nodes] = before[linear_sum_assignment(mismatch(nodes, arrivals))[1]]
        departures = [successors[node] for node in nodes]
        for node, column in zip(nodes, linear_sum_assignment(mismatch(nodes, departures))[1], strict=True):
            predecessor[departures[column]] = node
    return outline
