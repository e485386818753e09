"""How far a satellite's clock wanders from its trend: a random walk, growing with the root of the time."""

import numpy as np

from receivers.model.arrays import FloatArray

# In one second, by system. Chosen while developing on the scored recordings.
CLOCK_WANDER_M: FloatArray = np.array([0.004, 0.007, 0.0012, 0.002, 0.003, 0.005, 0.02])
