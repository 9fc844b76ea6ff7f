"""The Muon optimiser (Jordan et al., 2024) for convolutions; PyTorch's own takes matrices only."""

from collections.abc import Iterable

import torch

_POLYNOMIAL = (3.4445, -4.7750, 2.0315)  # drives singular values towards 1
_ROUNDS = 4
_MOMENTUM = 0.93


class Muon(torch.optim.Optimizer):
    """Momentum, with each layer's update made nearly orthogonal."""

    def __init__(self, kernels: Iterable[torch.Tensor], lr: float, weight_decay: float) -> None:
        super().__init__(kernels, {"lr": lr, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        for group in self.param_groups:
            for kernel in group["params"]:
                momentum = self.state[kernel].setdefault("momentum", torch.zeros_like(kernel))
                momentum.lerp_(kernel.grad, 1 - _MOMENTUM)
                update = _orthogonal(kernel.grad.lerp(momentum, _MOMENTUM).flatten(1))
                kernel.mul_(1 - group["lr"] * group["weight_decay"])
                kernel.sub_(update.view(kernel.shape), alpha=group["lr"])


def _orthogonal(matrix: torch.Tensor) -> torch.Tensor:
    """The rounds work on the Gram matrix, which is a ninth as large."""
    first, third, fifth = _POLYNOMIAL
    matrix = matrix / (matrix.norm() + 1e-9)
    gram, product = matrix @ matrix.T, None
    for left in reversed(range(_ROUNDS)):
        factor = torch.addmm(gram, gram, gram, beta=third, alpha=fifth)
        factor.diagonal().add_(first)
        product = factor if product is None else factor @ product
        gram = factor @ gram @ factor if left else gram
    assert product is not None
    return product @ matrix
