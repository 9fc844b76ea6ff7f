"""The network's layers, and their export."""

import gzip
import io
import warnings
from pathlib import Path

import torch
from torch import nn
from torch.nn import functional

from napari_vtl.segment.network.channels import CHANNELS

WIDTHS = (16, 48, 80, 112)  # at a half, a quarter, an eighth and a sixteenth of the image's size
OUTPUTS = (
    7  # for each 2 × 2 pixels: the log odds that each is in a cell, the way (y, x) to its centre, its size
)


def _layer(inputs: int, outputs: int, kernel: int = 3, stride: int = 1) -> nn.Sequential:
    convolution = nn.Conv2d(inputs, outputs, kernel, stride, (kernel - stride + 1) // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs, momentum=0.02))


class _Residual(nn.Module):
    def __init__(self, width: int, layers: int) -> None:
        super().__init__()
        self.layers = nn.ModuleList(_layer(width, width) for _ in range(layers))

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        change = self.layers[0](features)
        for layer in self.layers[1:]:
            change = layer(change.relu_())
        return (change + features).relu_()


class UNet(nn.Module):
    """It begins with a stride, since layers at full resolution would take most of the time."""

    def __init__(self, widths: tuple[int, ...] = WIDTHS) -> None:
        super().__init__()
        steps = list(enumerate(zip((CHANNELS, *widths), widths, strict=False)))
        self.shrink = nn.ModuleList(
            _layer(finer, width, 3 if level else 4, 2) for level, (finer, width) in steps
        )
        self.down = nn.ModuleList(_Residual(width, 2 if level else 1) for level, (_, width) in steps)
        self.bottom = _Residual(widths[-1], 2)
        self.narrow = nn.ModuleList(_layer(width, finer, 1) for _, (finer, width) in steps[1:])
        self.up = nn.ModuleList(
            _Residual(width, 2 if level else 1) for level, width in enumerate(widths[:-1])
        )
        self.head = nn.Conv2d(widths[0], OUTPUTS, 3, padding=1)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        skips = []
        for shrink, down in zip(self.shrink, self.down, strict=True):
            features = down(shrink(features).relu_())
            skips.append(features)
        features = self.bottom(skips.pop())
        for narrow, up in zip(reversed(self.narrow), reversed(self.up), strict=True):
            features = up(functional.interpolate(narrow(features), scale_factor=2.0) + skips.pop())
        return self.head(features)


def export(network: nn.Module, path: Path) -> None:
    free = {0: "images", 2: "rows", 3: "columns"}
    model = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # this exporter is old, but records no source paths
        torch.onnx.export(
            network.eval(),
            (torch.zeros(1, CHANNELS, 64, 64),),
            model,
            input_names=["channels"],
            output_names=["maps"],
            dynamic_axes={"channels": free, "maps": {0: "images", 2: "half_rows", 3: "half_columns"}},
            opset_version=17,
            dynamo=False,
        )
    path.write_bytes(gzip.compress(model.getvalue(), mtime=0))
