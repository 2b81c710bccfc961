"""The version that every pickle carries."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

VERSION = 3


@contextmanager
def loading(state: Any, what: str) -> Iterator[None]:
    """Check the version of `state`, and report whatever goes wrong inside as damage."""
    version = state.get("version") if isinstance(state, dict) else None
    if type(version) is not int or not 1 <= version <= VERSION:
        raise ValueError(
            f"cannot load a {what} stored as version {version!r}; "
            f"this tustin reads versions 1 to {VERSION}"
        )
    try:
        yield
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise ValueError(f"the stored {what} is damaged: {error!r}") from None
