"""The version of the code, for the lineage."""

import hashlib
from functools import cache
from importlib import metadata, util
from pathlib import Path


@cache
def code_version() -> str:
    """The release, and a hash of the source files that tells apart any two states of the code."""
    digest = hashlib.sha256()
    package = Path(__file__).parent
    mapped = {name: util.find_spec(f"firnline.{name}") for name in ("deployments", "flows", "tasks")}
    files = {path.relative_to(package).as_posix(): path for path in package.rglob("*.py")}
    for name, spec in mapped.items():  # in a checkout these lie outside the package's folder
        if spec is not None and spec.origin is not None:
            files |= {f"{name}/{path.name}": path for path in Path(spec.origin).parent.glob("*.py")}
    for name in sorted(files):
        digest.update(name.encode() + files[name].read_bytes())
    return f"{metadata.version('firnline')}+{digest.hexdigest()[:12]}"
