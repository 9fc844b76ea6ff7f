"""How long it takes to understand a plate of 100,000 files, and to read a table of a million rows.

The clock is processor time. With `--against SRC`, the table is also read by the code in that folder,
such as an earlier release's, and must not take longer than there.
"""

import argparse
import io
import itertools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile

TARGET_PLATE_S = 5
PLATES = {  # 100 wells, 4 fields, 125 frames and 2 channels
    "a known microscope": lambda row, column, field, t, c: (
        f"r{row:02}c{column:02}f{field:02}p01-ch{c}sk{t}fk1fl1"
    ),
    "named channels": lambda row, column, field, t, c: (
        f"{chr(64 + row)}{column:02}_s{field}_{'GR'[c - 1]}FP_t{t:03}"
    ),
    "subfolders": lambda row, column, field, t, c: (
        f"TimePoint_{t}/p_{chr(64 + row)}{column:02}_s{field}_w{c}"
    ),
}
READ_TABLE = """
import sys, time
from napari_vtl import open_project
started = time.process_time()
assert len(open_project(sys.argv[1]).lineage) == 1_000_000
print(time.process_time() - started)
"""


def plate_seconds(folder: Path, name) -> float:
    from napari_vtl.io.images.movies import open_movie

    tifffile.imwrite(image := io.BytesIO(), np.zeros((8, 8), np.uint8))
    for place in itertools.product(range(1, 11), range(1, 11), range(1, 5), range(1, 126), (1, 2)):
        (path := folder / f"{name(*place)}.tif").parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(image.getvalue())
    started = time.process_time()
    assert len(open_movie(folder, series=360, channel=1)) == 125
    return time.process_time() - started


def table_seconds(path: Path, source: Path | None) -> float:
    environment = os.environ | ({"PYTHONPATH": str(source)} if source else {})
    return float(subprocess.check_output([sys.executable, "-c", READ_TABLE, path], env=environment))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    parser.add_argument("--against", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        plates = {kind: plate_seconds(Path(scratch, kind), name) for kind, name in PLATES.items()}
        table, rows = Path(scratch, "tracks.csv"), np.arange(1_000_000)
        places = np.random.default_rng(0).uniform(0, 1000, (len(rows), 2))
        columns = np.column_stack([rows // 1000 + 1, rows % 1000, places, 0 * rows])
        np.savetxt(table, columns, "%d,%d,%.3f,%.3f,%d", header="track_id,t,y,x,parent_track_id", comments="")
        now = table_seconds(table, None)
        before = table_seconds(table, options.against) if options.against else np.inf
    for kind, seconds in plates.items():
        print(f"100,000 files, {kind}: {seconds:.1f} s")
    against = f" (against {before:.1f} s)" if options.against else ""
    slowest = max(plates.values())
    print(f"A plate in {slowest:.1f} s (target {TARGET_PLATE_S}); a million rows in {now:.1f} s{against}.")
    return int(options.check and (slowest > TARGET_PLATE_S or now > before))


if __name__ == "__main__":
    sys.exit(main())
