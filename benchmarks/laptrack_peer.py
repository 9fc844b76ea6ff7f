"""LapTrack, the best of the Python assignment trackers, as the linking benchmarks run it.

As a script it goes from label files to a CTC folder, as one of its users would:

    python benchmarks/laptrack_peer.py MASKS DEST RADIUS
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile
from laptrack import LapTrack


def tracker(radius):
    cutoff = radius**2
    return LapTrack(
        cutoff=cutoff, gap_closing_cutoff=cutoff, gap_closing_max_frame_count=2, splitting_cutoff=cutoff
    )


def predecessors(frames, positions, radius):
    """For rows in frame order, the row that each follows, or -1."""
    bounds = np.searchsorted(frames, np.arange(frames.max() + 2))
    graph = tracker(radius).predict(np.split(positions, bounds[1:-1]))
    predecessor = np.full(len(frames), -1)
    for (early, first), (late, second) in graph.edges:
        predecessor[bounds[late] + second] = bounds[early] + first
    return predecessor


def main(masks, dest, radius):
    from skimage.measure import regionprops_table

    images = [tifffile.imread(path) for path in sorted(Path(masks).glob("*.tif"))]
    tables = [pd.DataFrame(regionprops_table(image, properties=["label", "centroid"])) for image in images]
    table = pd.concat(tables, keys=range(len(tables)), names=["frame"]).reset_index(level=0)
    frames = table["frame"].to_numpy()
    predecessor = predecessors(frames, table.filter(like="centroid").to_numpy(), float(radius))

    # A new CTC label starts wherever a row does not simply follow on from the frame before.
    children = np.bincount(predecessor[predecessor >= 0], minlength=len(frames))
    label, lines = np.zeros(len(frames), np.uint16), []
    for row, before in enumerate(predecessor):
        if before >= 0 and children[before] == 1 and frames[row] == frames[before] + 1:
            label[row] = label[before]
            lines[label[row] - 1][2] = frames[row]
        else:
            label[row] = len(lines) + 1
            lines.append([label[row], frames[row], frames[row], label[before] if before >= 0 else 0])
    Path(dest).mkdir()
    np.savetxt(Path(dest, "res_track.txt"), lines, fmt="%d")
    for frame, image in enumerate(images):
        new = np.zeros(image.max() + 1, np.uint16)
        new[tables[frame]["label"]] = label[frames == frame]
        path = Path(dest, f"mask{frame:03d}.tif")
        tifffile.imwrite(path, new[image], compression="zlib", compressionargs={"level": 1})


if __name__ == "__main__":
    main(*sys.argv[1:])
