import json
from dataclasses import replace

import numpy as np
import pytest
from command import exit_status

from napari_vtl.simulate import particles
from napari_vtl.simulate.particles import Particles, particle_scenario, simulate_particles


@pytest.mark.parametrize("snr", [1, 4])
def test_the_snr_is_the_peak_over_its_own_noise(snr):
    movie, truth = simulate_particles(
        Particles(shape=(256, 256), frame_count=60, count=12, width=3, snr=snr), 0
    )
    pixels = np.rint(truth.detections.position).astype(int)
    peak = np.median([np.stack(list(movie))[truth.frame, *pixels.T][part::8].mean() for part in range(8)])
    assert (peak - 10) / np.sqrt(peak) == pytest.approx(snr, rel=0.1)


@pytest.mark.parametrize(("name", "count", "step"), [("vesicle", 500, 2.51), ("microtubule", 400, 5)])
def test_counts_and_steps_are_as_described(name, count, step):
    truth = simulate_particles(particle_scenario(name), 0)[1]
    truth.check()
    earlier, later = map(truth.positions, truth.links())
    assert len(truth) / 100 == pytest.approx(count, rel=0.03)
    assert np.linalg.norm(later - earlier, axis=1).mean() == pytest.approx(step, rel=0.03)


def test_the_commands_simulate_and_score_particles(tmp_path, monkeypatch, capsys):
    small = replace(particles.PARTICLE_SCENARIOS["virus"], shape=(4, 64, 64), frame_count=3)
    monkeypatch.setitem(particles.PARTICLE_SCENARIOS, "virus", small)
    monkeypatch.chdir(tmp_path)
    assert not exit_status(["simulate", "virus", "--density", "low", "--snr", "7", "-o", "made"])
    capsys.readouterr()
    assert not exit_status(["evaluate", "made/truth.xml", "--truth", "made/truth.xml", "--json"])
    scores = json.loads(capsys.readouterr().out)
    assert [scores[name] for name in ("beta", "RMSE", "track_purity")] == [1, 0, 1]
    for wrong in (["virus", "--snr", "0"], ["virus", "--density", "thick"], ["nuclei-2d", "--snr", "2"]):
        assert exit_status(["simulate", *wrong, "-o", "other"]) == 2
    assert not (tmp_path / "other").exists()
