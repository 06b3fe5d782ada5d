"""Writes the network as two ONNX graphs: one that segments, and its gradient for `cellwire teach`.

Both take all weights as one vector. In `network.onnx` that vector is the end of the file, so that teaching
can replace it without reading the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from network import INPUTS, MAPS, Layer, Network
from onnx import TensorProto, helper, numpy_helper
from torch import nn
from torch.nn.utils.fusion import fuse_conv_bn_eval

OPSET = 17
IR_VERSION = 8


@dataclass
class Step:
    inputs: list[str]
    output: str
    # Adds the nodes that turn the output's gradient into those of the inputs.
    backward: Callable[[str], list[str]]


class Graph:
    """Builds the forward pass, and remembers how to go back through each step."""

    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[TensorProto] = []
        self.steps: list[Step] = []
        self.weights: dict[str, np.ndarray] = {}

    def node(self, operator: str, *inputs: str, **attributes: Any) -> str:  # noqa: ANN401
        output = f"{operator}{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, inputs, [output], **attributes))
        return output

    def constant(self, values: list[int] | list[float]) -> str:
        array = np.array(values, np.float32 if isinstance(values[0], float) else np.int64)
        self.constants.append(numpy_helper.from_array(array, f"constant{len(self.constants)}"))
        return self.constants[-1].name

    def weight(self, values: np.ndarray) -> str:
        start = sum(earlier.size for earlier in self.weights.values())
        part = self.node("Slice", "weights", self.constant([start]), self.constant([start + values.size]))
        name = self.node("Reshape", part, self.constant(list(values.shape)))
        self.weights[name] = values
        return name

    def swap(self, values: str) -> str:
        return self.node("Transpose", values, perm=[1, 0, 2, 3])

    def convolve(self, values: str, layer: nn.Conv2d) -> str:
        kernel, bias = (self.weight(part.detach().numpy()) for part in (layer.weight, layer.bias))
        pads, strides = [layer.padding[0]] * 4, list(layer.stride)
        output = self.node("Conv", values, kernel, bias, pads=pads, strides=strides)

        def backward(gradient: str) -> list[str]:
            # With batch and channels swapped, the kernel's gradient is a convolution too.
            of_kernel = self.node(
                "Conv", self.swap(values), self.swap(gradient), pads=pads, dilations=strides
            )
            of_bias = self.node("ReduceSum", gradient, self.constant([0, 2, 3]), keepdims=0)
            of_values = self.node("ConvTranspose", gradient, kernel, pads=pads, strides=strides)
            return [of_values, self.swap(of_kernel), of_bias]

        self.steps.append(Step([values, kernel, bias], output, backward))
        return output

    def layers(self, values: str, block: nn.Sequential) -> str:
        for layer in block:
            assert isinstance(layer, Layer)
            values = self.rectify(self.convolve(values, fuse_conv_bn_eval(layer[0], layer[1])))
        return values

    def rectify(self, values: str) -> str:
        output = self.node("Relu", values)
        self.steps.append(
            Step([values], output, lambda of: [self.node("Mul", of, self.node("Sign", output))])
        )
        return output

    def add_enlarged(self, skip: str, values: str) -> str:
        scales = self.constant([1.0, 1.0, 2.0, 2.0])
        nearest = {"mode": "nearest", "coordinate_transformation_mode": "asymmetric", "nearest_mode": "floor"}
        output = self.node("Add", skip, self.node("Resize", values, "", scales, **nearest))

        def backward(gradient: str) -> list[str]:
            mean = self.node("AveragePool", gradient, kernel_shape=[2, 2], strides=[2, 2])
            return [gradient, self.node("Mul", mean, self.constant([4.0]))]

        self.steps.append(Step([skip, values], output, backward))
        return output

    def forward(self, network: Network) -> str:
        """Returns the logits at half the resolution, with four channels for each map."""
        values, skips = "image", []
        for block in network.down:
            values = self.layers(values, block)
            skips.append(values)
        for level in reversed(range(len(network.up))):
            joined = self.add_enlarged(skips[level], self.convolve(values, network.narrow[level]))
            values = self.layers(joined, network.up[level])
        # ONNX orders the channels by their place in a 2×2 block first, and PyTorch by their map.
        order = np.arange(4 * MAPS).reshape(MAPS, 4).T.ravel()
        head = nn.Conv2d(network.head.in_channels, 4 * MAPS, 3, padding=1)
        head.weight.data, head.bias.data = network.head.weight.data[order], network.head.bias.data[order]
        return self.convolve(values, head)

    def backward(self, output: str, gradient: str) -> str:
        """Returns the gradient of the weight vector."""
        known = {output: gradient}
        for step in reversed(self.steps):
            for name, part in zip(step.inputs, step.backward(known[step.output]), strict=True):
                known[name] = self.node("Add", known[name], part) if name in known else part
        flat = self.constant([-1])
        return self.node(
            "Concat", *(self.node("Reshape", known[name], flat) for name in self.weights), axis=0
        )

    def model(self, inputs: list[onnx.ValueInfoProto], result: str, output: onnx.ValueInfoProto) -> bytes:
        # Keep only the nodes that the result needs.
        nodes, needed = [helper.make_node("Identity", [result], [output.name])], {result}
        for node in reversed(self.nodes):
            if node.output[0] in needed:
                nodes.insert(0, node)
                needed.update(node.input)
        constants = [constant for constant in self.constants if constant.name in needed]
        graph = helper.make_graph(nodes, "cellwire", inputs, [output], constants)
        opsets = [helper.make_opsetid("", OPSET)]
        return helper.make_model(graph, opset_imports=opsets, ir_version=IR_VERSION).SerializeToString()


def tensor(name: str, *shape: int | str) -> onnx.ValueInfoProto:
    return helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)


def export(network: Network, folder: Path) -> None:
    graph = Graph()
    logits = graph.forward(network)
    maps = graph.node("DepthToSpace", graph.node("Sigmoid", logits), blocksize=2)
    vector = np.concatenate([values.ravel() for values in graph.weights.values()])
    image = tensor("image", "batch", INPUTS, "y", "x")
    per_map = {name: tensor(name, "batch", MAPS, "y", "x") for name in ("maps", "targets", "importance")}
    # Protocol Buffers merges two messages that follow each other in a file.
    last = onnx.ModelProto(graph=onnx.GraphProto(initializer=[numpy_helper.from_array(vector, "weights")]))
    (folder / "network.onnx").write_bytes(
        graph.model([image], maps, per_map["maps"]) + last.SerializeToString()
    )

    # This is the gradient of the weighted cross-entropy with respect to the logits.
    errors = graph.node("Mul", graph.node("Sub", maps, "targets"), "importance")
    gradient = graph.backward(logits, graph.node("SpaceToDepth", errors, blocksize=2))
    inputs = [image, per_map["targets"], per_map["importance"], tensor("weights", vector.size)]
    (folder / "gradient.onnx").write_bytes(graph.model(inputs, gradient, tensor("gradient", vector.size)))
