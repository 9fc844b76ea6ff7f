"""A known plate and a known lineage under random names: each is read rightly or draws a question."""

import os
import random
from dataclasses import replace

import numpy as np
from other_programs import DIVIDING, SHAPE, TWO, cells_of, expected, found, save_rows

from napari_vtl.io.images.image_file import ImageFile
from napari_vtl.io.images.image_folder import FolderReader
from napari_vtl.io.reading import Reading
from napari_vtl.io.tracks.formats import open_tracks
from napari_vtl.model.errors import NeedsOption
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.movie import ImageSource

ROUNDS = int(os.environ.get("VTL_NAMING_ROUNDS", 150))
# The last words of each are ones that mean nothing to the reader.
WORDS = {
    "t": ["t", "T", "time", "tp", "Frame", "TimePoint_", "", "bild", "n"],
    "z": ["z", "Z", "slice", "plane_", "ZStep_", "", "ebene"],
    "c": ["c", "ch", "w", "Channel", "DYE", "DYE", "", "kanal"],
    "well": ["WELL", "WELL", "well", "Well_"],
    "field": ["s", "xy", "Pos", "site", "fov", "f", "", "ort"],
}


def random_plate(chance):
    """Each name with its file's (well, field, t, z, c), and the pattern that says so."""
    sizes = {"well": chance.randint(1, 3), "field": chance.randint(1, 2), "t": chance.randint(2, 6)}
    sizes |= {"z": chance.choice([1, 1, 3, 5]), "c": chance.choice([1, 2])}
    axes = [axis for axis in sizes if sizes[axis] > 1 or chance.random() < 0.3]
    chance.shuffle(axes)
    wells = sorted(chance.sample([f"{row}{column:02}" for row in "ABCDF" for column in (1, 2, 3, 11)], 3))
    separator, pattern, texts = chance.choice("_- "), chance.choice(["", "img_", "2024 HeLa 20x_"]), {}
    for axis in axes:
        word, first, width = chance.choice(WORDS[axis]), chance.randint(0, 1), chance.choice([1, 2, 3])
        width = min(width, 2) if axis == "c" else width
        numbers = [f"{first + at:0{width}}" for at in range(sizes[axis])]
        texts[axis] = {"WELL": wells, "DYE": ["Cy5", "GFP"]}.get(word, numbers)
        pattern += word * (word not in ("WELL", "DYE")) + f"{{{axis}}}"
        pattern += "" if axis == axes[-1] else "/" if chance.random() < 0.15 else separator
    files = {}
    for index in np.ndindex(*sizes.values()):
        own = dict(zip(sizes, index, strict=True))
        files[pattern.format(**{axis: texts[axis][own[axis]] for axis in axes}) + ".tif"] = index
    return files, pattern, tuple(sizes.values())


def read_plate(folder, files, pattern):
    """Each movie as an array of its files' places, with the axes t, z, c. None if a pattern is asked for."""

    def open_file(path, series):
        place = np.array([files[path.relative_to(folder).as_posix()]])
        return ImageFile(axes="YX", shape=place.shape, read=lambda at: place)

    reader, source = FolderReader(open_file, (".tif",), (), False), ImageSource(path=folder, pattern=pattern)
    try:
        movies = [reader.open(source)]
    except NeedsOption as question:
        if "--pattern" in str(question):
            return None
        movies = [reader.open(replace(source, series=at)) for at in range(len(question.choices))]
    if any("--pattern" in movie.about_channels for movie in movies):
        return None
    sizes = [dict(zip(movie.axes, movie.shape, strict=True)) for movie in movies]
    return [
        m.read({}).reshape(*(s.get(axis, 1) for axis in "TZC"), 5) for m, s in zip(movies, sizes, strict=True)
    ]


def test_a_plate_is_never_misread(tmp_path):
    asked = 0
    for seed in range(ROUNDS):
        files, pattern, sizes = random_plate(random.Random(seed))
        for name in files:
            (path := tmp_path / str(seed) / name).parent.mkdir(parents=True, exist_ok=True)
            path.touch()
        right = np.moveaxis(np.indices(sizes), 0, -1).reshape(-1, *sizes[2:], 5)
        movies = read_plate(tmp_path / str(seed), files, None)
        asked += movies is None
        movies = movies or read_plate(tmp_path / str(seed), files, pattern)
        movies.sort(key=lambda movie: movie[0, 0, 0].tolist())
        assert len(movies) == len(right) and all(map(np.array_equal, movies, right)), (seed, pattern, sizes)
    assert 0 < asked < ROUNDS / 2


