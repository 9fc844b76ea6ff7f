import numpy as np
import pytest
from scenes import busy_scene, layout, mothers, scene, snapshot, square

from napari_vtl.correct.change import Refusal
from napari_vtl.correct.editor import Editor
from napari_vtl.model.lineage import Fate, Kind, Lineage, Pin
from napari_vtl.model.project import Project

_ = None


@pytest.fixture
def editor():
    with Editor(busy_scene()) as editor:
        yield editor


def at(editor, track, frame):
    return editor.find.node_of(track, frame)


def refusal_of(editor, gesture, *arguments):
    before = snapshot(editor.project)
    with pytest.raises(Refusal) as caught:
        gesture(*arguments)
    assert snapshot(editor.project) == before
    return caught.value


def test_a_link_across_a_gap_keeps_the_earlier_number_and_all_others(editor):
    expected = layout(editor.lineage)
    expected[5][4:] = expected.pop(6)[4:]
    change = editor.link(at(editor, 5, 1), at(editor, 6, 4))
    assert layout(editor.lineage) == expected and mothers(editor.lineage) == {2: 1, 3: 1, 9: 8}
    assert (change.frames.tolist(), change.tracks.tolist()) == ([4, 5], [5, 6])
    assert editor.lineage.nodes["pins"][change.node] == Pin.NODE | Pin.BEFORE


def test_a_cut_is_remembered_until_it_is_undone(editor):
    link = at(editor, 4, 0), at(editor, 4, 1)
    editor.cut(link[1])
    assert layout(editor.lineage)[4] == [14, _, _, _, _, _] and editor.lineage.track[link[1]] == 10
    assert editor.lineage.refused == {link}
    editor.undo()
    assert editor.lineage.refused == set()


def test_a_swap_holds_from_its_frame_on():
    editor = Editor(scene({1: [0, 0, 9, 9], 2: [9, 9, 0, 0]}))
    editor.swap(at(editor, 1, 2), at(editor, 2, 2))
    assert layout(editor.lineage) == {1: [0, 0, 0, 0, _, _], 2: [9, 9, 9, 9, _, _]}


@pytest.mark.parametrize(
    ("earlier", "later", "reason", "repairs"),
    [
        ((5, 1), (4, 1), "twice in one frame", []),
        ((6, 4), (5, 1), "back in time", ["Link the other way"]),
        ((5, 1), (2, 2), "cannot come from two", ["Replace the old link", "Both are in this outline"]),
        ((4, 3), (6, 4), "already goes on", ["Replace the old link", "Make it a division"]),
        ((5, 1), (7, 2), "not a cell", ["Revive and link"]),
    ],
)
def test_impossible_links_are_refused_with_repairs(editor, earlier, later, reason, repairs):
    refusal = refusal_of(editor, editor.link, at(editor, *earlier), at(editor, *later))
    assert reason in str(refusal) and [repair.title for repair in refusal.repairs] == repairs


def test_a_missed_division_is_set_and_taken_away():
    editor = Editor(scene({1: [4, 4, 4, 2, 2], 2: [_, _, _, 8, 8]}))
    editor.set_daughters(at(editor, 1, 0), at(editor, 1, 3), at(editor, 2, 4))
    assert layout(editor.lineage) == {1: [4, 4, 4, _, _, _], 3: [_, _, _, 2, 2, _], 2: [_, _, _, 8, 8, _]}
    assert mothers(editor.lineage) == {2: 1, 3: 1}
    editor.undo_division(at(editor, 2, 3))
    assert layout(editor.lineage) == {1: [4, 4, 4, 8, 8, _], 3: [_, _, _, 2, 2, _]}
    assert mothers(editor.lineage) == {}


