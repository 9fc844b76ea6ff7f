"""A known scene, and files of it as other programs write them."""

import json
import struct
import zipfile

import numpy as np
import tifffile

SHAPE = (48, 64)
# Each track's number, its mother's, its first frame, and its positions (y, x).
THREE = [
    (7, 0, 0, [(10, 12 + 2 * t) for t in range(5)]),
    (12, 0, 0, [(36, 14 + t) for t in range(5)]),
    (30, 0, 0, [(22, 44 + t) for t in range(5)]),
]
DIVIDING = [
    *THREE[:2],
    (30, 0, 0, THREE[2][3][:3]),
    (41, 30, 3, [(16, 47), (14, 48)]),
    (42, 30, 3, [(28, 47), (30, 48)]),
]
TWO = [(1, 0, 0, [(14 + t, 52) for t in range(5)]), (2, 0, 0, [(32, 30 - t) for t in range(5)])]


class Cell:
    def __init__(self, track, mother, t, y, x):
        self.track, self.mother, self.t, self.y, self.x = track, mother, t, y, x
        self.family, self.z = mother or track, 2 + (mother or track) % 3
        self.id = self.in_frame = 0
        self.before = None


def cells_of(scene):
    """In frame order, each with an ID from 101, its number in its frame, and the cell before it."""
    cells, last = [], {}
    for track, mother, first, places in scene:
        for t, (y, x) in enumerate(places, first):
            cells.append(cell := Cell(track, mother, t, y, x))
            cell.before, last[track] = last.get(track, last.get(mother)), cell
    cells.sort(key=lambda cell: cell.t)
    for at, cell in enumerate(cells):
        cell.id, cell.in_frame = 101 + at, sum(other.t == cell.t for other in cells[: at + 1])
    return cells


def expected(scene):
    """Each cell's (t, y, x), with that of the cell before it."""
    return {(c.t, c.y, c.x): c.before and (c.before.t, c.before.y, c.before.x) for c in cells_of(scene)}


def found(lineage, digits=2):
    def place(node):
        y, x = lineage.positions(node)[-2:].round(digits).tolist()
        return None if node < 0 else (int(lineage.frame[node]), y, x)

    return {place(node): place(lineage.predecessor[node]) for node in lineage.select()}


def labels_of(scene, number=lambda cell: cell.in_frame):
    """Discs of 49 pixels."""
    labels, (y, x) = np.zeros((5, *SHAPE), np.uint16), np.indices(SHAPE)
    for cell in cells_of(scene):
        labels[cell.t][(y - cell.y) ** 2 + (x - cell.x) ** 2 <= 16] = number(cell)
    return labels


def images_of(scene):
    return np.where(labels_of(scene) > 0, 200, 20).astype(np.uint8)


def _imaris(track_title, scene):
    titles = f"Position X,Position Y,Position Z,Unit,Category,Collection,Time,{track_title},ID,"
    return (
        scene,
        ["", "Position", " ==================== ", titles],
        lambda c: [c.x / 2, c.y / 2, c.z * 2, "um", "Spot", "Position", c.t + 1, 10**9 + c.family, c.id, ""],
    )


