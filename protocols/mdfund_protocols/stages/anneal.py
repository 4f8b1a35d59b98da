from typing import Annotated, ClassVar

from pydantic import Field

from mdfund.units import Temperature
from mdfund_protocols.stages.heat import Heat


class Anneal(Heat):
    """Simulated annealing: dynamics whose set point falls linearly to `temperature`.

    The slower the cooling, the lower the minimum that it tends to end in. Follow it with a quench and
    conjugate gradients. Later stages keep its final temperature unless they give their own.
    """

    name = "anneal"
    title = "annealing"
    seeks_minimum = True
    reference = "Komeiji, section 7.3; Kirkpatrick, Gelatt and Vecchi, Science 220, 671 (1983)"
    usual_start: ClassVar[float] = 300.0

    temperature: Temperature = Field(5.0, gt=0)
    """Where the ramp ends."""
    start_temperature: Annotated[Temperature, Field(gt=0)] | None = None
    """Where the ramp starts: the temperature of the last stage with dynamics, or 300 K."""
