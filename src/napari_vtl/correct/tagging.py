"""Giving cells tags, and taking them away."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import ValidationError

from napari_vtl.correct.change import Refusal
from napari_vtl.correct.draft import Draft
from napari_vtl.measure.cells import cells_by_track
from napari_vtl.measure.tagged import cells_at, place_of, tagged_tracks
from napari_vtl.model.history import Step
from napari_vtl.model.lineage import NO_NODE, Lineage
from napari_vtl.model.project import Project
from napari_vtl.model.tags import NO_TAG, TAG_COLOURS, Tag, state_key, tags_of

Nodes = Sequence[int] | np.ndarray


def add(draft: Draft, name: str, nodes: Nodes, **changes: Any) -> None:
    """Give these nodes' tracks a tag, new or old. `changes` are its `colour` or `inherited`."""
    lineage, tags = draft.lineage, {tag.name: tag for tag in tags_of(draft.project)}
    used = [tag.colour for tag in tags.values()]
    tag = tags.get(_checked(name)) or Tag(name=_checked(name), colour=min(TAG_COLOURS, key=used.count))
    cells = cells_at(lineage, tag.places)
    has_it = set(lineage.track[cells[cells != NO_NODE]].tolist())
    new = {int(lineage.track[node]): node for node in nodes if lineage.track[node] not in has_it}
    _store(draft, tag, places=[*tag.places, *(place_of(lineage, node) for node in new.values())], **changes)


def tag_in_memory(project: Project, name: str, numbers: Nodes, **changes: Any) -> None:
    """For scripts, which have no editor. It is an undo step like any other, once the project is saved."""
    draft = Draft(project)
    with draft.or_nothing():
        add(draft, name, middle_nodes(project.lineage, numbers), **changes)
    if draft.changed:
        project.history.add(Step("Tag", draft.rows().pack(), draft.facts(), None, everything=False))


def middle_nodes(lineage: Lineage, numbers: Nodes) -> np.ndarray:
    """One of each of these tracks. Their ends are what corrections move most."""
    cells, numbers = cells_by_track(lineage), np.asarray(numbers)
    first, after = (np.searchsorted(lineage.track[cells], numbers, side) for side in ("left", "right"))
    if (first == after).any():
        raise Refusal(f"There is no track {numbers[first == after][0]}.")
    return cells[(first + after) // 2]


def remove(draft: Draft, name: str, nodes: Nodes) -> None:
    """Take a tag from these nodes' tracks."""
    lineage, tag = draft.lineage, _existing(draft, name)
    numbers, cells = lineage.track[np.asarray(nodes, int)], cells_at(lineage, tag.places)
    goes = (cells != NO_NODE) & np.isin(lineage.track[cells], numbers)
    tag = _store(draft, tag, places=[place for place, gone in zip(tag.places, goes, strict=True) if not gone])
    if len(still := np.intersect1d(tagged_tracks(lineage, [tag])[name], numbers)):
        raise Refusal(f"Cell {still[0]} inherits “{name}”: take it from her ancestor, or end the inheriting.")


def rename(draft: Draft, name: str, new_name: str) -> None:
    tag, new_name = _existing(draft, name), _checked(new_name)
    if new_name != name and state_key(new_name) in draft.project.state:
        raise Refusal(f"There is a tag called “{new_name}” already.")
    delete(draft, name)
    _store(draft, tag, name=new_name)


def delete(draft: Draft, name: str) -> None:
    draft.set_state(state_key(_existing(draft, name).name), None)


def _existing(draft: Draft, name: str) -> Tag:
    for tag in tags_of(draft.project):
        if tag.name == name:
            return tag
    raise Refusal(f"There is no tag called “{name}”.")


def _checked(name: str) -> str:
    name = name.strip()
    if not name or not name.isprintable() or name == NO_TAG:
        raise Refusal(f"A tag needs a name of one line, other than “{NO_TAG}”.")
    return name


def _store(draft: Draft, tag: Tag, **changes: Any) -> Tag:
    try:
        tag = Tag(**dict(tag) | changes)
    except ValidationError as error:
        raise Refusal("A tag's colour is written like #e69f00, and it is inherited or not.") from error
    draft.set_state(state_key(tag.name), tag.stored())
    return tag
