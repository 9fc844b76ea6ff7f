"""The trackers that share and redraw outlines stay sound on detections that make no sense."""

import numpy as np
import pytest
from discs import detections_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.trackers.registry import run_tracker


@pytest.mark.parametrize("tracker", ["rbpf", "level-set"])
@settings(derandomize=True, max_examples=25, deadline=None)
@given(
    seed=st.integers(0, 999),
    frames=st.integers(1, 12),
    shape=st.sampled_from([(30, 30), (1, 40), (1, 12, 20), (4, 14, 14)]),
    smoothing=st.sampled_from([0, 1, 2]),
    gap=st.sampled_from([0, 3]),
    length=st.sampled_from([1, 3, 50]),
)
def test_random_blobs_give_a_sound_lineage(tracker, seed, frames, shape, smoothing, gap, length):
    images = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(frames, *shape)), smoothing)
    labels = np.stack([ndimage.label(image > 0.5 * images.std())[0] for image in images])
    section = tracker.replace("-", "_")
    chosen = Settings(tracker=tracker).changed({f"{section}.max_gap": gap, f"{section}.min_length": length})
    lineage = run_tracker(
        detections_of(labels), Movie.from_array(images) if seed % 2 else None, chosen, Job()
    )
    lineage.check()
    assert np.bincount(lineage.links()[0]).max(initial=0) <= 2
    for frame in range(frames):
        assert (
            np.count_nonzero(lineage.label_frame(frame)) == lineage.sizes(lineage.select(frame=frame)).sum()
        )
