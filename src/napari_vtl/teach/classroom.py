"""Two pupils at work on the same sheets."""

from collections.abc import Sequence

import torch

from napari_vtl.model.job import Job
from napari_vtl.model.taught import Taught
from napari_vtl.optimize.halves import Half
from napari_vtl.segment.network.method import GENERAL_THRESHOLD
from napari_vtl.segment.network.runtime import Maps, general_network, maps_of
from napari_vtl.segment.network.taught import THRESHOLD
from napari_vtl.simulate.stills.chance import Chance
from napari_vtl.teach.answers import answers_for
from napari_vtl.teach.crops import Crops
from napari_vtl.teach.places import Place, doubtful_places
from napari_vtl.teach.pupil import Pupil, best_device
from napari_vtl.teach.sheets import Sheet

_BOTH = (0, 1)
_GUESSED_PIXELS = 3_000_000  # in a round; if the sheets have fewer, guesses are the mean of mirror images


class Classroom:
    """Small crops keep two cores busier when each has a network of its own than when they share one."""

    def __init__(self, start: Taught, sheets: Sequence[Sheet], seed: int, workers: int) -> None:
        network, threshold = (
            (start.network, THRESHOLD) if start.network else (general_network(), GENERAL_THRESHOLD)
        )
        self._pupils = [Pupil(network, start.description.input_count, threshold) for _ in _BOTH]
        self._sheets, self._detail = sheets, start.description.detail
        self._chances = [Chance(seed, n) for n in _BOTH]
        self._threads = max(workers // 2, 1)
        self._both = Job(workers=min(workers, 2))
        self._learners = self._both if best_device().type == "cpu" else Job(workers=1)
        self._guesses: list[list[Maps]] = []
        self._crops: list[Crops] = []

    @property
    def steps(self) -> int:
        return self._pupils[0].steps

    def networks(self) -> list[bytes]:
        return [pupil.network() for pupil in self._pupils]

    def joint_network(self) -> bytes:
        return Pupil.joint_network(self._pupils)

    def guess(self) -> None:
        """Let each say what it sees where nothing is known."""
        pixels = sum(sheet.labels.size for sheet in self._sheets if not sheet.complete)
        views = next((n for n in (4, 2) if n * pixels <= _GUESSED_PIXELS), 1)
        networks, earlier = self.networks(), self._guesses

        def look(task: tuple[bytes, int]) -> Maps:
            sheet = self._sheets[task[1]]
            if sheet.complete and earlier:
                return earlier[0][task[1]]
            return maps_of(sheet.planes, 1 if sheet.complete else views, task[0])

        seen = {
            network: list(self._both.map("", look, [(network, n) for n in range(len(self._sheets))]))
            for network in set(networks)
        }
        self._guesses = [seen[network] for network in networks]

    def places(self) -> list[Place]:
        return doubtful_places(self._sheets, *self._guesses)

    def set_work(self, halves: Sequence[Half | None], trusts: Sequence[float]) -> None:
        def crops(n: int) -> Crops:
            pairs = zip(self._sheets, self._guesses[n], strict=True)
            answers = [answers_for(sheet, maps, halves[n], trusts[n]) for sheet, maps in pairs]
            return Crops(answers, self._detail, self._chances[n])

        self._crops = list(self._both.map("", crops, _BOTH))

    def learn(self, steps: int, pace: float) -> None:
        def work(n: int) -> None:
            torch.set_num_threads(self._threads)
            torch.set_flush_denormal(True)
            for _ in range(steps):
                self._pupils[n].learn(self._crops[n].batch(), pace)

        threads = torch.get_num_threads()
        try:
            list(self._learners.map("", work, _BOTH))
        finally:
            torch.set_num_threads(threads)

    def share(self) -> None:
        Pupil.share(self._pupils)
