"""Optional dependencies."""

import importlib
from typing import Any


def optional(module: str, extra: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module}, which did not import ({error}). In the gpufractal folder, "
            f"run: pip install '.[{extra}]'"
        ) from None