TITLES = {
    "frame": ["frame", "T", "Frame Number", "timepoint", "frame_idx", "Bild"],
    "time": ["Time", "t", "elapsed time", "Zeit"],
    "x": ["x", "X", "Position X", "centroid_x", "x_pos", "CenterX", "Links"],
    "y": ["y", "Y", "Position Y", "centroid_y", "y_pos", "CenterY", "Oben"],
    "track": ["track_id", "TrackID", "particle", "Track No.", "Spur"],
    "parent": ["parent", "Mother ID", "ParentTrackID", "mother"],
    "series": ["well", "Position", "FOV", "Metadata_Well", "Vertiefung"],
}
LENGTHS = {"px": None, "pixels": None, "um": 1, "µm": 1, "nm": 1e-3, "micron": 1}
TIMES = {"s": 1, "sec": 1, "min": 60, "h": 3600}


def random_table(chance, path):
    """The images' grid, and the true answer to each question."""
    step, first, unit = (
        chance.choice([0.16, 0.5, 0.8, 1.25]),
        chance.randint(0, 1),
        chance.choice(list(LENGTHS)),
    )
    scale, time_unit = step / LENGTHS[unit] if LENGTHS[unit] else 1, chance.choice(list(TIMES))
    with_unit, naming = chance.choice(["{} ({})", "{} [{}]", "{}_{}"]), chance.randrange(7)
    none = chance.choice([0, -1, ""])
    values = {
        "x": lambda cell: cell.x * float(scale),
        "y": lambda cell: cell.y * float(scale),
        "track": lambda cell: cell.track,
        "parent": lambda cell: cell.mother or none,
    }
    titles = {meaning: chance.choice(TITLES[meaning]) for meaning in ("track", "parent")}
    states_unit = unit == "nm" or chance.random() < 0.6
    for axis in "xy":
        titles[axis] = with_unit.format(TITLES[axis][naming], unit) if states_unit else TITLES[axis][naming]
    if chance.random() < 0.7:
        titles["frame"], values["frame"] = chance.choice(TITLES["frame"]), lambda cell: cell.t + first
    else:
        titles["time"] = with_unit.format(chance.choice(TITLES["time"]), time_unit)
        values["time"] = lambda cell: cell.t * 180 / TIMES[time_unit]
    wells = {"B04": DIVIDING}
    if chance.random() < 0.3:
        titles["series"], wells = chance.choice(TITLES["series"]), {"B03": TWO} | wells
    order = chance.sample([*titles, "area"], len(titles) + 1)
    rows = [
        [{"series": well, "area": 49}.get(meaning) or values[meaning](cell) for meaning in order]
        for well, scene in wells.items()
        for cell in cells_of(scene)
    ]
    chance.shuffle(rows)
    separator = chance.choice(",;\t|")
    form = {"separator": separator, "comma": separator != "," and chance.random() < 0.5}
    form |= {
        "encoding": chance.choice(["utf-8", "utf-16", "cp1252"]),
        "title": chance.choice(["", "Results"]),
    }
    save_rows(path, [",".join(titles.get(meaning, meaning) for meaning in order)], rows, **form)
    answers = {"columns": titles, "first_frame": first, "series": 1, "position_unit": unit}
    return Grid(frame_count=chance.choice([5, 8]), shape=SHAPE, spacing=(step, step), unit="µm"), answers


def test_a_lineage_is_never_misread(tmp_path):
    asked = 0
    for seed in range(ROUNDS):
        images, answers = random_table(random.Random(seed), tmp_path / "a.csv")
        reading, lineage = Reading(), None
        while lineage is None:
            try:
                lineage = open_tracks(tmp_path / "a.csv", Job(), reading, images).lineage
            except NeedsOption as question:
                assert getattr(reading, question.option) is None, (seed, str(question))
                reading = replace(reading, **{question.option: answers[question.option]})
        asked += reading != Reading()
        assert found(lineage) == expected(DIVIDING), seed
        assert set(lineage.track) == {track for track, *_ in DIVIDING}, seed
    assert 0 < asked < ROUNDS
