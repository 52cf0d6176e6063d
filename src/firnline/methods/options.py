"""The base of every group of method parameters."""

from pydantic import BaseModel, ConfigDict


class Options(BaseModel):
    """Frozen, and strict about names: a misspelt parameter must never be ignored."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)
