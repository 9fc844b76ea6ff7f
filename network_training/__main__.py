"""Train the general network, and write the weights that napari-vtl ships.

    python -m network_training STILLS WORK [--steps N]

It keeps a checkpoint in WORK, and the same command goes on from there after any interruption.
"""

import argparse
import copy
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
import torch

from napari_vtl.model.errors import VtlError
from napari_vtl.simulate.stills.chance import Chance
from napari_vtl.teach.losses import losses, total
from napari_vtl.teach.muon import Muon
from network_training.examples import Examples
from network_training.unet import UNet, export

STEPS = 26_000
_RATES = (0.008, 0.0015)  # for Muon, and for Adam; they fall in a straight line to nothing
_WARM_UP = 150  # steps
_NORMALISING = 0.4  # of the steps. Then the batch statistics are held: of eight unlike crops they are noisy.
_AVERAGED = 300  # steps, about, over which the weights that are written are a mean
_SAVE_EVERY = 250


class _Stream(torch.utils.data.IterableDataset):
    def __init__(self, examples: Examples) -> None:
        self.examples = examples

    def __iter__(self) -> Iterator[dict[str, np.ndarray]]:
        return self.examples.batches()


def train(stills: Path, work: Path, steps: int) -> Path:
    torch.manual_seed(0)
    network = UNet().to(memory_format=torch.channels_last)
    average = copy.deepcopy(network)
    inner = [p for p in network.parameters() if p.ndim == 4 and p is not network.head.weight]
    rest = [p for p in network.parameters() if p.ndim != 4 or p is network.head.weight]
    optimisers = (Muon(inner, _RATES[0], 0.02), torch.optim.Adam(rest, _RATES[1], (0.9, 0.98), fused=False))
    parts = {"network": network, "average": average, "muon": optimisers[0], "adam": optimisers[1]}
    checkpoint, weights, done = work / "checkpoint.pt", work / "general.onnx.gz", 0
    if checkpoint.exists():
        saved = torch.load(checkpoint, weights_only=True)
        done = saved["step"]
        for name, part in parts.items():
            part.load_state_dict(saved[name])
    examples = Examples(stills, Chance(done))
    batches = torch.utils.data.DataLoader(_Stream(examples), None, num_workers=1, prefetch_factor=24)
    sums, started = torch.zeros(3), time.monotonic()
    for step, batch in zip(range(done + 1, steps + 1), batches, strict=False):
        pace = min(step / _WARM_UP, 1.005 - step / steps)
        network.train(step < _NORMALISING * steps)
        loss = losses(network(batch["channels"].contiguous(memory_format=torch.channels_last)), batch)
        network.zero_grad()
        total(loss).backward()
        for optimiser, rate in zip(optimisers, _RATES, strict=True):
            optimiser.param_groups[0]["lr"] = rate * pace
            optimiser.step()
        sums += loss.detach().mean(0)
        if step % 5 == 0:
            _move_towards(average, network, 5 / min(5 + step / 10, _AVERAGED))
        if step % _SAVE_EVERY == 0 or step == steps:
            # Under another name first, so that an interruption leaves the last one whole.
            torch.save(
                {"step": step} | {name: part.state_dict() for name, part in parts.items()}, work / "next"
            )
            (work / "next").replace(checkpoint)
            export(average, work / "next")
            (work / "next").replace(weights)
            means = " ".join(f"{value:.4f}" for value in sums / (step - done))
            print(f"step {step} of {steps}: losses {means}, {time.monotonic() - started:.0f} s", flush=True)
            sums, done = torch.zeros(3), step
    return weights


def _move_towards(average: torch.nn.Module, network: torch.nn.Module, share: float) -> None:
    for mean, now in zip(average.state_dict().values(), network.state_dict().values(), strict=True):
        if mean.is_floating_point():
            mean.lerp_(now, share)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("stills", type=Path, help="the folder with the four sets of open stills")
    parser.add_argument("work", type=Path, help="the folder for the checkpoint and the weights")
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--threads", type=int, default=1, help="for the network; the examples take one more")
    arguments = parser.parse_args()
    torch.set_num_threads(arguments.threads)
    torch.set_flush_denormal(True)
    cv2.setNumThreads(0)
    arguments.work.mkdir(parents=True, exist_ok=True)
    try:
        print(f"Wrote {train(arguments.stills, arguments.work, arguments.steps)}")
    except VtlError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
