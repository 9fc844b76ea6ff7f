"""Outlines that follow the settings, the frame and the view, for as long as a tab wants them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from napari.layers import Image
from qtpy.QtCore import QCoreApplication, QObject, QTimer, Signal

from napari_vtl.model.errors import VtlError
from napari_vtl.model.settings import Settings
from napari_vtl.model.summary import counted
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.layers.layer_movies import movie_loader
from napari_vtl.widgets.layers.placement import PLACEMENT, frame_on_show, pixels_on_show
from napari_vtl.widgets.layers.preview_layers import OUTLINES, SPOTS, PreviewLayers
from napari_vtl.widgets.segment.preview_worker import MovieLoader, PreviewWorker
from napari_vtl.widgets.state.layer_facts import layer_shape
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.state.setup import Setup

if TYPE_CHECKING:
    from napari_vtl.optimize.preview_request import Glimpse, Request

_AFTER_PAN = 150  # ms of rest before a new view is segmented


class LivePreview(QObject):
    changed = Signal()  # any of the attributes

    def __init__(self, opened: Opened, setup: Setup, runner: JobRunner, display: Display) -> None:
        super().__init__()
        self.enabled = True
        self.images: dict[str, str] = {}  # the intermediate images on show: titles by step name
        self.glimpse: Glimpse | None = None
        self.status = ""
        self.trial: Settings | None = None  # shown in place of the settings, while a job is improving them
        self.layers = PreviewLayers(display)
        self.worker = PreviewWorker()
        self._dismissed = False  # by deleting its layer, which holds for this movie only
        self._opened, self._setup, self._runner, self._display = opened, setup, runner, display
        self._watchers: dict[int, bool] = {}
        self._image: Image | None = None
        self._load: MovieLoader | None = None
        self._asked: Request | None = None
        self._timer = QTimer(self)  # several events often tell of one change
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._update)

        self.worker.answered.connect(self._show)
        self.worker.noted.connect(self._say)
        self.worker.failed.connect(self._fail)
        opened.image_changed.connect(self._follow_image)
        for signal in (
            setup.settings_changed,
            setup.detections_changed,
            runner.busy_changed,
        ):
            signal.connect(self._soon)
        viewer = display.viewer
        viewer.dims.events.point.connect(self._soon)
        viewer.dims.events.ndisplay.connect(self._soon)
        viewer.scene.camera.events.center.connect(self._after_pan)
        viewer.scene.camera.events.zoom.connect(self._after_pan)
        viewer.layers.events.removed.connect(self._on_removed)
        application: Any = QCoreApplication.instance()
        application.aboutToQuit.connect(self.worker.stop)
        self._follow_image()

    @property
    def busy(self) -> bool:
        return self._timer.isActive() or self.worker.busy

    def watch(self, tab: object, wanted: bool, *, always: bool = False) -> None:
        """Unless a tab wants it `always`, the preview gives way to a segmentation with the same settings."""
        self._watchers.pop(id(tab), None)
        if wanted:
            self._watchers[id(tab)] = always
        self._soon()

    def enable(self, enabled: bool) -> None:
        self.enabled, self._dismissed = enabled, False
        self._soon()
        self.changed.emit()

    def close(self) -> None:
        """An answer that is still on its way must not add a layer."""
        self.enabled = False
        self._withdraw()
        self.worker.stop()

    def try_out(self, trial: Settings | None) -> None:
        self.trial = trial
        self._soon()

    def show_images(self, titles: dict[str, str]) -> None:
        self.images = titles
        self.enable(self.enabled or bool(titles))

    def _soon(self, *_: object) -> None:
        if self._watchers or self._asked:
            self._timer.start(0)

    def _after_pan(self) -> None:
        if self._asked and self._asked.view:
            self._timer.start(_AFTER_PAN)

    def _follow_image(self) -> None:
        for name in ("data", *PLACEMENT):
            if self._image is not None:
                getattr(self._image.events, name).disconnect(self._forget_movie)
            if self._opened.image is not None:
                getattr(self._opened.image.events, name).connect(self._forget_movie)
        self._image = self._opened.image
        if self._dismissed:
            self.enable(True)
        self._forget_movie()

    def _forget_movie(self) -> None:
        self._load = None  # layers may be in the midst of changing, so the rest waits
        self._soon()

    def _update(self) -> None:
        image = self._image
        needless = self._setup.current_detections() is not None and not (
            self.images or any(self._watchers.values())
        )
        if image is None or not self.enabled or not self._watchers:
            self._withdraw()
        elif needless:
            self._withdraw("shows once you change a setting")
        elif self.trial or not self._runner.busy:  # any other job needs the cores more
            try:
                if self._load is None:
                    self._withdraw()
                    self._load = movie_loader(image)
            except VtlError as error:
                self._say(None, str(error))
                return
            request = self._request(image)
            if request != self._asked:
                self._asked = request
                self.worker.ask(self._load, request)

    def _withdraw(self, reason: str = "") -> None:
        self.worker.cancel()
        self._asked, self.glimpse, self.status = None, None, reason
        self.layers.clear()
        self.changed.emit()

    def _request(self, image: Image) -> Request:
        from napari_vtl.optimize.preview_request import Request, follows_view

        viewer = self._display.viewer
        return Request(
            settings=self.trial or self._setup.settings,
            frame=frame_on_show(viewer, image),
            view=pixels_on_show(viewer, image) if follows_view(layer_shape(image)[1:]) else None,
            images=tuple(self.images),
        )

    def _show(self, load: MovieLoader, request: Request, glimpse: Glimpse) -> None:
        """An answer that is a moment old still shows while a slider moves, but none for another frame."""
        if load is not self._load or self._asked is None or request.frame != self._asked.frame:
            return
        assert self._image is not None
        self.glimpse = glimpse
        self.layers.show(glimpse, self.images, self._image)
        found = counted(glimpse.count, "cell" if glimpse.points is None else "spot")
        place = "in view" if request.view else "in this frame"
        self._say(load, f"{found} {place if glimpse.whole_view else 'in the middle; zoom in for others'}")
        if request.settings == self._setup.settings:
            self._setup.add_estimates(glimpse.estimates)

    def _say(self, load: MovieLoader | None, sentence: str) -> None:
        if load is None or (load is self._load and self._asked):
            self.status = sentence
            self.changed.emit()

    def _fail(self, load: MovieLoader, sentence: str) -> None:
        if load is self._load:
            self.glimpse = None
            self.layers.clear()
            self._say(load, sentence)

    def _on_removed(self, event: Any) -> None:
        """A layer that the user deletes must not come back by itself."""
        if name := self.layers.name_of(event.value):
            self.layers.remove(name)
            self.images = {step: title for step, title in self.images.items() if title != name}
            self.enable(self.enabled and name not in (OUTLINES, SPOTS))
            self._dismissed = not self.enabled
