"""Feed damaged files to the readers that we wrote, for as long as is asked: `fuzz_readers.py MINUTES [SEED]`.

Each must give a sound result or one of our one-sentence errors, and soon. Inputs that do not are kept.
"""

import io
import itertools
import random
import re
import shutil
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import other_programs as others

from napari_vtl.io.images.image_file import ImageFile
from napari_vtl.io.images.image_folder import FolderReader
from napari_vtl.io.images.movies import open_movie
from napari_vtl.io.reading import Reading
from napari_vtl.io.tracks.formats import export, open_tracks
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.movie import ImageSource

SLOWEST = 10  # seconds of processor time for one input
WORDS = [
    *(
        "",
        "0",
        "-1",
        "1",
        "2",
        "0.5",
        "1,5",
        "1e308",
        "-1e9",
        "nan",
        "inf",
        "9" * 30,
        "999999",
        "²",
        "٣",
        "x",
    ),
    *("frame", "well", "B03", "time (s)", "um", "parent", "id", "Track", '"', "'", "\n", "\t", ";", ",", "#"),
    *("{t}", "{z}", "{c}", "{series}", "{", "*", "=", "none", "_", "/", "GFP", "mask", "t", "c", "w1", "é"),
]
NAMES = [
    "r02c0{s}f01p0{z}-ch{c}sk{t}fk1fl1",
    "Pos{s}/img_00000000{t}_Cy{c}_00{z}",
    "TimePoint_{t}/ZStep_{z}/p_B0{s}_s1_w{c}",
    "run_w{c}GFP_s{s}_t{t}",
    "a{s}_{t}_{z}_{c}",
    "C0{s}_{c}_2024y03m01d_1{t}h30m_z{z}",
]
IMAGES = Grid(frame_count=5, shape=others.SHAPE, spacing=(0.5, 0.5), unit="µm")


def damaged(data: bytes, chance: random.Random) -> bytes:
    """Words changed here or everywhere, lines lost, doubled or moved, or bytes spoilt."""
    for _ in range(chance.randint(1, 4)):
        how, words, new = chance.random(), list(re.finditer(rb"[\w.]+", data)), chance.choice(WORDS).encode()
        if how < 0.5 and words:
            word = chance.choice(words)
            data = (
                data.replace(word[0], new) if how < 0.1 else data[: word.start()] + new + data[word.end() :]
            )
        elif how < 0.7:
            lines = data.split(b"\n")
            line = lines.pop(chance.randrange(len(lines)))
            for _ in range(chance.randrange(3)):
                lines.insert(chance.randint(0, len(lines)), line)
            data = b"\n".join(lines)
        else:
            at, count = chance.randint(0, len(data)), chance.randint(1, 4)
            data = data[:at] + (b"" if how > 0.97 else chance.randbytes(count) + data[at + count :])
    return data


def damaged_text(text: str, chance: random.Random) -> str:
    return damaged(text.encode(), chance).decode(errors="ignore").replace("\0", "")


def spoil(path: Path, chance: random.Random) -> None:
    """Within an archive, or most changes would only break its checksum."""
    if path.suffix not in (".zip", ".npz") or chance.random() < 0.1:
        path.write_bytes(damaged(path.read_bytes(), chance))
        return
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
        chosen, new.comment = chance.choice(old.namelist()), old.comment
        for name in old.namelist():
            new.writestr(name, damaged(old.read(name), chance) if name == chosen else old.read(name))


def read_tracks(path: Path, chance: random.Random) -> None:
    columns = damaged_text("frame=1,x=2,y=3,track=ID,series=Unit", chance) if chance.random() < 0.1 else None
    reading = Reading(
        series=chance.choice([None, 0, 1]), position_unit=chance.choice([None, "um"]), columns=columns
    )
    open_tracks(path, Job(workers=1), reading, chance.choice([None, IMAGES])).lineage.check()


def table(folder: Path, chance: random.Random) -> None:
    separator = chance.choice(",;\t")
    path = others.save_table(
        folder, chance.choice(list(others.TABLES)), separator=separator, comma=separator == ";"
    )
    spoil(chance.choice(sorted(folder.iterdir())), chance)
    read_tracks(path, chance)


def tracks_in(name: str, save: Callable[[Path], object]) -> Callable[[Path, random.Random], None]:
    def trial(folder: Path, chance: random.Random) -> None:
        save(folder / name)
        spoil(folder / name, chance)
        read_tracks(folder / name, chance)

    return trial


def save_our_rois(path: Path) -> None:
    export(
        open_tracks(others.save_btrack(path.with_suffix(".h5"), labels=True), Job(workers=1)),
        "rois",
        path,
        Job(),
    )


