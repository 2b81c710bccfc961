"""What was built and what is in use."""

import os
import platform
import sys
import warnings

import numpy as np

from tustin import _core

_MACHINES_WITH_KERNELS = ("x86_64", "amd64", "aarch64", "arm64")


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


def warn_if_built_without_simd() -> None:
    """Say so on import, since pip hides the build's own warning."""
    if _core.available_isas != ("scalar",) or os.environ.get("TUSTIN_ISA") == "scalar":
        return
    if sys.maxsize < 2**32 or platform.machine().lower() not in _MACHINES_WITH_KERNELS:
        return
    compiler = "GCC 12 or Clang 14 or later"
    if _core.compiler.startswith("MSVC"):
        compiler = 'the "C++ Clang tools for Windows" in the Visual Studio Installer'
    warnings.warn(
        f"tustin was built without SIMD kernels, by {_core.compiler}, and is several times slower "
        f"than it could be. Install {compiler}, delete the folder 'build' in tustin's source, and "
        "install tustin again. To keep this build and silence the warning, set the environment "
        "variable TUSTIN_ISA=scalar.",
        RuntimeWarning,
        stacklevel=3,
    )
