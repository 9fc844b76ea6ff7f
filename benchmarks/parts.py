"""The command line of a benchmark that is made of parts."""

import argparse
import sys
from collections.abc import Callable, Iterator


def run_parts(description: str | None, *functions: Callable[[], Iterator[bool]]) -> int:
    """Each function yields whether each of its targets was met. Returns the exit status."""
    parts = {part.__name__: part for part in functions}
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help="by default all")
    parser.add_argument("--check", action="store_true", help="fail if a target is missed")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    sys.stdout.reconfigure(line_buffering=True)
    met = {name: list(parts[name]()) for name in options.parts or parts}
    print("Targets met: " + ", ".join(f"{name} {sum(each)} of {len(each)}" for name, each in met.items()))
    return int(options.check and not all(map(all, met.values())))
