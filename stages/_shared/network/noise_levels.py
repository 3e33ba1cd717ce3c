"""How a sensor's noise is put to a network, in training and in use alike."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.stages._shared.companding import TOE

# Where noise was clipped at black, a zero stands for some value below it. At this many deviations,
# the mean comes out right to within a twentieth of a deviation at every level.
BELOW_BLACK = 0.75


def toe_for(slopes: NDArray[Any], offsets: NDArray[Any]) -> float:
    """The toe of a root that is nearly straight over the noise around black."""
    return float(np.sqrt(TOE**2 + 1.5 * np.sqrt(offsets.mean()) + 0.5 * slopes.mean()))
