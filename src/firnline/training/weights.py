"""The network to ONNX and back, so that one file serves both running and fine-tuning.

Its graph computes in 8-bit integers, which is nearly three times as fast as floats. The weights that
training needs lie beside the graph, which does not use them.
"""

import io
import json
import logging
import warnings
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from typing import Any

import numpy as np
import onnx
import torch
from onnxruntime import quantization

from firnline.errors import InputError
from firnline.methods.arrays import Floats
from firnline.models import FrontModel
from firnline.training.crops import draw
from firnline.training.network import FrontNetwork
from firnline.training.synthetic import synthetic_examples

# Made-up strips that show the range of each layer's values.
RANGE_STRIPS, RANGE_SHAPE = 32, (208, 80)


def to_onnx(network: FrontNetwork, provenance: dict[str, Any]) -> bytes:
    """`provenance` is kept in the file's metadata, as JSON under "training"."""
    buffer, names = io.BytesIO(), ("channels", "logits")
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            network.eval(),
            (torch.zeros(1, 3, 64, 64),),
            buffer,
            dynamo=False,
            opset_version=17,
            input_names=names[:1],
            output_names=names[1:],
            dynamic_axes={name: {2: "along", 3: "across"} for name in names},
        )
    model, random = onnx.load_from_string(buffer.getvalue()), np.random.default_rng(0)
    strips = (draw(each, RANGE_SHAPE, random)[0] for each in synthetic_examples(RANGE_STRIPS // 2) * 2)
    # Logits in 256 steps would give an edge a flat crest.
    model = quantised(model, strips, [node.name for node in model.graph.node][-2:])
    for name, tensor in network.state_dict().items():
        kept = tensor.half() if tensor.ndim == 4 else tensor
        model.graph.initializer.append(onnx.numpy_helper.from_array(kept.numpy(), f"train/{name}"))
    onnx.helper.set_model_props(model, {"training": json.dumps(provenance)})
    return model.SerializeToString()


def quantised(model: onnx.ModelProto, inputs: Iterable[Floats], spared: list[str]) -> onnx.ModelProto:
    """In integers scaled to what these inputs bring about, but for the `spared` nodes."""
    feeds = ({model.graph.input[0].name: each[None]} for each in inputs)
    # It advises on every step through the root logger.
    level = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with TemporaryDirectory() as folder:
            before, after = Path(folder, "floats.onnx"), Path(folder, "integers.onnx")
            onnx.save(model, before)
            quantization.quantize_static(
                before,
                after,
                SimpleNamespace(get_next=lambda: next(feeds, None)),
                per_channel=True,
                reduce_range=True,  # sums of 8-bit products overflow on processors with AVX2 alone
                activation_type=quantization.QuantType.QUInt8,
                nodes_to_exclude=spared,
            )
            return onnx.load(after)
    finally:
        logging.disable(level)


def from_onnx(model: FrontModel) -> FrontNetwork:
    graph = onnx.load_from_string(model.content).graph
    weights = {each.name: torch.tensor(onnx.numpy_helper.to_array(each)) for each in graph.initializer}
    if own := {name.removeprefix("train/"): each for name, each in weights.items() if "train/" in name}:
        weights = own
    else:  # a graph in floats, as release 0.1.0 wrote, which stores equal tensors once
        copies = [node for node in graph.node if node.op_type == "Identity" and node.input[0] in weights]
        weights |= {node.output[0]: weights[node.input[0]] for node in copies}
    network = FrontNetwork(resnet="encoder.conv1.weight" in weights)
    try:
        network.load_state_dict(weights)
    except RuntimeError:
        raise InputError(f"{model.name}: has other layers than this version of Firnline trains") from None
    return network.eval()
