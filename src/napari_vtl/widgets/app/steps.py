"""The steps of the work in their order, the tabs of each, and what each tab is given."""

from napari_vtl.widgets.app.workspace import Workspace
from napari_vtl.widgets.correct.correct_tab import CorrectTab
from napari_vtl.widgets.results.analyze_tab import AnalyzeTab
from napari_vtl.widgets.results.batch_tab import BatchTab
from napari_vtl.widgets.results.choose_tab import ChooseTab
from napari_vtl.widgets.results.export_tab import ExportTab
from napari_vtl.widgets.results.video_tab import VideoTab
from napari_vtl.widgets.review.review_tab import ReviewTab
from napari_vtl.widgets.segment.segment_tab import SegmentTab
from napari_vtl.widgets.segment.teach_tab import TeachTab
from napari_vtl.widgets.shared.tab import Tab
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.track.track_tab import TrackTab


def make_steps(workspace: Workspace) -> dict[str, list[Tab]]:
    opened, setup, runner, display = workspace.opened, workspace.setup, workspace.runner, workspace.display
    editing = opened, runner, display, workspace.tools, workspace.reviewing
    showing = opened, runner, display, workspace.tools, workspace.chosen
    return {
        "Segment": [
            SegmentTab(opened, setup, runner, display, workspace.opener, workspace.preview),
            TeachTab(opened, setup, runner, display, workspace.preview, workspace.outlining),
        ],
        "Track": [TrackTab(opened, setup, runner, display, workspace.opener)],
        "Review": [ReviewTab(*editing)],
        "Correct": [CorrectTab(*editing, workspace.outlining)],
        "Results": [
            ExportTab(opened, runner, display, workspace.chosen),
            ChooseTab(*showing, workspace.batch),
            AnalyzeTab(*showing, workspace.batch),
            VideoTab(*showing),
            BatchTab(opened, setup, runner, workspace.batch),
        ],
    }


def next_step(step: str, opened: Opened) -> tuple[str, str] | None:
    """Where a first-time user should go from a step, and what for, once there is enough to go on with."""
    if opened.project is not None and step in ("Track", "Review", "Correct"):
        return ("Review", "check the tracks") if step == "Track" else ("Results", "save and export")
    if opened.image is not None and step == "Segment":
        return "Track", "track the cells"
    if opened.project is None and step not in ("Segment", "Results"):
        if opened.image is None:
            return "Segment", "open a movie"
        return None if step == "Track" else ("Track", "track the cells")
    return None
