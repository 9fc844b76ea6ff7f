"""What a movie teaches about its own divisions, and the daughters' first frame."""

import numpy as np
import pytest
from discs import detections_of, disc_labels

from napari_vtl.link.repairs.births import with_first_frames
from napari_vtl.link.scores.mothers import mother_evidence
from napari_vtl.link.scores.scene import Scene
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Kind, Lineage
from napari_vtl.model.movie import Movie

CELLS, FRAMES = 24, 20


def flashing():
    """Each cell brightens in a frame of its own, but the last is that bright all the time."""
    labels = disc_labels([[(15 + 25 * (n // 6), 15 + 25 * (n % 6), 7) for n in range(CELLS)]] * FRAMES)
    random, flash = np.random.default_rng(0), 6 + np.arange(CELLS) % 10
    light = random.normal(100, 5, (FRAMES, CELLS))
    light[flash, np.arange(CELLS)] = light[:, -1] = 200
    images = np.array([np.append(0, own)[frame] for own, frame in zip(light, labels, strict=True)])
    scene = Scene(detections_of(labels), Movie.from_array(random.normal(images, 3)), 4, Job())
    return scene, flash * CELLS + np.arange(CELLS)


def test_mothers_are_known_by_how_they_change():
    scene, flashes = flashing()
    evidence = mother_evidence(scene, flashes[:12])

    unseen = flashes[12:-1]
    assert evidence[unseen].min() > max(np.delete(evidence, flashes).max(), 2)
    assert evidence[CELLS - 1 :: CELLS].max() < evidence[unseen].min() - 1


def test_a_few_divisions_teach_nothing():
    scene, flashes = flashing()
    assert not mother_evidence(scene, flashes[:3]).any()


def born(*, aside, left=42):
    """The mother, her daughters in the next frame, of which these are set aside, and the daughters again."""
    frames = [[(40, 60, 9)], [(40, left, 4), (40, 74, 4)], [(40, 44, 7), (40, 76, 7)]]
    kept = [node for node in (1, 2) if node not in aside]
    mother = [*kept, 0][0]
    earlier = np.array([NO_NODE, *(NO_NODE if node in aside else 0 for node in (1, 2)), mother, mother])
    kinds = np.where(np.isin(np.arange(5), aside), Kind.NOT_A_CELL, Kind.CELL)
    return Lineage.from_links(detections_of(disc_labels(frames)), np.arange(5), earlier, kind=kinds)


@pytest.mark.parametrize("aside", [[1], [2], [1, 2]])
def test_daughters_that_were_set_aside_in_their_first_frame_get_it_back(aside):
    lineage = with_first_frames(born(aside=aside), 18)

    lineage.check()
    assert lineage.predecessor.tolist() == [NO_NODE, 0, 0, 1, 2]
    assert len(lineage.select()) == 5


def test_debris_further_from_a_daughter_stays_debris():
    before = born(aside=[1], left=20)
    assert np.array_equal(with_first_frames(before, 18).nodes, before.nodes)