# For each: its scene, the lines of its header, and a cell's row. Lengths are for pixels of 0.5 µm.
TABLES = {
    "Imaris": _imaris("TrackID", THREE),
    "Imaris, a family": _imaris("TrackID", DIVIDING),
    "Imaris, with Parent": _imaris("Parent", THREE),
    "CellProfiler": (
        DIVIDING,
        [
            "ImageNumber,ObjectNumber,Location_Center_X,Location_Center_Y,Location_Center_Z,"
            "TrackObjects_Label_50,TrackObjects_ParentImageNumber_50,TrackObjects_ParentObjectNumber_50"
        ],
        lambda c: [
            c.t + 1,
            c.in_frame,
            c.x * 1.0,
            c.y * 1.0,
            0,
            c.family,
            c.t,
            c.before.in_frame if c.t else 0,
        ],
    ),
    "ilastik": (
        DIVIDING,
        ["frame,labelimageId,trackId,lineageId,parentTrackId,Center_of_the_object_0,Center_of_the_object_1"],
        lambda c: [c.t, c.in_frame, c.track, c.family, c.mother * (c.t == 3), c.x, c.y],
    ),
    "Mastodon": (
        DIVIDING,
        [
            "Label,ID,Spot frame,Spot position,Spot position,Spot position,Spot radius",
            ",, ,X,Y,Z, ",
            ",,,(microns),(microns),(microns),(microns)",
        ],
        lambda c: [c.id, c.id, c.t, c.x / 2, c.y / 2, 0.0, 2.0],
    ),
    "Cell-ACDC": (  # the mother keeps her number, and she and her bud name each other
        DIVIDING,
        ["Position_n,frame_i,Cell_ID,time_seconds,x_centroid,y_centroid,relative_ID,relationship"],
        lambda c: [
            *("Position_1", c.t, 30 if c.track == 41 else c.track, 30.0 * c.t, c.x, c.y),
            *{41: (42, "mother"), 42: (30, "bud")}.get(c.track, (-1, "mother")),
        ],
    ),
    "ImageJ, centre of mass": (
        THREE,
        [" ,Area,Mean,XM,YM,Slice,Track"],
        lambda c: [c.id, 40 + c.id, 165, c.x + 0.5, c.y + 0.5, c.t + 1, c.track],
    ),
    "Manual Tracking": (
        THREE,
        [" ,Track n°,Slice n°,X,Y,Distance,Velocity,Pixel Value"],
        lambda c: [c.id, c.track, c.t + 1, c.x, c.y, -1, 0.5, 200],
    ),
    "MTrackJ": (
        THREE,
        ["Nr,TID,PID,x [micron],y [micron],t [sec],D2P [micron]"],
        lambda c: [c.id, c.track, c.t + 1, c.x / 2, c.y / 2, 30 * c.t, "NA"],
    ),
    "funtracks": (
        DIVIDING,
        ["t,y (px),x (px),id,parent_id,tracklet_id"],
        lambda c: [c.t, c.y * 1.0, c.x * 1.0, c.id, c.before.id if c.t else "", c.track],
    ),
    "btrack": (
        DIVIDING,
        ["ID,t,x,y,z,parent,root,state,generation,dummy"],
        lambda c: [c.track, c.t, c.x * 1.0, c.y * 1.0, 0.0, c.family, c.family, 5, 0, False],
    ),
}
MASTODON_LINKS = [
    "Label,ID,Link delta T,Link target IDs,Link target IDs",
    ",, ,Source spot id,Target spot id",
    ",,,,",
]


def save_rows(path, header, rows, *, separator=",", comma=False, encoding="utf-8", case=str, title=""):
    def text(value):
        return str(value).replace(".", ",") if comma and isinstance(value, float) else str(value)

    lines = [title] * bool(title) + [line.replace(",", separator) for line in header]
    lines += [separator.join(map(text, row)) for row in rows]
    path.write_bytes(case("\r\n".join(lines)).encode(encoding))
    return path


def save_table(folder, program, **form):
    scene, header, row = TABLES[program]
    cells = cells_of(scene)
    if program == "Mastodon":
        links = [["link", c.id, 1.0, float(c.before.id), float(c.id)] for c in cells if c.t]
        save_rows(folder / "cells-Link.csv", MASTODON_LINKS, links, **form)
    name = {"Mastodon": "cells-Spot.csv", "Manual Tracking": "Results.xls"}.get(program, "cells.csv")
    return save_rows(folder / name, header, map(row, cells), **form)


def save_mdf(path, scene=THREE):
    lines = ["MTrackJ 1.5.1 Data File", "Assembly 1 FF0000", "Cluster 1 FF0000"]
    for track, _, first, places in scene:
        lines.append(f"Track {track} FF0000 true")
        lines += [f"Point {t} {x}.0 {y}.0 1.0 {first + t}.0 1.0" for t, (y, x) in enumerate(places, 1)]
    path.write_text("\n".join([*lines, "End of MTrackJ Data File"]))
    return path


def save_simple_trackmate(path, scene=THREE):
    particles = [
        "\n".join(f'<detection t="{t}" x="{x / 2}" y="{y / 2}" z="0.0" />' for t, (y, x) in enumerate(places))
        for *_, places in scene
    ]
    path.write_text(
        '<Tracks nTracks="3" spaceUnits="micron" frameInterval="0.5" timeUnits="min">\n'
        + "".join(f'<particle nSpots="5">\n{points}\n</particle>\n' for points in particles)
        + "</Tracks>"
    )
    return path


