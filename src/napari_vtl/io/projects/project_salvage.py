"""Replaying a stored history, and keeping what is sound of one that is damaged."""

from napari_vtl.io.projects.project_tables import check_lineage
from napari_vtl.model.history import History, Rows, Step
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.project import Project

MOST_NAMED = 3  # of the edits that were dropped


def replay(project: Project, steps: list[Step | None], position: int) -> str:
    """Bring the unedited lineage to `position`, and give the project its history. None is a lost step.

    An edit is kept if the cells that it changed are as it found them, so those after a lost one mostly are.
    Returns a sentence on what was dropped, if anything was.
    """
    lineage, unedited = project.lineage, project.lineage.nodes.copy()
    done = steps[:position]
    kept = [_apply(step, lineage, check=False) for step in done]
    try:
        check_lineage(lineage)
    except ValueError:  # checking after every edit takes long, so it is done only now
        project.lineage = Lineage(lineage.detections, unedited)
        for name in ("refused", "finished", "kept_outlines"):
            setattr(project.lineage, name, getattr(lineage, name))
        check_lineage(project.lineage)
        kept = [_apply(step, project.lineage, check=True) for step in done]

    sound = [step for step, is_kept in zip(done, kept, strict=True) if step and is_kept]
    undone: list[Step] = []
    for step in steps[position:]:
        if step is None or not all(kept):
            break
        undone.append(step)
    project.history = History([*sound, *undone], len(sound))
    dropped = {number: done[number] for number, is_kept in enumerate(kept) if not is_kept}
    if dropped:
        _take_back_facts(project, done, kept)
    return _describe(dropped, len(done), len(steps) - len(done) - len(undone))


def _apply(step: Step | None, lineage: Lineage, *, check: bool) -> bool:
    if step is None:
        return False
    try:
        rows = Rows.unpack(step.rows)
        rows.apply(lineage, forward=True)
    except (ValueError, TypeError):
        return False
    try:
        if check:
            check_lineage(lineage)
    except ValueError:
        rows.apply(lineage, forward=False)
        return False
    return True


def _take_back_facts(project: Project, steps: list[Step | None], kept: list[bool]) -> None:
    """Facts are stored as they are now, with what the dropped edits made of them."""
    settled = set()
    for step, is_kept in reversed(list(zip(steps, kept, strict=True))):
        for kind, key, before, _ in step.facts if step else []:
            if is_kept:
                settled.add((kind, key))
            elif (kind, key) not in settled:
                project.set_fact(kind, key, before)
    lineage = project.lineage
    lineage.refused = {link for link in lineage.refused if max(link) < len(lineage)}


def _describe(dropped: dict[int, Step | None], total: int, not_redoable: int) -> str:
    if not dropped:
        loss = f"{not_redoable} of the edits that were undone cannot be redone"
        return f"The project's history is damaged: the tracks are whole, but {loss}." if not_redoable else ""
    names = [f"no. {number + 1}" + (f", {step.title}" if step else "") for number, step in dropped.items()]
    listed = "; ".join(names[:MOST_NAMED]) + ("; …" if len(names) > MOST_NAMED else "")
    return (
        f"The project's history is damaged: {len(dropped)} of its {total} edits had to be dropped ({listed})."
    )