def btrack(folder: Path, chance: random.Random) -> None:
    """The numbers are damaged, and not the HDF5 around them, which is another library's to read."""
    import h5py

    with h5py.File(others.save_btrack(folder / "a.h5"), "r+") as file:
        name = chance.choice(
            ["objects/obj_type_1/coords", *(f"tracks/obj_type_1/{n}" for n in file["tracks/obj_type_1"])]
        )
        array = file.pop(name)[()].astype(float)
        array.flat[chance.randrange(array.size)] = chance.choice(
            [-1, 0, 3, 7, 0.5, 1e9, -1e30, np.nan, np.inf]
        )
        file[name] = chance.choice([array, array, array, array[:-1], array.T, array.ravel(), array[:0]])
    read_tracks(folder / "a.h5", chance)


def early_geff(folder: Path, chance: random.Random) -> None:
    axes = [
        {"name": name, "type": "time" if name == "t" else "space", "unit": None, "scale": 1} for name in "tyx"
    ]
    values = {name: lambda cell, name=name: getattr(cell, name) for name in "tyx"}
    others.save_graph(folder / "a.zarr", {"geff": {"geff_version": "0.2.2", "axes": axes}}, values)
    spoil(folder / "a.zarr" / chance.choice([".zattrs", ".zattrs", "nodes/props/x/values/.zarray"]), chance)
    read_tracks(folder / "a.zarr", chance)


def array(folder: Path, chance: random.Random) -> None:
    path, frames = folder / chance.choice(["a.npy", "a.npz"]), np.zeros((2, 8, 8), np.uint8)
    np.save(path, frames) if path.suffix == ".npy" else np.savez(path, images=frames, labels=frames)
    spoil(path, chance)
    open_movie(path, labels=chance.random() < 0.5).read(0)


def names(folder: Path, chance: random.Random) -> None:
    form = chance.choice(NAMES)
    listing = "\n".join(form.format(s=s, t=t, z=z, c=c) for s, t, z, c in itertools.product("12", repeat=4))
    for name in damaged_text(listing, chance).split("\n"):
        parts = [part[:200].strip(".") or "a" for part in name.split("/")]
        (path := folder.joinpath(*parts[:-1], f"{parts[-1]}.tif")).parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    pattern = damaged_text(form.replace("{s}", "{series}"), chance) if chance.random() < 0.3 else None
    shape = chance.choice([(8, 8), (5, 8, 8)])
    file = ImageFile(
        axes=chance.choice(["?YX", "TYX"])[-len(shape) :], shape=shape, read=lambda at: np.zeros(shape)
    )
    reader = FolderReader(lambda path, series: file, (".tif",), (), labels=chance.random() < 0.5)
    reader.open(ImageSource(path=folder, pattern=pattern, series=chance.choice([None, 0, 1])))


TRIALS = {  # with how often each is drawn
    "table": (table, 40),
    "names": (names, 25),
    "MTrackJ": (tracks_in("a.mdf", others.save_mdf), 8),
    "simple XML": (tracks_in("a.xml", others.save_simple_trackmate), 8),
    "ROIs": (tracks_in("a.zip", others.save_rois), 8),
    "our ROIs": (tracks_in("a.zip", save_our_rois), 1),
    "btrack": (btrack, 3),
    "early GEFF": (early_geff, 0.5),
    "NumPy": (array, 6),
}


def main(minutes: float, first_seed: int = 0) -> int:
    warnings.simplefilter("ignore")
    scratch, started = Path(tempfile.mkdtemp(prefix="vtl-fuzz-")), time.monotonic()
    counts, faults, slowest = Counter(), Counter(), 0.0
    for seed in itertools.count(first_seed):
        if time.monotonic() - started > 60 * minutes:
            break
        chance, folder, before, fault = random.Random(seed), scratch / str(seed), time.process_time(), ""
        (kind,) = chance.choices(list(TRIALS), [weight for _, weight in TRIALS.values()])
        folder.mkdir()
        try:
            TRIALS[kind][0](folder, chance)
            counts["read"] += 1
        except VtlError as error:
            counts["refused"] += 1
            fault = "an error of several lines" * ("\n" in str(error))
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)
            ours = [frame for frame in place if "napari_vtl" in frame.filename] or place
            fault = f"{type(error).__name__} at {Path(ours[-1].filename).name}:{ours[-1].lineno}"
        counts[kind] += 1
        slowest = max(slowest, seconds := time.process_time() - before)
        fault = fault or "too slow" * (seconds > SLOWEST)
        faults.update([f"{kind}: {fault}"] * bool(fault))
        if fault and faults[f"{kind}: {fault}"] <= 2:
            print(f"{kind}: {fault}, in {folder}", flush=True)
        else:
            shutil.rmtree(folder)
    print(f"{dict(counts)}; the slowest took {slowest:.1f} s; faults: {dict(faults)}")
    print(
        f"{seed - first_seed:,} inputs in {(time.monotonic() - started) / 60:.1f} min "
        f"({time.process_time() / 60:.1f} min of processor time), {faults.total()} faults."
    )
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]), *map(int, sys.argv[2:])))
