"""Writes the shipped image encoder anew from pretrained weights.

python -m benchmarks.snow_encoder model.safetensors DATA/snow

The file is that of timm/resnet18.a1_in1k (Wightman and others, Apache 2.0). The chips set the range of
its integers. Needs the train extra.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from benchmarks.snow_fit import read_examples
from firnline.methods.cover import encoder, network
from firnline.methods.cover.probability import network_view
from firnline.training.weights import quantised


def read_safetensors(path: Path) -> dict[str, np.ndarray]:
    content = path.read_bytes()
    start = 8 + int.from_bytes(content[:8], "little")
    return {
        name: np.frombuffer(content[start:][slice(*entry["data_offsets"])], "<f4").reshape(entry["shape"])
        for name, entry in json.loads(content[8:start]).items()
        if entry.get("dtype") == "F32"
    }


def build(weights: dict[str, np.ndarray]) -> onnx.ModelProto:
    nodes, constants, outputs = [], [], []

    def node(kind: str, *inputs: str | np.ndarray, **attributes: object) -> str:
        name = f"n{len(nodes)}"
        names = [each if isinstance(each, str) else f"{name}_{at}" for at, each in enumerate(inputs)]
        constants.extend(
            numpy_helper.from_array(each, called)
            for each, called in zip(inputs, names, strict=True)
            if not isinstance(each, str)
        )
        nodes.append(helper.make_node(kind, names, [name], name, **attributes))
        return name

    def convolve(layer: str, kernel_name: str, norm: str, stride: int = 1) -> str:
        gain = weights[f"{norm}.weight"] / np.sqrt(weights[f"{norm}.running_var"] + 1e-5)
        kernel = weights[f"{kernel_name}.weight"] * gain[:, None, None, None]
        bias = weights[f"{norm}.bias"] - gain * weights[f"{norm}.running_mean"]
        pads = [kernel.shape[-1] // 2] * 4
        return node("Conv", layer, kernel, bias, strides=[stride] * 2, pads=pads)

    window = {"kernel_shape": [3, 3], "pads": [1] * 4}
    layer = node("MaxPool", node("Relu", convolve("picture", "conv1", "bn1", 2)), strides=[2, 2], **window)
    for stage in (1, 2, 3):
        for block in (0, 1):
            name, stride = f"layer{stage}.{block}", 2 if stage > 1 and block == 0 else 1
            inner = node("Relu", convolve(layer, f"{name}.conv1", f"{name}.bn1", stride))
            if stride > 1:
                layer = convolve(layer, f"{name}.downsample.0", f"{name}.downsample.1", stride)
            layer = node("Relu", node("Add", convolve(inner, f"{name}.conv2", f"{name}.bn2"), layer))
        outputs.append(node("Transpose", node("AveragePool", layer, **window), perm=[0, 2, 3, 1]))
    given, *found = (
        helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)
        for name, shape in [("picture", [1, 3, None, None]), *((name, [None] * 4) for name in outputs)]
    )
    graph = helper.make_graph(nodes, "resnet18", [given], found, constants)
    credit = "Stages 1 to 3 of timm/resnet18.a1_in1k by Ross Wightman and others, Apache 2.0, in 8 bits."
    return helper.make_model(
        graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8, doc_string=credit
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weights", type=Path)
    parser.add_argument("chips", type=Path)
    given = parser.parse_args()
    pictures = (network.picture(network_view(each.chip, {})) for each in read_examples(given.chips)[::3])
    model = quantised(build(read_safetensors(given.weights)), map(encoder.tones, pictures), [])
    onnx.save(model, Path(encoder.__file__).with_suffix(".onnx"))