def test_a_division_moves_both_ways_and_keeps_its_numbers():
    editor = Editor(scene({1: [(4, 8)] * 3, 2: [_, _, _, 9, 9], 3: [_, _, _, 3, 3]}, mothers={2: 1, 3: 1}))
    start = layout(editor.lineage)
    editor.move_division(at(editor, 2, 4), 1)
    assert layout(editor.lineage) == {1: [(4, 8), *[_] * 5], 2: [_, 8, 8, 9, 9, _], 3: [_, 4, 4, 3, 3, _]}
    editor.move_division(at(editor, 1, 0), 3)
    assert layout(editor.lineage) == start and mothers(editor.lineage) == {2: 1, 3: 1}
    editor.move_division(at(editor, 1, 0), 4)
    assert layout(editor.lineage)[1][3] == (3, 10) and editor.lineage.sizes(at(editor, 1, 3)) == 32
    assert "ends in frame 4" in str(refusal_of(editor, editor.move_division, at(editor, 1, 0), 5))


def test_fates(editor):
    refusal = refusal_of(editor, editor.set_fate, at(editor, 5, 0), Fate.DIES)
    editor.repair(refusal.repairs[1])
    assert editor.find.fate(at(editor, 5, 1)) == Fate.DIES
    editor.end_track(at(editor, 4, 1), Fate.LEAVES)
    assert editor.find.fate(at(editor, 4, 1)) == Fate.LEAVES and at(editor, 4, 2) is None
    editor.link(at(editor, 5, 1), at(editor, 6, 4))
    editor.cut(at(editor, 5, 4))
    assert editor.find.fate(at(editor, 5, 1)) == Fate.LOST


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("gesture", ["split", "send_through"])
def test_a_fused_pair_is_split_and_becomes_whole_again(ndim, gesture):
    editor = Editor(busy_scene(ndim=ndim))
    whole = editor.lineage.label_frame(2) == 4
    if gesture == "split":
        editor.split(at(editor, 4, 2), 3)
    else:
        editor.send_through(at(editor, 5, 1), at(editor, 4, 3))
    tracks = layout(editor.lineage)
    assert (tracks[4], tracks[5]) == ([14, 15, 16, 16, 15, 14], [22, 21, 20, 20, 21, 22])
    editor.mark_not_a_cell(at(editor, 5, 0))
    assert np.array_equal(editor.lineage.label_frame(2) == 4, whole)
    editor.revive(at(editor, 5, 0))
    assert layout(editor.lineage) == tracks


def test_a_track_that_skips_a_cluster_is_taken_to_be_in_it():
    editor = Editor(scene({1: [15, (16, 8), (16, 8), 15], 2: [21, _, _, 21]}))
    editor.split(at(editor, 1, 1), 2)
    assert layout(editor.lineage) == {1: [15, 16, 16, 15, _, _], 2: [21, 20, 20, 21, _, _]}


def test_cells_leave_a_cluster_on_their_own_sides():
    editor = Editor(scene({1: [15, (16, 8), 21], 2: [21], 3: [_, _, 15]}))
    editor.split(at(editor, 1, 1))
    assert layout(editor.lineage) == {1: [15, 16, 15, _, _, _], 2: [21, 20, 21, _, _, _]}


def test_a_drawn_outline_is_never_recut(editor):
    editor.split(at(editor, 4, 2), 3)
    editor.paint(2, square(15, 1), 4)
    editor.split(at(editor, 5, 2))
    assert layout(editor.lineage)[4][2] == (15, 5) and editor.lineage.sizes(at(editor, 5, 2)) == 8
    editor.mark_not_a_cell(at(editor, 5, 2))
    assert layout(editor.lineage)[4][2] == (15, 5)
    assert "drawn by hand" in str(refusal_of(editor, editor.split, at(editor, 4, 2)))


def test_an_erased_share_does_not_go_to_its_neighbour(editor):
    editor.split(at(editor, 4, 2), 3)
    editor.paint(2, square(20), 0)
    assert [layout(editor.lineage)[track][2] for track in (4, 5)] == [16, None]


def test_a_false_daughter_leaves_her_sister_as_the_mother(editor):
    editor.mark_not_a_cell(at(editor, 3, 5))
    assert layout(editor.lineage)[1] == [4, 4, 1, 1, 0, 0]
    assert set(layout(editor.lineage, Kind.NOT_A_CELL)) == {3, 7}


def test_a_node_moves_to_another_detection_and_leaves_its_own(editor):
    editor.move(at(editor, 5, 1), (4, 29))
    assert layout(editor.lineage)[5][:2] == [22, 28]
    assert editor.lineage.nodes["kind"][editor.find.node_at(1, (4, 22))] == Kind.NOT_A_CELL


