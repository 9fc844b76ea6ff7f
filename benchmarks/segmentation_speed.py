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
from napari_vtl.optimize.preview import Previewer
from napari_vtl.optimize.preview_request import Request
from napari_vtl.segment.find_cells import find_cells
from napari_vtl.simulate.scenarios import SCENARIOS, simulate

LEAST_SPEEDUP = {"no settings": 2, "fluorescent-nuclei": 6}
MOST_PREVIEW = 0.5  # seconds for a new frame of 512 × 512
LARGE_SIDE, MOST_LARGE = 10_000, 2e9  # px, and bytes for the whole process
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


def ours(images: Path, folder: Path, preset: str = "no settings") -> int:
    """Returns the process's peak memory in bytes."""
    start = "from napari_vtl.cli.main import main; main()"
    command = [sys.executable, "-c", start, "segment", str(images), "-o", str(folder), "--overwrite"]
    command += ["--preset", preset] * (preset != "no settings")
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command[3:])} failed.")
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def preview_seconds(frames: list[np.ndarray]) -> float:
    """For going to another frame, once the settings have been estimated."""
    previewer = Previewer(Movie.from_array(np.array(frames)[:, -512:, :512]))
    requests = [Request(settings=Settings(), frame=number) for number in range(len(frames))]
    return max([seconds(previewer.look, request, Job()) for request in requests][1:])


def large_frame_bytes(frame: np.ndarray, scratch: Path) -> int:
    tifffile.imwrite(
        scratch / "large.tif", np.pad(frame, [(0, LARGE_SIDE - n) for n in frame.shape], "symmetric")
    )
    return ours(scratch / "large.tif", scratch / "large")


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
        for preset in LEAST_SPEEDUP:  # compiles on a first run
            ours(files[0], scratch / "ours", preset)
        for file in files:  # fills the disk cache for all
            file.read_bytes()
        our_times = {preset: seconds(ours, images, scratch / "ours", preset) for preset in LEAST_SPEEDUP}
        timed = files if options.every_frame else files[2::4]
        peer_time = seconds(recipe, timed, scratch / "peer") * len(files) / len(timed)
        frames = [tifffile.imread(file) for file in files[:: len(files) // 5][:5]]
        large = large_frame_bytes(frames[-1], scratch)
    preview = preview_seconds(frames)
    (short, few), (long, many) = memory(frames, 10), memory(frames, 100)
    print(f"{name}, {len(files)} frames on {available_cores()} cores; the peer takes {peer_time:.1f} s")
    print(
        f"Peak memory: {short / 1e6:.1f} MB for 10 frames, {long / 1e6:.1f} MB for 100, which have "
        f"{(many - few) / 1e6:.1f} MB more outlines; {large / 1e9:.2f} GB for a frame of {LARGE_SIDE:,}²"
    )
    print(f"A preview of 512² takes {1000 * preview:.0f} ms (at most {1000 * MOST_PREVIEW:.0f})")
    print(
        "; ".join(
            f"{preset}: {took:.1f} s, {peer_time / took:.1f} times as fast (at least {LEAST_SPEEDUP[preset]})"
            for preset, took in our_times.items()
        )
    )
    fast = all(peer_time / took >= LEAST_SPEEDUP[preset] for preset, took in our_times.items())
    lean = long - short <= many - few + SLACK and large <= MOST_LARGE
    return int(options.check and not (fast and lean and preview <= MOST_PREVIEW))


if __name__ == "__main__":
    sys.exit(main())
