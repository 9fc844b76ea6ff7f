"""A network in ONNX as one that PyTorch can train, and back."""

import numpy as np
import onnx
import torch
from onnx import numpy_helper
from torch.nn import functional

from napari_vtl.model.errors import VtlError
from napari_vtl.segment.network.channels import CHANNELS

_KNOWN = {"Conv", "Relu", "Add", "Resize", "Constant"}


class Layers:
    def __init__(self, network: bytes, planes: int, device: torch.device) -> None:
        """If the network takes fewer `planes`, it is widened, and at first ignores the new ones."""
        self._model = onnx.load_from_string(network)
        graph = self._model.graph
        if {node.op_type for node in graph.node} - _KNOWN:
            raise VtlError("The segmenter's network has layers that Teach does not know: start afresh.")
        self._nodes = [
            (node.op_type, list(node.input), node.output[0], {a.name: list(a.ints) for a in node.attribute})
            for node in graph.node
            if node.op_type != "Constant"
        ]
        arrays = {stored.name: numpy_helper.to_array(stored) for stored in graph.initializer}
        first = self._nodes[0][1][1]
        self.widened = planes * CHANNELS > arrays[first].shape[1]
        arrays[first] = np.pad(
            arrays[first], [(0, 0), (0, planes * CHANNELS - arrays[first].shape[1]), (0, 0), (0, 0)]
        )
        graph.input[0].type.tensor_type.shape.dim[1].dim_value = planes * CHANNELS
        self.weights = {name: _parameter(array, device) for name, array in arrays.items()}
        self.head, self.head_bias = (self.weights[name] for name in self._nodes[-1][1][1:])

    def __call__(self, channels: torch.Tensor) -> torch.Tensor:
        values = {"channels": channels.contiguous(memory_format=torch.channels_last), **self.weights}
        for kind, inputs, output, options in self._nodes:
            first = values[inputs[0]]
            if kind == "Conv":
                kernel, bias = values[inputs[1]], values[inputs[2]]
                values[output] = functional.conv2d(
                    first, kernel, bias, options["strides"], options["pads"][:2]
                )
            elif kind == "Add":
                values[output] = first + values[inputs[1]]
            elif kind == "Relu":
                values[output] = first.relu_()
            else:
                values[output] = functional.interpolate(first, scale_factor=2.0)
        return values["maps"]

    def as_onnx(self, weights: dict[str, torch.Tensor]) -> bytes:
        for stored in self._model.graph.initializer:
            array = np.ascontiguousarray(weights[stored.name].detach().cpu().numpy())
            stored.CopyFrom(numpy_helper.from_array(array, stored.name))
        return self._model.SerializeToString()


def _parameter(array: np.ndarray, device: torch.device) -> torch.Tensor:
    layout = torch.channels_last if array.ndim == 4 else torch.contiguous_format
    return torch.tensor(array, device=device).contiguous(memory_format=layout).requires_grad_()
