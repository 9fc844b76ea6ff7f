"""How wrong the network's maps are, in its first training and in teaching."""

import torch
from torch.nn import functional

_USUAL_LOSS = 0.25


def losses(maps: torch.Tensor, batch: dict[str, torch.Tensor]) -> torch.Tensor:
    """Each crop's, for the outlines, the directions and the size. A pixel counts as far as it is `known`."""
    weight = batch["known"] * batch["weight"][:, None, None, None]
    inside = functional.binary_cross_entropy_with_logits(
        maps[:, :4],
        functional.pixel_unshuffle(batch["inside"], 2),
        functional.pixel_unshuffle(weight, 2),
        reduction="none",
    )
    share, weight = functional.avg_pool2d(batch["inside"], 2), functional.avg_pool2d(weight, 2)
    directions = functional.avg_pool2d(batch["directions"], 2) / share.clamp(min=0.25)
    in_cells = (share > 0).float()
    astray = (maps[:, 4:6] - directions) ** 2 * (0.03 + in_cells) * weight
    off_size = functional.smooth_l1_loss(
        maps[:, 6:], batch["size"][:, None, None, None].expand_as(share), reduction="none", beta=0.2
    )
    return torch.stack([part.mean((1, 2, 3)) for part in (inside, 4 * astray, 0.4 * off_size * share)], 1)


def total(losses: torch.Tensor) -> torch.Tensor:
    """By the logarithm, or crops in which nobody could see the cells would drown out the others."""
    return torch.log1p(losses.sum(1) / _USUAL_LOSS).mean()
