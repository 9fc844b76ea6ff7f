"""An open project: its one history, and the file that follows it."""

import sqlite3
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from napari_vtl.correct.change import Change, Refusal
from napari_vtl.correct.draft import Draft
from napari_vtl.correct.navigation import Navigator
from napari_vtl.correct.replacing import replace_lineage
from napari_vtl.io.projects import recovery
from napari_vtl.io.projects.project_file import read_project
from napari_vtl.io.projects.project_images import with_checksum
from napari_vtl.io.projects.project_lock import ProjectLock
from napari_vtl.io.projects.project_store import ProjectStore
from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.history import Rows, Step
from napari_vtl.model.job import WARNING
from napari_vtl.model.lineage import NO_NODE, Kind, Lineage
from napari_vtl.model.movie import ImageSource
from napari_vtl.model.project import Project
from napari_vtl.model.settings import Settings


class Session:
    """Use it from one thread at a time. `project` and `lineage` stay the same objects throughout."""

    def __init__(self, project: Project) -> None:
        """Edit a project that has no name yet. From its first edit it is kept in the recovery folder."""
        self.project = project
        self.lineage = project.lineage
        self.lineage.build_index()
        self.find = Navigator(self.lineage)
        self.listeners: list[Callable[[Change], None]] = []
        # Each gets a draft of its own and the user's, after every gesture. Its changes join that undo step.
        self.after_gesture: list[Callable[[Draft, Draft], None]] = []
        self.path: Path | None = None  # None until the user has named the project
        self.read_only: str | None = None  # why it cannot be edited, if so; `save_as` lifts that
        self.unsaved: str | None = None  # why the last write failed, if it did; each edit tries again
        self.in_memory_only = False  # the last edits are not in the recovery folder either
        self._store: ProjectStore | None = None
        self._stand_in: ProjectStore | None = None  # in the recovery folder, while `_store` fails

    @classmethod
    def empty(cls, grid: Grid, images: ImageSource | None = None) -> Self:
        return cls(Project(lineage=Lineage(Detections(grid)), images=images))

    @classmethod
    def open(cls, path: str | Path, note: Callable[[str], None] = lambda sentence: None) -> Self:
        """Open a `.vtl` file, or one of `recovery.recoverable()`. It is read-only if it is in use.

        Edits that were kept for another file go back into that, if it can be written and has no others.
        """
        path = Path(path).absolute()
        lock = ProjectLock(path)
        obstacle = lock.acquire()  # before reading, so that nobody writes in between
        try:
            project, damage = read_project(path, note)
            session = cls(project)
            if obstacle is None:
                session._store = ProjectStore(path, project, lock, damaged=bool(damage))
        except BaseException:
            lock.release()
            raise
        if damage:
            note(WARNING + damage)
        session.path = None if recovery.holds(path) else path
        session.read_only = obstacle and f"{obstacle}, so it is read-only here: use Save As to edit a copy."
        if session.path is None and obstacle is None:
            session._restore(recovery.describe(path), note)
        return session

    def _restore(self, kept: recovery.Recoverable, note: Callable[[str], None]) -> None:
        if kept.original is None:
            return
        try:
            if not kept.original.parent.is_dir():
                raise VtlError(f"The folder of {kept.original} cannot be reached.")
            self.save_as(kept.original, overwrite=True, ours=kept.revision)
            note(f"The edits are back in {kept.original}.")
        except (VtlError, OSError) as error:
            note(f"The edits were not put back, and are open as a project without a name. {error}")

    def close(self, *, discard: bool = False) -> None:
        """Let others edit the file. An unnamed project stays in the recovery folder, unless `discard`."""
        if self.unsaved:
            self.save()
        if self._store is not None:
            self._store.close(delete=discard and self.path is None)
        if self._stand_in is not None:
            self._stand_in.close()
        self._store, self._stand_in, self.read_only = None, None, "This project has been closed."

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    # Saving

    def save(self) -> str | None:
        """Write what is not on disk yet, as every edit does. Returns `unsaved`."""
        if self.read_only:
            return None
        try:
            if self._store is None:
                self._store = ProjectStore.create(recovery.new_path(self.project), self.project)
            else:
                self._store.write()
            self._note_saved()
        except (VtlError, OSError) as error:
            self.in_memory_only = not self._write_stand_in()
            self.unsaved = f"{error} " + (
                "Your edits are only in this window: use Save As to keep them."
                if self.in_memory_only
                else "Your edits are kept on this computer, and go back into the file when it can be written."
            )
        return self.unsaved

    def _write_stand_in(self) -> bool:
        if self._store is None:  # it is the recovery folder that failed
            return False
        try:
            if self._stand_in is None:
                self._stand_in = ProjectStore.create(recovery.new_path(self.project), self.project)
                if self.path is not None:
                    self._stand_in.remember(recovery.ORIGINAL, [str(self._store.path), self._store.revision])
            else:
                self._stand_in.write()
        except (VtlError, OSError, sqlite3.Error):
            return False
        return True

    def _note_saved(self) -> None:
        if self._stand_in is not None:
            self._stand_in.close(delete=True)
        self.unsaved, self.in_memory_only, self._stand_in = None, False, None

    def save_as(self, path: str | Path, *, overwrite: bool = False, ours: str | None = None) -> None:
        """Write the project with its history to a new file, and go on editing that one."""
        path, old = Path(path).absolute(), self._store
        if old is not None and old.path == path.resolve():
            old.rewrite()
        else:
            self._store = ProjectStore.create(path, self.project, overwrite=overwrite, ours=ours)
            if old is not None:
                old.close(delete=self.path is None)
        self.path, self.read_only = path, None
        self._note_saved()

    def relocate_images(self, images: ImageSource | None) -> None:
        """Remember where the images are now. Like settings and state, this is not an undo step."""
        self.project.images = images and with_checksum(replace(images, checksum=None, lost_at=None))
        self._save_details()

    def set_settings(self, settings: Settings) -> None:
        self.project.settings = settings
        self._save_details()

    def take_details(self, tracked: Project) -> None:
        """Those of a new run, whose tracks have replaced these."""
        self.project.automatic, self.project.warning = dict(tracked.automatic), tracked.warning
        self.set_settings(tracked.settings)

    def set_state(self, key: str, value: Any) -> None:
        """Keep a JSON value in `project.state`, or delete it with None. `Draft.set_state` can be undone."""
        self._set_fact("state", key, value)
        self._save_details()

    def _save_details(self) -> None:
        if self._store is not None:  # details alone are no reason for a recovery file
            self.save()

    def _set_fact(self, kind: str, key: Any, value: Any) -> None:
        self.project.set_fact(kind, key, value)
        for store in filter(None, (self._store, self._stand_in)):
            store.changed_facts.add((kind, key))

    # History

    @property
    def has_corrections(self) -> bool:
        return self.project.history.position > 0

    @property
    def undo_title(self) -> str | None:
        history = self.project.history
        return history.steps[history.position - 1].title if history.position else None

    @property
    def redo_title(self) -> str | None:
        history = self.project.history
        return history.steps[history.position].title if history.position < len(history.steps) else None

    def undo(self) -> Change:
        if self.undo_title is None:
            raise Refusal("There is nothing to undo.")
        return self._travel(forward=False)

    def redo(self) -> Change:
        if self.redo_title is None:
            raise Refusal("There is nothing to redo.")
        return self._travel(forward=True)

    def new_track_number(self) -> int:
        """A number that no track has. It stays free until something is painted with it."""
        return self.lineage.index.top_track + 1

    def perform(self, title: str, gesture: Callable[[Draft], int | None], *, by_user: bool = True) -> Change:
        """Make one undo step of whatever `gesture` does to a draft. It returns the node to select, or None.

        If it raises, nothing has changed. Hooks run only after what is `by_user`.
        """
        self._require_writable()
        draft = Draft(self.project)
        with draft.or_nothing():
            node = gesture(draft)
        followed: set[int] = set()
        try:
            for hook in self.after_gesture if by_user and draft.changed else []:
                extra = Draft(self.project)
                with extra.or_nothing():
                    hook(extra, draft)
                followed |= extra.touched
                draft.absorb(extra)
        finally:  # a hook that fails must not cost the user their edit
            change = self._record(title, draft, node, followed)
        return change

    def replace_lineage(self, lineage: Lineage, title: str = "Track again") -> Change:
        """Put another lineage of the same movie in this one's place, as one undo step.

        Its pins, finished cells and refused links come with it; finished frames keep their mark only if
        their outlines are the same. It may share this one's detections, or have its own.
        """
        return self.perform(title, lambda draft: replace_lineage(draft, lineage), by_user=False)

    def _require_writable(self) -> None:
        if self.read_only:
            raise Refusal(self.read_only)

    def _record(self, title: str, draft: Draft, node: int | None, followed: set[int]) -> Change:
        rows, facts = draft.rows(), draft.facts()
        if len(rows.nodes) == 0 and not facts:
            return Change(title, node=node, warning=self.unsaved)
        step = Step(title, rows.pack(), facts, None if node is None else int(node), draft.everything)
        self.project.history.add(step)
        for kind, key, _, after in facts:
            self._set_fact(kind, key, after)
        return self._announce(title, step, rows, followed)

    def _travel(self, *, forward: bool) -> Change:
        self._require_writable()
        history = self.project.history
        step = history.steps[history.position - (not forward)]
        try:
            rows = Rows.unpack(step.rows)
            rows.apply(self.lineage, forward=forward)
        except ValueError as error:
            raise Refusal(f"The project's history is damaged here ({error}).") from error
        for kind, key, before, after in step.facts:
            self._set_fact(kind, key, after if forward else before)
        history.position += 1 if forward else -1
        return self._announce(f"{'Redo' if forward else 'Undo'}: {step.title}", step, rows, set())

    def _announce(self, title: str, step: Step, rows: Rows, followed: set[int]) -> Change:
        warning = self.save()
        before, after = rows.before, rows.after
        both = np.concatenate([before, after])
        live = both["kind"] != Kind.REMOVED
        redrawn = np.any([before[name] != after[name] for name in ("outline", "track", "kind")], axis=0)
        earlier = both["predecessor"][live & (both["predecessor"] != NO_NODE)]
        tracks = np.union1d(both["track"][live], self.lineage.track[earlier])
        decided = np.any(
            [before[name] != after[name] for name in before.dtype.names or () if name != "track"], axis=0
        )
        former = before["predecessor"][decided]
        change = Change(
            title,
            nodes=rows.nodes,
            decided=np.union1d(rows.nodes[decided], former[former != NO_NODE]),
            frames=np.unique(both["frame"][live & np.tile(redrawn, 2)]),
            tracks=tracks[tracks > 0],
            followed=np.array(sorted(followed), np.int64),
            node=step.node if step.node is not None and self.find.exists(step.node) else None,
            everything=step.everything,
            warning=warning,
        )
        for listener in list(self.listeners):
            listener(change)
        return change
