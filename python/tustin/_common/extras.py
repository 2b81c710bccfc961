"""Optional dependencies, imported when a feature first needs them."""

from importlib import import_module
from typing import Any


def require(module: str, extra: str) -> Any:
    """Import `module`, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this feature needs {module}, which comes with tustin's '{extra}' extra; "
            f'in a clone of tustin, run: pip install ".[{extra}]"'
        ) from error
