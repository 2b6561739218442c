"""The centre of a preview, for many sets of deaths in the same cells."""

import numpy as np

from bgam.core.cells import Cells
from bgam.models.interface import Refit
from bgam.models.paper.design import Design
from bgam.models.paths import Parameters
from bgam.sampling.transport.laplace import around
from bgam.sampling.transport.mode import Mode

# A search has failed if one more Newton step still promises this much in log density.
_MOST_GAIN_LEFT = 2.0


def warm_refit(design: Design, cells: Cells) -> Refit:
    """Each search starts from the mode for `cells`, and estimates every parameter again."""
    start = Mode(design, cells, careful=True)

    def refit(other: Cells) -> Parameters | None:
        mode = start.refitted(other)
        if not mode.newton.gain < _MOST_GAIN_LEFT:
            return None
        transport = around(mode, design)
        return transport.parameters(np.zeros((1, transport.size)))

    return refit
