"""From image files to label files, against the usual recipe in SciPy and scikit-image; and the memory.

`python benchmarks/segmentation_speed.py [--check]` uses Fluo-N2DL-HeLa from VTL_DATA, or else a simulation.
Ours is the whole `vtl segment` command, start-up and estimates included, on all cores. The recipe runs on
one, as such a script does, with its libraries already loaded. Since it needs minutes, it is timed on every
fourth frame and scaled up, unless `--every-frame` is given.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage
from skimage import morphology, segmentation

from napari_vtl.model.job import Job, available_cores
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.segment.find_cells import find_cells
from napari_vtl.simulate.scenarios import SCENARIOS, simulate

LEAST_SPEEDUP = 6
SLACK = 100_000  # bytes by which two runs of the same work may differ


def recipe(files: list[Path], folder: Path) -> None:
    """Band-pass, fill, watershed and size filter, with the thesis's widths for HeLa (Tables 7.1 and 7.2)."""
    folder.mkdir()
    for file in files:
        image = tifffile.imread(file).astype(np.float32)
        image -= np.median(image[::8, ::8])
        response = ndimage.gaussian_filter(image, 2.59) - 0.931 * ndimage.gaussian_filter(image, 4.6)
        mask = ndimage.binary_fill_holes(response > 0.02 * response.max())
        depth = ndimage.distance_transform_edt(mask)
        peaks = morphology.local_maxima(morphology.reconstruction(depth - 1, depth)) & mask
        seeds, _ = ndimage.label(peaks, np.ones((3, 3)))
        labels = segmentation.watershed(-depth, seeds, mask=mask)
        labels[np.bincount(labels.ravel())[labels] < 50] = 0
        tifffile.imwrite(folder / file.name, labels.astype(np.uint16), compression="zlib")


def ours(images: Path, folder: Path) -> None:
    start = "from napari_vtl.cli.main import main; main()"
    command = [sys.executable, "-c", start, "segment", str(images), "-o", str(folder), "--overwrite"]
    subprocess.run(command, check=True, capture_output=True)


def seconds(work, *arguments) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def image_folder(scratch: Path) -> tuple[str, Path]:
    hela = Path(os.environ.get("VTL_DATA") or scratch) / "Fluo-N2DL-HeLa" / "01"
    if hela.is_dir():
        return "Fluo-N2DL-HeLa", hela
    culture = replace(
        SCENARIOS["crowded-2d"], shape=(700, 1100), cell_count=60, frame_count=90, cycle_time=60
    )
    movie, _ = simulate(culture, 0, Job())
    (folder := scratch / "images").mkdir()
    for number, image in enumerate(Job().map("Simulating", movie.read, range(len(movie)))):
        tifffile.imwrite(folder / f"t{number:03d}.tif", image)
    return "A simulated movie", folder


def memory(frames: list[np.ndarray], count: int) -> tuple[int, int]:
    """The peak bytes while these frames, over and over, are segmented, and the bytes of the outlines."""
    grid = replace(Movie.from_array(frames[0][None]).grid, frame_count=count)
    movie = Movie(grid=grid, read=lambda number: frames[number * len(frames) // count].copy())
    tracemalloc.start()
    cells = find_cells(movie, Settings(), Job(workers=1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak, cells.rows.nbytes + cells.bits.nbytes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="fail if a target is missed")
    parser.add_argument("--every-frame", action="store_true", help="time the recipe on the whole movie")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        name, images = image_folder(scratch)
        files = sorted(images.glob("*.tif"))
        ours(images, scratch / "ours")  # compiles on a first run, and fills the disk cache for both
        our_time = seconds(ours, images, scratch / "ours")
        timed = files if options.every_frame else files[2::4]
        peer_time = seconds(recipe, timed, scratch / "peer") * len(files) / len(timed)
        frames = [tifffile.imread(file) for file in files[:: len(files) // 5][:5]]
    memory(frames, 1)  # loads the kernels
    (short, few), (long, many) = memory(frames, 10), memory(frames, 100)
    print(
        f"{name}, {len(files)} frames: {our_time:.1f} s on {available_cores()} cores, peer {peer_time:.1f} s"
    )
    print(f"Peak memory: {short / 1e6:.1f} MB for 10 frames, {long / 1e6:.1f} MB for 100")
    print(
        f"{peer_time / our_time:.1f} times as fast (at least {LEAST_SPEEDUP}); ten times the frames take "
        f"{(long - short) / 1e6:.1f} MB more, for {(many - few) / 1e6:.1f} MB more outlines"
    )
    lean = long - short <= many - few + SLACK
    return int(options.check and not (peer_time / our_time >= LEAST_SPEEDUP and lean))


if __name__ == "__main__":
    sys.exit(main())
