"""How much longer the first `vtl run` of the sample takes than the second, while its kernels are compiled.

An empty cache folder stands for a new installation. The last run is the first after the panel's head start.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MOST_EXTRA = 20.0  # seconds
SAMPLE = Path(__file__).parents[1] / "sample_data" / "nuclei-2d" / "images.tif"
VTL = "from napari_vtl.cli.main import main; main()"
HEAD_START = "from napari_vtl.pipeline.first_run import compile_in_background; compile_in_background().join()"


def seconds(cache: Path, code: str, *arguments: str | Path) -> float:
    start = time.perf_counter()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    subprocess.run([sys.executable, "-c", code, *arguments], env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        run = (VTL, "run", SAMPLE, "-o", Path(folder, "sample.vtl"), "--overwrite")
        first, second = (seconds(Path(folder, "cold"), *run) for _ in range(2))
        ahead, after = seconds(Path(folder, "ahead"), HEAD_START), seconds(Path(folder, "ahead"), *run)
    print(f"Compiling in the background takes {ahead:.1f} s, and the first run after it {after:.1f} s")
    extra = first - second
    print(f"First run {first:.1f} s, second {second:.1f} s: {extra:.1f} s more (target {MOST_EXTRA} s)")
    if "--check" in sys.argv and extra > MOST_EXTRA:
        sys.exit(1)


if __name__ == "__main__":
    main()
