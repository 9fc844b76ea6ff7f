"""Outputs that appear whole or not at all, and that replace only their own kind."""

import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from napari_vtl.io.frame_files import list_files
from napari_vtl.model.errors import VtlError


@dataclass(frozen=True)
class Output:
    """A file that should end in `suffix`, or else a folder of files that match the patterns in `files`.

    A pattern is a regular expression for a name, perhaps after a plain subfolder and a slash.
    A subfolder and a slash alone stand for all that is in it.
    """

    path: Path
    suffix: str | None = None
    files: Sequence[str] = ()
    overwrite: bool = False
    is_ours: Callable[[Path], bool] | None = None  # asked before any such files are replaced

    def check(self, inputs: Iterable[Path | None] = ()) -> None:
        """Refuse now, before any long work, what could not be written afterwards."""
        with self._explained():
            if self.path.exists():
                self._check_replaceable([path.resolve() for path in inputs if path])
            folder = next(path for path in (self.path, *self.path.absolute().parents) if path.exists())
            if folder != self.path and not folder.is_dir():
                raise VtlError(f"{self.path} cannot be written, because {folder} is not a folder.")
            if not os.access(folder, os.W_OK):
                raise VtlError(f"{self.path} cannot be written, because {folder} is read-only.")

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Yield a scratch path to write to. It takes the output's place if the block ends well."""
        self.check()
        path = self.path.resolve()  # through a link, not over it
        # On the output's own drive, where a move is a rename.
        scratch = next(p for p in (path, *path.parents) if p.is_dir()) / f".vtl-{uuid.uuid4().hex[:8]}"
        new = scratch / f"new{self.suffix or ''}"
        with self._explained():
            try:
                (scratch if self.suffix else new).mkdir(parents=True)
                yield new
                self.check()  # the work may have taken hours
                if path.is_dir():
                    self._swap_files(new, scratch / "old")
                else:
                    path.parent.mkdir(parents=True, exist_ok=True)
                    new.replace(path)
            finally:
                shutil.rmtree(scratch, ignore_errors=True)

    def _check_replaceable(self, inputs: list[Path]) -> None:
        if self.path.is_dir() == bool(self.suffix):
            found, wanted = ("folder", f"a {self.suffix} file") if self.suffix else ("file", "a folder")
            raise VtlError(f"{self.path} is a {found}, but the output is {wanted}: choose another name.")
        if self.suffix and self.path.suffix.lower() != self.suffix:
            raise VtlError(f"{self.path} exists and is not a {self.suffix} file: choose another name.")
        old = [path.resolve() for path in self._old_files()]
        if {self.path.resolve(), *old, *(path.parent for path in old)} & set(inputs):
            raise VtlError(f"Writing {self.path} would change the input: choose another name.")
        if old and self.is_ours and not self.is_ours(self.path):
            raise VtlError(f"{self.path} holds another program's data: choose another name.")
        if not self.overwrite and (self.suffix or old or list_files(self.path)):
            raise VtlError(f"{self.path} already exists: choose another name, or add --overwrite.")

    def _old_files(self) -> list[Path]:
        found = []
        for subfolder, _, name in (pattern.rpartition("/") for pattern in self.files):
            if (folder := self.path / subfolder).is_dir():
                found += (
                    [p for p in folder.iterdir() if re.fullmatch(name, p.name) and p.is_file()]
                    if name
                    else [folder]
                )
        return found

    def _swap_files(self, new: Path, old: Path) -> None:
        """Exchange our files in a folder that exists, and leave the user's own where they are."""
        moves = [(path, old / path.relative_to(self.path)) for path in self._old_files()]
        moves += [(path, self.path / path.relative_to(new)) for path in new.rglob("*") if path.is_file()]
        done = []
        try:
            for source, target in moves:
                target.parent.mkdir(parents=True, exist_ok=True)
                source.rename(target)
                done.append((source, target))
        except BaseException:
            for source, target in reversed(done):
                target.rename(source)
            raise

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise VtlError(f"{self.path} cannot be written: {error.strerror or error}.") from error
