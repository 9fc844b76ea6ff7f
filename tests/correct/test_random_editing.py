"""Random gestures, strokes, undo, redo and reopening, in 2D and 3D, on outlines, points and nothing."""

import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
import tifffile
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule
from scenes import FRAMES, busy_scene, snapshot

from napari_vtl.correct.change import Refusal
from napari_vtl.correct.editor import Editor
from napari_vtl.correct.problems import find_problems
from napari_vtl.io.projects.project_tables import check_lineage
from napari_vtl.io.tracks.ctc import read_ctc, write_ctc_truth
from napari_vtl.model.detections import Made
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Fate, Kind, Lineage, Pin

numbers = st.integers(0, 999)
frames = st.integers(0, FRAMES - 1)
places = st.tuples(st.integers(0, 2), st.integers(2, 7), st.integers(0, 39))
OF_ONE = ["cut", "confirm", "undo_division", "mark_not_a_cell", "revive", "remove", "copy_to_next_frame"]


class Editing(RuleBasedStateMachine):
    @initialize(ndim=st.sampled_from([2, 3]), start=st.sampled_from(["outlines"] * 3 + ["points", "empty"]))
    def start(self, ndim, start):
        self.folder = Path(tempfile.mkdtemp())
        project = busy_scene(ndim=ndim, points=start == "points")
        self.editor = Editor.empty(project.lineage.grid) if start == "empty" else Editor(project)
        self.editor.save_as(self.folder / "cells.vtl")
        self.states, self.position, self.ndim = [snapshot(self.editor.project)], 0, ndim

    @property
    def lineage(self):
        return self.editor.lineage

    def node(self, number, frame=None):
        live = self.lineage.nodes["kind"] != Kind.REMOVED
        nodes = np.flatnonzero(live if frame is None else live & (self.lineage.frame == frame))
        return int(nodes[number % len(nodes)]) if len(nodes) else 0

    def attempt(self, gesture, *arguments, repair=0, **options):
        """Do a gesture, or else some repair that it offers. Returns the change, if it came to one."""
        before, rows, last = self.states[self.position], self.lineage.nodes.copy(), self.last_step()
        try:
            change = gesture(*arguments, **options)
        except Refusal as refusal:
            assert snapshot(self.editor.project) == before
            if refusal.repairs:
                self.attempt(
                    self.editor.repair, refusal.repairs[repair % len(refusal.repairs)], repair=repair
                )
            return None
        after = snapshot(self.editor.project)
        if self.last_step() is last:
            assert after == before
            return change
        self.position += 1
        self.states[self.position :] = [after]
        assert change.warning is None
        redrawn = {i // 2 for i, (old, new) in enumerate(zip(before[2], after[2], strict=True)) if old != new}
        assert redrawn <= set(change.frames.tolist())
        changed = np.flatnonzero(rows != self.lineage.nodes[: len(rows)])
        assert set(changed) <= set(change.nodes)
        assert set(self.lineage.track[changed[self.lineage.nodes["kind"][changed] != Kind.REMOVED]]) <= set(
            change.tracks
        )
        return change

    def last_step(self):
        history = self.editor.project.history
        return history.steps[history.position - 1] if history.position else None

    @rule(gesture=st.sampled_from([*OF_ONE, "finish_cell"]), one=numbers)
    def on_one_node(self, gesture, one):
        self.attempt(getattr(self.editor, gesture), self.node(one))

    @rule(
        gesture=st.sampled_from(["link", "link", "send_through"]), one=numbers, other=numbers, repair=numbers
    )
    def across_frames(self, gesture, one, other, repair):
        self.attempt(getattr(self.editor, gesture), self.node(one), self.node(other), repair=repair)

    @rule(gesture=st.sampled_from(["swap", "merge"]), frame=frames, one=numbers, other=numbers)
    def within_a_frame(self, gesture, frame, one, other):
        self.attempt(getattr(self.editor, gesture), self.node(one, frame), self.node(other, frame))

    @rule(frame=frames, mother=numbers, one=numbers, other=numbers)
    def divide(self, frame, mother, one, other):
        self.attempt(self.editor.set_daughters, self.node(mother), self.node(one, frame), self.node(other))

    @rule(gesture=st.sampled_from(["move_division", "split"]), one=numbers, frame=frames)
    def to_a_frame(self, gesture, one, frame):
        drawn = self.drawn_outlines()
        self.attempt(getattr(self.editor, gesture), self.node(one), frame)
        assert gesture != "split" or self.drawn_outlines() >= drawn

    @rule(gesture=st.sampled_from(["set_fate", "end_track"]), one=numbers, fate=st.sampled_from(Fate))
    def end(self, gesture, one, fate):
        self.attempt(getattr(self.editor, gesture), self.node(one), fate, repair=one)

    @rule(frame=frames, place=places, after=st.none() | numbers)
    def add(self, frame, place, after):
        self.attempt(self.editor.add_cell, frame, place[-self.ndim :], after and self.node(after))

    @rule(one=numbers, place=places)
    def move(self, one, place):
        self.attempt(self.editor.move, self.node(one), place[-self.ndim :])

    @rule(frame=frames, place=places, size=st.integers(1, 9), track=st.integers(0, 12))
    def paint(self, frame, place, size, track):
        pixels = np.argwhere(np.ones((size,) * self.ndim)) + place[-self.ndim :] - size // 2
        expected = self.lineage.label_frame(frame)
        inside = pixels[((pixels >= 0) & (pixels < expected.shape)).all(axis=1)]
        expected[tuple(inside.T)] = track
        if self.attempt(self.editor.paint, frame, pixels, track):
            # Painting over all of a daughter renumbers her sister, so compare the regions.
            image = self.lineage.label_frame(frame)
            pairs = set(zip(expected.ravel().tolist(), image.ravel().tolist(), strict=True))
            assert len(pairs) == len(np.unique(expected)) == len(np.unique(image)) and (0, 0) in pairs

    @rule(frame=frames, plane=st.none() | st.integers(0, 2), finished=st.booleans())
    def finish(self, frame, plane, finished):
        self.attempt(self.editor.finish_frame, frame, plane, finished=finished)

    @rule(same=st.booleans())
    def track_again(self, same):
        own = self.lineage.detections.found()
        new = own if same else busy_scene(ndim=self.ndim).lineage.detections.found()
        self.attempt(
            self.editor.replace_lineage, Lineage.from_links(new, np.arange(len(new)), np.full(len(new), -1))
        )
        assert np.array_equal(self.lineage.detections.found().rows, new.rows)

    @rule(count=st.integers(1, 3), forward=st.booleans())
    def travel(self, count, forward):
        for _ in range(min(count, len(self.states) - 1 - self.position if forward else self.position)):
            self.editor.redo() if forward else self.editor.undo()
            self.position += 1 if forward else -1

    @rule(copy=st.booleans())
    def reopen(self, copy):
        if copy:
            self.editor.save_as(self.editor.path.with_stem(self.editor.path.stem + "+"))
        self.editor.close()
        self.editor = Editor.open(self.editor.path)

    def drawn_outlines(self):
        rows, detections = self.lineage.nodes["outline"][self.lineage.select()], self.lineage.detections
        return set(rows[(detections.made[rows] == Made.DRAWN) & (detections.size[rows] > 0)].tolist())

    @invariant()
    def is_sound(self):
        lineage = self.lineage
        check_lineage(lineage)
        assert snapshot(self.editor.project) == self.states[self.position]
        earlier, later = lineage.links()
        assert np.bincount(earlier).max(initial=0) <= 2
        assert not lineage.nodes["ending"][earlier].any()
        pinned = lineage.nodes["pins"][later] & Pin.BEFORE > 0
        assert not lineage.refused & set(zip(earlier[pinned].tolist(), later[pinned].tolist(), strict=True))
        for frame in range(FRAMES):
            cells = np.flatnonzero((lineage.frame == frame) & (lineage.nodes["kind"] == Kind.CELL))
            assert np.array_equal(lineage.select(frame=frame), cells)
            assert np.count_nonzero(lineage.label_frame(frame)) == lineage.sizes(cells).sum()  # no overlap

    def teardown(self):
        if not hasattr(self, "editor"):
            return
        try:
            find_problems(self.lineage)
            self.check_export()
            self.reopen(copy=False)
            while self.editor.undo_title:
                self.editor.undo()
            assert snapshot(self.editor.project) == self.states[0]
        finally:
            self.editor.close()
            shutil.rmtree(self.folder)

    def check_export(self):
        """By the challenge's rules, from the files alone."""
        folder = self.folder / "truth"
        write_ctc_truth(self.lineage, folder, Job(workers=1))
        lines = [
            map(int, line.split()) for line in (folder / "TRA" / "man_track.txt").read_text().splitlines()
        ]
        table = {label: (first, last, parent) for label, first, last, parent in lines}
        assert len(table) == len(lines)
        assert all(parent == 0 or table[parent][1] < first for first, _, parent in table.values())
        for frame in range(FRAMES):
            labels = set(np.unique(tifffile.imread(folder / "TRA" / f"man_track{frame:03d}.tif"))) - {0}
            assert labels == {label for label, (first, last, _) in table.items() if first <= frame <= last}
            assert len(labels) == len(self.lineage.select(frame=frame))
        assert len(read_ctc(folder, Job(workers=1)).links()[0]) == len(self.lineage.links()[0])


TestEditing = Editing.TestCase
TestEditing.settings = settings(
    max_examples=int(os.environ.get("VTL_EXAMPLES", "25")),
    stateful_step_count=40,
    derandomize=True,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