def save_btrack(path, *, labels=False):
    """`DIVIDING`, with a dummy in the place of track 12 in frame 2."""
    import h5py

    cells = cells_of(DIVIDING)
    objects = [c for c in cells if (c.track, c.t) != (12, 2)]
    tracks = [[objects.index(c) if c in objects else -1 for c in cells if c.track == n] for n, *_ in DIVIDING]
    ends = np.cumsum([len(track) for track in tracks])
    with h5py.File(path, "w") as file:
        file["objects/obj_type_1/coords"] = np.float32([(c.t, c.x, c.y, 0, 0) for c in objects])
        group = file.create_group("tracks/obj_type_1")
        group["tracks"], group["map"] = np.concatenate(tracks), np.c_[np.r_[0, ends[:-1]], ends]
        group["dummies"], group["fates"] = np.float32([[2, 16, 36, -3.2, 1]]), [20, 20, 4, 20, 20]
        group["LBEPR"] = [(n, t, t + len(p) - 1, mother or n, mother or n, 0) for n, mother, t, p in DIVIDING]
        if labels:
            file["segmentation/images"] = labels_of(DIVIDING)
    return path


def save_rois(path, scene=THREE, place=lambda cell: {"position": cell.t}):
    """Squares of 49 pixels, traced along the pixels' edges."""
    from roifile import ImagejRoi

    square = np.array([[-3, -3], [4, -3], [4, 4], [-3, 4]])
    with zipfile.ZipFile(path, "w") as archive:
        for cell in cells_of(scene):
            roi = ImagejRoi.frompoints(square + np.array([cell.x, cell.y]), name=str(cell.id), **place(cell))
            archive.writestr(f"{cell.id}.roi", roi.tobytes())
    return path


def save_graph(path, metadata, properties, folder="props"):
    """`DIVIDING` in GEFF's arrays. `properties` has a function of a cell for each."""
    import zarr

    cells = cells_of(DIVIDING)
    if "geff" in metadata and metadata["geff"]["geff_version"] >= "1":
        kinds = {name: np.array(value(cells[0])).dtype.name for name, value in properties.items()}
        metadata["geff"]["node_props_metadata"] = {n: {"identifier": n, "dtype": k} for n, k in kinds.items()}
        metadata["geff"]["edge_props_metadata"] = {}
    group = zarr.create_group(path, zarr_format=2, attributes=metadata)
    group.create_array("nodes/ids", data=np.array([cell.id for cell in cells], np.uint64))
    group.create_array("edges/ids", data=np.array([(c.before.id, c.id) for c in cells if c.t], np.uint64))
    for name, value in properties.items():
        group.create_array(f"nodes/{folder}/{name}/values", data=np.array([value(cell) for cell in cells]))
    return path


def save_micromanager(folder, movies, microns, seconds):
    """An image stack file for each stage position. `movies` has the axes position, t, y, x and 8 bits."""
    positions, frames, height, width = movies.shape
    summary = {"MicroManagerVersion": "2.0.0", "Prefix": "run", "Frames": frames, "Positions": positions}
    summary |= {"Slices": 1, "Channels": 1, "TimeFirst": False, "Interval_ms": 1000 * seconds}
    summary, notes = json.dumps(summary).encode(), json.dumps({"PixelSizeUm": microns}).encode() + b"\0"
    step, start = 162 + height * width + len(notes), 40 + len(summary)
    for position, movie in enumerate(movies):
        pages, index = b"", struct.pack("<II", 3453623, frames)
        for t, frame in enumerate(movie):
            at = start + t * step  # Micro-Manager's pixels always follow a directory of 13 entries
            tags = {254: 0, 256: width, 257: height, 258: 8, 259: 1, 262: 1, 273: at + 162, 274: 1, 277: 1}
            tags |= {278: height, 279: frame.size, 296: 1}
            pages += struct.pack("<H", 13) + b"".join(
                struct.pack("<HHII", k, 4, 1, v) for k, v in tags.items()
            )
            pages += struct.pack(
                "<HHIII", 51123, 2, len(notes), at + 162 + frame.size, (at + step) * (t < frames - 1)
            )
            pages += frame.tobytes() + notes
            index += struct.pack("<5I", 0, 0, t, position, at)
        head = struct.pack(
            "<2sHI8I", b"II", 42, start, 54773648, start + len(pages), 0, 0, 0, 0, 2355492, len(summary)
        )
        (folder / f"run_MMStack_Pos{position}.ome.tif").write_bytes(head + summary + pages + index)


def save_files(folder, frames):
    """`frames` has an image for each name."""
    for name, frame in frames.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if name.endswith(".png"):
            from PIL import Image

            Image.fromarray(frame).save(folder / name)
        else:
            tifffile.imwrite(folder / name, frame, photometric="minisblack")
    return folder
