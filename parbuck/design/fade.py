"""Takes what is faint out of a density."""

from dataclasses import dataclass

import numpy as np

from parbuck.arrays import Field
from parbuck.design.chain import PullBack, scaling


@dataclass(frozen=True)
class Fade:
    """y = x^3 sqrt((1 + f^4) / (x^4 + f^4)), which is about x above `faint` = f, and falls as x^3 below it.

    A thousandth of the material's stiffness is enough to brace a slender member. No penalty makes so faint a
    web dearer than real braces, and no part has it.
    """

    faint: float

    def forward(self, x: Field) -> tuple[Field, PullBack]:
        if not self.faint:
            return x, lambda gradient: gradient
        floor = self.faint**4
        share = x**2 * np.sqrt((1 + floor) / (x**4 + floor))
        return x * share, scaling(share * (3 - 2 * x**4 / (x**4 + floor)))
