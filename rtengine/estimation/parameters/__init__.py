"""Every number in the estimator that could be tuned, by topic. They are not configuration.

A comment names a value's origin where that is physics, a standard or a paper. Every other value was chosen
while developing on the scored recordings. The records are named tuples, which a kernel can take.
"""

from typing import NamedTuple

from rtengine.estimation.parameters.ambiguity import Ambiguity
from rtengine.estimation.parameters.atmosphere import Atmosphere
from rtengine.estimation.parameters.base import Base
from rtengine.estimation.parameters.dynamics import Dynamics
from rtengine.estimation.parameters.integrity import Integrity
from rtengine.estimation.parameters.noise import Noise
from rtengine.estimation.parameters.obstruction import Obstruction
from rtengine.estimation.parameters.outliers import Outliers
from rtengine.estimation.parameters.ppp import Ppp
from rtengine.estimation.parameters.sbas import Sbas
from rtengine.estimation.parameters.slips import Slips


class Parameters(NamedTuple):
    noise: Noise = Noise()
    obstruction: Obstruction = Obstruction()
    atmosphere: Atmosphere = Atmosphere()
    dynamics: Dynamics = Dynamics()
    slips: Slips = Slips()
    outliers: Outliers = Outliers()
    ambiguity: Ambiguity = Ambiguity()
    integrity: Integrity = Integrity()
    base: Base = Base()
    sbas: Sbas = Sbas()
    ppp: Ppp = Ppp()
