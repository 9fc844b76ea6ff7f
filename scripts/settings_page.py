"""Write docs/settings.md from the settings' own definitions: `python scripts/settings_page.py`."""

import itertools
import json
from pathlib import Path

from napari_vtl.io.projects.settings_file import allowed_values
from napari_vtl.model.settings import Settings
from napari_vtl.model.settings.fields import SettingInfo

PAGE = Path(__file__).resolve().parents[1] / "docs" / "settings.md"

INTRODUCTION = """\
# Settings

<!-- Written by `python scripts/settings_page.py`. Edit the definitions in model/settings, not this page. -->

Give settings in a TOML file with `--settings FILE`, or one at a time with `--set KEY=VALUE`, which wins.
What is left out keeps its default. The last part of a key is the name, and the rest is its table:

```toml
version = 2

[segment]
cell_diameter = [20, 26]

[link]
divisions = false
```

- `auto` is estimated from the movie. Each run prints its estimates, and the project keeps them.
- In a file of version 1, or with no version, `segment.method` is `bandpass` unless the file names another.
- A pair `[first, last]` changes linearly from the first frame to the last.
- Lengths in `px` are in pixel widths along x, in 3D too.
- Settings in **bold** are the basic ones, which the napari panel shows first.
"""


def settings_page() -> str:
    def table_of(info: SettingInfo) -> str:
        return info.key.rpartition(".")[0]

    infos = list(Settings.describe())
    tables = list(dict.fromkeys(map(table_of, infos)))
    lines = [INTRODUCTION]
    for table, group in itertools.groupby(sorted(infos, key=lambda i: tables.index(table_of(i))), table_of):
        lines += [f"## `[{table}]`" if table else "## General", ""]
        lines += ["| Key | Default | Values | Meaning |", "|---|---|---|---|", *map(_row, group), ""]
    return "\n".join(lines)


def _row(info: SettingInfo) -> str:
    title = f"**{info.title}**" if info.basic else info.title
    title += "".join(f" ({note})" for note in (info.unit, info.symbol) if note)
    default = json.dumps(info.default).strip('"')
    cells = [f"`{info.key}`", f"`{default}`", allowed_values(info), f"{title}. {info.help}"]
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


if __name__ == "__main__":
    PAGE.write_text(settings_page(), encoding="utf-8", newline="\n")
