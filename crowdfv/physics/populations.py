"""`Population`: a group with its own way of walking, in the nonlocal model."""

from collections.abc import Mapping

from crowdfv.physics.diagrams import Diagram
from crowdfv.physics.kernels import Kernel
from crowdfv.physics.routes import Route
from crowdfv.values import NonNegative, Value


class Population(Value, kw_only=True):
    """How one group of `Nonlocal(populations=...)` walks. Whatever is left out is the model's.

    Parameters
    ----------
    diagram : Diagram, optional
        Their speed at each density of all populations together.
    route : Route, optional
        Which way they want to walk.
    kernel : Kernel, optional
        How much they heed those around them.
    epsilon : float or dict of str to float, optional
        How strongly they veer from everyone, or from each population that is named; no unit.
    """

    diagram: Diagram | None = None
    route: Route | None = None
    kernel: Kernel | None = None
    epsilon: NonNegative | Mapping[str, NonNegative] | None = None
