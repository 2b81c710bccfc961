"""What was built and what is in use."""

import platform

import numpy as np

from tustin import _core


def show_config() -> None:
    """Print the instruction set in use, the number of threads and what set it, and versions.

    Set the environment variable ``TUSTIN_ISA`` before importing tustin to use a lower
    instruction set, and ``OMP_NUM_THREADS`` to limit the threads.

    See Also
    --------
    lfilter : Its `workers` limits the threads of one call.

    Examples
    --------
    >>> import tustin
    >>> tustin.show_config()  # doctest: +ELLIPSIS
    tustin ...
    instruction set: ...
    """
    print(f"tustin {_core.version}, built with {_core.compiler}")
    print(f"instruction set: {_core.isa} (available: {', '.join(_core.available_isas)})")
    print("threads: up to {}\n  set by {}".format(*_core.thread_limit("")))
    print(f"Python {platform.python_version()}, NumPy {np.__version__}, {platform.machine()}")
