"""One copy of the network, as it learns."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from napari_vtl.teach.layers import Layers
from napari_vtl.teach.losses import losses, total
from napari_vtl.teach.muon import Muon

_RATES = (0.004, 0.001)  # for Muon, and for Adam
_NEW_PLANES = 15  # times Adam's rate, for a first layer that has planes to learn of from nothing
_WARM_UP = 8  # steps
_AVERAGED = 15  # steps, about, over which the weights that it hands in are a mean


def best_device() -> torch.device:
    if torch.cuda.is_available():
        return torch.device("cuda")
    return torch.device("mps" if torch.backends.mps.is_available() else "cpu")


class Pupil:
    def __init__(self, network: bytes, planes: int, threshold: float) -> None:
        """From now on it draws the line at a chance of a half, where the `network` did at `threshold`."""
        self._device = best_device()
        self._layers = layers = Layers(network, planes, self._device)
        with torch.no_grad():
            layers.head_bias[:4] -= math.log(threshold / (1 - threshold))
        weights = list(layers.weights.values())
        inner = [one for one in weights[1:] if one.ndim == 4 and one is not layers.head]
        rest = [one for one in weights[1:] if not any(one is other for other in inner)]
        first = {"params": weights[:1], "lr": _RATES[1] * (_NEW_PLANES if layers.widened else 1)}
        groups: list[dict[str, Any]] = [{"params": rest}, first]
        adam = torch.optim.Adam(groups, _RATES[1], (0.9, 0.98))
        self._optimisers = (Muon(inner, _RATES[0], 0), adam)
        self._rates = [(group, group["lr"]) for one in self._optimisers for group in one.param_groups]
        self._mean = {name: one.detach().clone() for name, one in layers.weights.items()}
        self.steps = 0

    def learn(self, batch: dict[str, np.ndarray], pace: float) -> None:
        tensors = {name: torch.from_numpy(array).to(self._device) for name, array in batch.items()}
        total(losses(self._layers(tensors["channels"]), tensors)).backward()
        self.steps += 1
        for group, rate in self._rates:
            group["lr"] = rate * pace * min(self.steps / _WARM_UP, 1)
        for optimiser in self._optimisers:
            optimiser.step()
            optimiser.zero_grad()
        for name, weight in self._layers.weights.items():
            self._mean[name].lerp_(weight.detach(), 1 / min(1 + self.steps / 4, _AVERAGED))

    def network(self) -> bytes:
        return self._layers.as_onnx(self._mean)

    @staticmethod
    def joint_network(pupils: Sequence["Pupil"]) -> bytes:
        """Networks from the same start can be averaged weight by weight, and then know what each did."""
        return pupils[0]._layers.as_onnx(_mean_of([pupil._mean for pupil in pupils]))

    @staticmethod
    @torch.no_grad()
    def share(pupils: Sequence["Pupil"]) -> None:
        """Let all go on from their mean."""
        for sets in ([pupil._mean for pupil in pupils], [pupil._layers.weights for pupil in pupils]):
            for name, mean in _mean_of(sets).items():
                for weights in sets:
                    weights[name].copy_(mean)


def _mean_of(sets: Sequence[dict[str, torch.Tensor]]) -> dict[str, torch.Tensor]:
    return {name: torch.stack([weights[name] for weights in sets]).mean(0) for name in sets[0]}