def test_clicks_make_a_track_of_points_outlines_and_shares(editor):
    node = None
    for frame, position in enumerate([(1, 30), (4, 29), (4, 22)]):
        node = editor.add_cell(frame, position, node).node
    nodes = editor.find.track_nodes(editor.lineage.track[node])
    assert editor.lineage.sizes(nodes).tolist() == [0, 16, 16] and layout(editor.lineage)[4][2] == 16
    assert editor.lineage.track[node] == 10
    assert "outside" in str(refusal_of(editor, editor.add_cell, 0, (4, 40)))


def test_a_click_takes_an_outline_that_no_node_has():
    editor = Editor(Project(lineage=Lineage(busy_scene().lineage.detections)))
    editor.add_cell(1, (4, 29))
    assert layout(editor.lineage) == {1: [_, 28, _, _, _, _]}


def test_strokes_take_from_neighbours_fill_gaps_and_start_tracks(editor):
    editor.paint(1, square(19, 3), 4)
    assert [layout(editor.lineage)[track][1] for track in (4, 5)] == [(15, 7), (22, 3)]
    editor.paint(4, square(7), 3)
    assert layout(editor.lineage)[3] == [_, _, 7, 7, 7, 8]
    editor.paint(3, square(7), 0)
    assert layout(editor.lineage)[3] == [_, _, 7, _, 7, 8]
    number = editor.new_track_number()
    editor.copy_to_next_frame(editor.paint(0, square(9), number).node)
    assert layout(editor.lineage)[number] == [9, 9, _, _, _, _]
    assert "has divided" in str(refusal_of(editor, editor.paint, 3, square(12, 1), 1))
    assert "not born" in str(refusal_of(editor, editor.paint, 0, square(12, 1), 2))


def test_merging_fragments_joins_the_track_that_they_broke():
    editor = Editor(scene({1: [(4, 8), 4], 2: [_, 8, (4, 8)]}))
    editor.merge(at(editor, 1, 1), at(editor, 2, 1))
    assert layout(editor.lineage) == {1: [(4, 8)] * 3 + [_] * 3}


def test_navigation(editor):
    find = editor.find
    assert find.node_at(2, (4.4, 27.6)) == at(editor, 7, 2) and find.node_at(2, (1, 28)) is None
    assert find.family(at(editor, 3, 5)) == [1, 2, 3]
    assert [find.follow(at(editor, 3, 5), frame) for frame in (0, 4)] == [at(editor, 1, 0), None]
    assert find.next_event("start", 0) == at(editor, 6, 4)
    assert find.next_event("division", 5, backwards=True) == at(editor, 8, 2)
    assert find.next_event("end", 1, at(editor, 5, 1)) == at(editor, 9, 4)
    assert find.next_event("end", 4, at(editor, 9, 4)) is None
    points = Editor(busy_scene(points=True))
    assert points.find.node_at(0, (6, 20)) == at(points, 5, 0)


def test_a_hook_joins_the_undo_step_without_pins(editor):
    ends, start = (at(editor, 5, 1), at(editor, 6, 4)), snapshot(editor.project)

    def hook(draft, users):
        draft.set_predecessor(ends[1], ends[0])
        draft.set_state("seen", sorted(users.touched))

    editor.after_gesture.append(hook)
    change = editor.confirm(0, Pin.NODE)
    assert change.followed.tolist() == [ends[1]] and editor.project.state == {"seen": [0]}
    assert editor.lineage.track[ends[1]] == 5 and editor.lineage.nodes["pins"][ends[1]] == 0
    editor.undo()
    assert snapshot(editor.project) == start


def test_a_hook_that_fails_costs_only_its_own_changes(editor):
    def hook(draft, users):
        draft.set_kind([0], Kind.REMOVED)
        raise RuntimeError

    editor.after_gesture.append(hook)
    with pytest.raises(RuntimeError):
        editor.cut(at(editor, 4, 1))
    assert editor.undo_title == "Cut" and editor.find.is_cell(0) and at(editor, 4, 1) is None
