"""Fixes that give a cell the frames in which it was missed."""

from collections.abc import Iterator

import numpy as np

from napari_vtl.correct.following import Sighting
from napari_vtl.model.lineage import Kind
from napari_vtl.model.outline import Outline
from napari_vtl.review.fixes.alternative import Alternative, Passage, frames_in_words
from napari_vtl.review.fixes.surroundings import BACK, LONGEST, ON, Surroundings
from napari_vtl.review.images import Match, moved_to
from napari_vtl.review.rewiring import Rewiring
from napari_vtl.review.tracing import LIKE, trace

FURTHEST = 4.0  # diameters between a track's end and a start that may be the same cell
SAME_PLACE = 0.3  # diameters
CARRIED_FOR = 6  # frames, for which a cell that does not show is given outlines
IN_ANOTHER = 1.0  # diameters from another cell's middle, within which a cell may be in its outline


def seen_beyond(around: Surroundings, node: int, direction: int) -> Iterator[Alternative]:
    """The images show a cell before its track starts, or after it ends."""
    outline, frame = around.outline(node), around.frame(node)
    matches = _trace(around, node, frame + direction, around.lineage.positions(node), direction)
    for count in _lengths(matches):
        steps = _sightings(around, outline, frame + direction, direction, matches[:count])
        name, clues = f"Cell {around.track(node)}", _clues(matches, count)
        when = frames_in_words([step.frame for step in steps])
        if direction == ON:
            yield _passing(around, f"{name} is still there in {when}", node, steps, None, clues)
        else:
            yield from _with_origins(around, f"{name} is already there in {when}", steps[::-1], node, clues)


def missing_sister(around: Surroundings, node: int) -> Iterator[Alternative]:
    """A cell that has just halved has divided, and the other daughter has no outline."""
    mother, lineage, frame = around.find.predecessor(node), around.lineage, around.frame(node)
    if mother is None or not around.may_divide(mother):
        return
    matches = _trace(around, node, frame, 2 * lineage.positions(mother) - lineage.positions(node), ON)
    for count in _lengths(matches):
        steps = _sightings(around, around.outline(node), frame, ON, matches[:count])
        title = f"Cell {around.track(node)} divides in frame {frame}, and a daughter was missed"
        yield _passing(around, title, mother, steps, None, _clues(matches, count))


def revived(around: Surroundings, nodes: np.ndarray) -> Iterator[Alternative]:
    """What was set aside is a cell, and perhaps one that the tracks lose or find there."""
    lineage = around.lineage
    steps = [Sighting(around.frame(node), lineage.positions(node), node) for node in nodes.tolist()]
    title = f"Outline {around.track(nodes[0])} is a cell in {frames_in_words(lineage.frame[nodes])}"
    yield from _with_origins(around, title, steps, None, {"set aside": 1.0})


def unseen_cell(around: Surroundings, steps: list[Sighting]) -> Iterator[Alternative]:
    title = f"A cell was missed here in {frames_in_words([step.frame for step in steps])}"
    yield from _with_origins(around, title, steps, None, {"unseen": 1.0})


def long_gaps(around: Surroundings, node: int, direction: int) -> Iterator[Alternative]:
    """A start is a cell that was lost some time ago, or an end is one that is found again."""
    lineage, loose = around.lineage, around.loose(direction)
    apart = (lineage.frame[loose] - around.frame(node)) * direction
    loose, apart = (values[(apart > 0) & (apart <= LONGEST)] for values in (loose, apart))
    distance = around.distances(loose, lineage.positions(node))
    nearest = [n for n in np.argsort(distance + np.sqrt(apart) / 3) if distance[n] <= FURTHEST]
    for other in loose[nearest[:2]].tolist():
        earlier, later = (node, other)[::direction]
        rival = around.before(later)
        rewiring = Rewiring(cut=() if rival is None else ((rival, later),))
        title = (
            f"Cell {around.track(earlier)} goes on as {around.track(later)} in frame {around.frame(later)}"
        )
        yield from rerouted(around, title, earlier, [later], rewiring)


def rerouted(
    around: Surroundings, title: str, earlier: int, later: list[int], rewiring: Rewiring
) -> Iterator[Alternative]:
    """The ways from a node to its successors, once `rewiring` has cleared the frames between."""
    frames = list(range(around.frame(earlier) + 1, max(map(around.frame, later))))
    if not frames or not around.lineage.sizes(earlier):
        made = tuple((earlier, node) for node in later)
        if not rewiring.dropped and set(made) != set(rewiring.cut):
            yield Alternative(title, "goes on", Rewiring(rewiring.cut, made))
        return
    ways = [_routes(around, earlier, node, rewiring.dropped) for node in later]
    for shares, routes in enumerate(zip(*ways, strict=True)):
        passages = tuple(passage for passage, _ in routes)
        hosts = [host for passage in passages for host in passage.hosts]
        likeness = [match.likeness for _, matches in routes for match in matches]
        clues = {"seen": float(np.mean(likeness or [0])), "least seen": min(likeness, default=0)}
        if not shares and _is_as_now(around, passages):
            continue
        if not shares and (clues["seen"] > LIKE or len(frames) <= CARRIED_FOR):
            how = "seen here" if clues["seen"] > LIKE else "though not seen"
            yield Alternative(
                f"{title}, {how} in {frames_in_words(frames)}", "goes on", rewiring, passages, clues
            )
        elif not shares:  # so many outlines would be made up
            if not rewiring.dropped and (earlier, later[0]) not in rewiring.cut:
                over = Rewiring(rewiring.cut, ((earlier, later[0]),), carries=False)
                clues["gap"] = float(np.log(len(frames)))
                yield Alternative(
                    f"{title}, after a gap of {len(frames)} frames", "hidden", over, clues=clues
                )
        elif hosts:
            clues["like two"] = float(around.evidence.trait("two cells", around.lineage, hosts).mean())
            clues["all the way"] = len(hosts) / len(frames) / len(later)
            where = f"inside {around.track(hosts[0])} in {frames_in_words(around.lineage.frame[hosts])}"
            yield Alternative(f"{title}, {where}", "inside", rewiring, passages, clues)


