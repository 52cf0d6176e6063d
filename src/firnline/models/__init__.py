"""The front model that comes with the package, and the loading of any other."""

import hashlib
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from firnline.errors import InputError
from firnline.methods.arrays import Floats
from firnline.methods.fronts.channels import STRIDE
from firnline.storage import is_remote, open_file, redact, stamp

PACKAGED = Path(__file__).with_name("fronts.onnx")
MAX_MODEL_BYTES = 100_000_000


@dataclass(frozen=True)
class FrontModel:
    """An ONNX front network. Call it with channels to get logits."""

    name: str
    content: bytes

    @cached_property
    def checksum(self) -> str:
        return "sha256:" + hashlib.sha256(self.content).hexdigest()

    @property
    def version(self) -> str:
        """For the lineage. Other weights give another version."""
        return "fronts-" + self.checksum.removeprefix("sha256:")[:12]

    def __call__(self, channels: Floats) -> Floats:
        return self._session.run(None, {"channels": channels})[0]

    def check(self) -> None:
        """Raises `InputError` unless this is a front network."""
        try:
            logits = self(np.zeros((1, 3, STRIDE, 2 * STRIDE), np.float32))
        except Exception:  # the runtime's errors have no common base
            logits = np.empty(0)
        if logits.shape != (1, 4, STRIDE, 2 * STRIDE) or not np.isfinite(logits).all():
            raise InputError(f"{self.name}: not a front model from `firnline train`")

    @cached_property
    def _session(self) -> Any:
        import onnxruntime

        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        # Scenes run side by side, one to a core.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4
        return onnxruntime.InferenceSession(self.content, options, providers=["CPUExecutionProvider"])


def load_model(uri: str | None = None) -> FrontModel:
    """The model at a path or URL, or the packaged one. A local file is read again when it changes."""
    return _load(uri, stamp(uri) if uri and not is_remote(uri) else "")


@lru_cache(maxsize=16)
def _load(uri: str | None, _: str) -> FrontModel:
    if uri is None:
        return FrontModel(PACKAGED.name, PACKAGED.read_bytes())
    with open_file(uri) as file:
        model = FrontModel(redact(uri), file.read(MAX_MODEL_BYTES + 1))
    if len(model.content) > MAX_MODEL_BYTES:
        raise InputError(f"{model.name}: larger than the limit of {MAX_MODEL_BYTES / 1e6:g} MB for a model")
    model.check()
    return model
