"""The functions that stand in for their namesakes in scipy.signal."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
# Whatever numpy.asarray takes. (Importing numpy.typing would slow down `import tustin`.)
ArrayLike: TypeAlias = Any