def _is_as_now(around: Surroundings, passages: tuple[Passage, ...]) -> bool:
    """Whether the one cell's track has an outline at each step already."""
    (source, steps, onward), *others = ((way.source, way.steps, way.onward) for way in passages)
    if others or source is None or onward is None or around.track(source) != around.track(onward):
        return False
    nodes = [around.find.node_of(around.track(source), step.frame) for step in steps]
    return all(
        node is not None and around.distances([node], step.position)[0] < SAME_PLACE
        for node, step in zip(nodes, steps, strict=True)
    )


def _routes(
    around: Surroundings, earlier: int, later: int, given_up: tuple[int, ...]
) -> list[tuple[Passage, list[Match]]]:
    """Along the straight line: where the images show the cell, and in the outlines that lie on that line."""
    lineage, images = around.lineage, around.evidence.images
    first, last = around.frame(earlier), around.frame(later)
    # A daughter looks like herself, and not like her mother.
    model = later if around.find.predecessor(later) is not None and lineage.sizes(later) else earlier
    outline = around.outline(model)
    look = images and images.look_of(around.frame(model), outline)
    line = np.linspace(lineage.positions(earlier), lineage.positions(later), last - first + 1)[1:-1]
    matches, hosted = [], {}
    for frame, position in enumerate(line, first + 1):
        match = images.find(look, lineage, frame, position, images.radius) if images and look else None
        matches.append(match if match and match.likeness > LIKE else Match(position, 0.0))
        hosts = around.cells_near(frame, position, IN_ANOTHER)
        if hosts := [host for host in hosts if host not in given_up and lineage.sizes(host)]:
            hosted[frame] = Sighting(frame, position, hosts[0], shares=True)
    steps = _sightings(around, outline, first + 1, ON, matches)
    rest = [match for step, match in zip(steps, matches, strict=True) if step.frame not in hosted]
    return [
        (Passage(earlier, tuple(steps), later, images), matches),
        (Passage(earlier, tuple(hosted.get(step.frame, step) for step in steps), later, images), rest),
    ]


def _trace(around: Surroundings, model: int, frame: int, near: np.ndarray, direction: int) -> list[Match]:
    """It stops where the cell has an outline again."""
    images, matches = around.evidence.images, []
    if images is None or not around.lineage.sizes(model):
        return []
    look = images.look_of(around.frame(model), around.outline(model))
    for match in trace(around.evidence, around.lineage, look, frame, near, direction, LONGEST):
        matches.append(match)
        if around.loose_near(frame + direction * len(matches), match.position, direction, 0.6) is not None:
            break
    return matches


def _lengths(matches: list[Match]) -> list[int]:
    """For how many of these frames the cell may really be there."""
    total = np.cumsum([match.likeness - LIKE - 0.15 for match in matches])
    if not matches:
        return []
    best = int(total.argmax()) + 1
    return sorted({1, best if best < 0.8 * len(matches) else 1, len(matches)})


def _clues(matches: list[Match], count: int) -> dict[str, float]:
    likeness = [match.likeness for match in matches]
    return {
        "seen": float(np.mean(likeness[:count])),
        "least seen": min(likeness[:count]),
        "seen further": [*likeness, 0.0][count],
    }


def _sightings(
    around: Surroundings, outline: Outline, first: int, direction: int, matches: list[Match]
) -> list[Sighting]:
    """An outline that was set aside there is better than a new one."""
    steps = []
    for done, (position, _) in enumerate(matches):
        frame = first + direction * done
        aside = around.find.node_at(frame, position, kinds=[Kind.NOT_A_CELL])
        moved = moved_to(outline, position, around.lineage.grid.shape) if aside is None else None
        steps.append(Sighting(frame, position, aside, outline=moved))
    return steps


def _with_origins(
    around: Surroundings, title: str, steps: list[Sighting], onward: int | None, clues: dict[str, float]
) -> Iterator[Alternative]:
    frame, position = steps[0].frame - 1, steps[0].position
    if (end := around.loose_near(frame, position, BACK)) is not None:
        yield _passing(around, f"{title}, coming from {around.track(end)}", end, steps, onward, clues)
    else:
        yield _passing(around, title, None, steps, onward, clues)
    for mother in around.mothers_near(frame, position)[:1]:
        yield _passing(
            around, f"{title}, as a daughter of {around.track(mother)}", mother, steps, onward, clues
        )


def _passing(
    around: Surroundings,
    title: str,
    source: int | None,
    steps: list[Sighting],
    onward: int | None,
    clues: dict[str, float],
) -> Alternative:
    """Without an `onward` of its own, it takes a track that starts where it stops."""
    if (
        onward is None
        and (onward := around.loose_near(steps[-1].frame + 1, steps[-1].position, ON)) is not None
    ):
        title += f", then goes on as {around.track(onward)}"
    passage = Passage(source, tuple(steps), onward, around.evidence.images)
    return Alternative(title, "missed", passages=(passage,), clues=clues)
