import numpy as np
import pytest
from random_trellis import random_trellis

from napari_vtl.link.solver.decode import nodes_of
from napari_vtl.link.solver.exact import best_possible_score
from napari_vtl.link.solver.refine import improve
from napari_vtl.link.solver.solve import solve
from napari_vtl.link.solver.viterbi import add_best_paths
from napari_vtl.link.trellis import NONE, Links, build_trellis, join, migrations
from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage


def assert_is_a_lineage(trellis):
    assert trellis.is_balanced()
    detection, predecessor = nodes_of(trellis)
    grid = Grid(frame_count=int(trellis.frame.max()) + 1, shape=(1, 1))
    rows = Detections.from_points(grid, trellis.frame, np.zeros((len(trellis.frame), 2)))
    own = rows.append(
        Detections.from_points(grid, rows.frame[detection], rows.position[detection], Made.DERIVED)
    )
    Lineage.from_links(rows, detection, predecessor, outline=own).check()
    assert np.bincount(predecessor[predecessor >= 0]).max(initial=0) <= 2


@pytest.mark.parametrize("most", [1, None], ids=["one path a sweep", "many paths a sweep"])
@pytest.mark.parametrize("swaps", [True, False])
def test_every_added_path_changes_the_score_by_what_the_trellis_said(most, swaps):
    paths = 0
    for seed in range(150):
        trellis = random_trellis(seed)
        while True:
            before = trellis.score()
            gains = add_best_paths(trellis, swaps=swaps, most=most)
            assert trellis.score() - before == pytest.approx(gains.sum(), abs=1e-9)
            assert_is_a_lineage(trellis)
            paths += len(gains)
            if not len(gains):
                break
    assert paths > 300


def test_the_first_path_is_the_best_single_track():
    for seed in range(50):
        trellis = random_trellis(seed)
        n, gain = len(trellis.frame), trellis.events["gain"][:, 0].astype(float)
        links = [
            (e["source"], e["target"], e["gain"][0]) for e in trellis.events[3 * n :] if e["sister"] == NONE
        ]

        def all_tracks_from(here, n=n, gain=gain, links=links):
            yield gain[here] + gain[2 * n + here]
            for source, target, score in links:
                if source == here:
                    yield from (gain[here] + score + rest for rest in all_tracks_from(target))

        best = max(gain[n + first] + rest for first in range(n) for rest in all_tracks_from(first))
        assert add_best_paths(trellis, most=1).sum() == pytest.approx(max(best, 0), abs=1e-4)


def test_refining_changes_the_score_by_what_it_said():
    improved = 0
    for seed in range(150):
        trellis = random_trellis(seed)
        add_best_paths(trellis)
        before = trellis.score()
        gain, _ = improve(trellis)
        assert trellis.score() - before == pytest.approx(gain, abs=1e-9)
        assert_is_a_lineage(trellis)
        improved += gain > 0
    assert improved > 30


def test_without_divisions_the_solver_finds_the_exact_optimum():
    for seed in range(40):
        trellis = random_trellis(seed, divisions=False)
        solve(trellis, Job())
        assert trellis.score() == pytest.approx(best_possible_score(trellis), abs=1e-2)


def test_with_divisions_it_comes_close_and_never_above():
    found, best = np.zeros((2, 40))
    for seed in range(40):
        trellis = random_trellis(seed)
        solve(trellis, Job())
        found[seed], best[seed] = trellis.score(), best_possible_score(trellis)
    assert np.all(found <= best + 1e-3)
    assert found.sum() > 0.985 * best.sum()


def small_trellis(frames, moves, divisions=(), start=-np.inf, end=-np.inf):
    """Each detection holds one cell. Tracks start and end freely only with the movie."""
    frame = np.array(frames)
    source, target, score = np.array(moves).T
    table = np.reshape(divisions, (-1, 4))
    links = join(
        migrations(source.astype(np.int32), target.astype(np.int32), score),
        Links(*table[:, :3].T.astype(np.int32), table[:, 3]),
    )
    counts = np.tile([5.0, -20, -20], (len(frame), 1))
    return build_trellis(
        frame, counts, np.where(frame == 0, 0, start), np.where(frame == frame[-1], 0, end), links
    )


def links_of(trellis):
    return sorted(zip(*(column.tolist() for column in trellis.chosen_links()[:3]), strict=True))


@pytest.mark.parametrize("swaps", [True, False])
def test_the_swap_of_figure_3_5(swaps):
    # The even detections are the blue cell and the odd the green. The best single track jumps from 2 to 5.
    trellis = small_trellis(
        [0, 0, 1, 1, 2, 2, 3, 3],
        [(0, 2, 0), (1, 3, -1), (2, 4, -2), (2, 5, -1), (3, 5, -1), (4, 6, -1), (5, 7, 0)],
    )
    add_best_paths(trellis, swaps=swaps, most=1)
    wrong = [(0, 2, NONE), (2, 5, NONE), (5, 7, NONE)]
    assert links_of(trellis) == wrong

    gains = add_best_paths(trellis, swaps=swaps, most=1)
    if swaps:
        assert gains.tolist() == [4 * 5 - 1 - 1 + 1 - 2 - 1]
        assert links_of(trellis) == [(d, d + 2, NONE) for d in range(6)]
    else:
        assert links_of(trellis) == wrong


def use(trellis, counts, starts, ends, links):
    n = len(trellis.frame)
    trellis.events["used"][[*counts, *np.add(starts, n), *np.add(ends, 2 * n), *np.add(links, 3 * n)]] = 1
    assert trellis.is_balanced()


def test_a_generalised_swap_ends_the_track_that_it_takes_over():
    trellis = small_trellis([0, 0, 1], [(0, 2, -4), (1, 2, 0)], end=-3)
    use(trellis, counts=[0, 2], starts=[0], ends=[2], links=[0])

    assert add_best_paths(trellis).tolist() == [5 + 4 - 3]
    assert links_of(trellis) == [(1, 2, NONE)]
    assert trellis.ends.tolist() == [1, 0, 1]


def test_a_generalised_swap_removes_a_false_division():
    trellis = small_trellis([0, 0, 1, 1], [(0, 2, 0), (1, 3, -1)], divisions=[(0, 2, 3, -4)])
    use(trellis, counts=[0, 2, 3], starts=[0], ends=[2, 3], links=[2])

    assert add_best_paths(trellis).tolist() == [5 - 1 + 4]
    assert links_of(trellis) == [(0, 2, NONE), (1, 3, NONE)]


def test_a_generalised_swap_gives_a_mother_to_a_track_that_had_none():
    trellis = small_trellis([0, 1, 1], [(0, 1, -30)], divisions=[(0, 1, 2, -2)], start=-4)
    use(trellis, counts=[2], starts=[2], ends=[2], links=np.zeros(0, int))

    assert add_best_paths(trellis, most=1).tolist() == [5 + 5 - 2 + 4]
    assert links_of(trellis) == [(0, 1, 2)]
