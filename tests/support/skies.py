"""Made-up skies, open or obstructed."""

import numpy as np

from rtengine.solution import SkyView


def spread_sky(count=30, seed=0, shade=lambda azimuth_deg, elevation_deg: 0.2, hide=lambda *_: False):
    """Satellites evenly over the sky above 10 degrees. `shade` and `hide` take their angles."""
    random, steps = np.random.default_rng(seed), np.arange(count)
    azimuth_deg = (steps * 137.508 + random.uniform(0, 360)) % 360
    elevation_deg = np.degrees(np.arcsin(0.18 + 0.82 * (steps + random.uniform()) / count))
    obstruction = shade(azimuth_deg, elevation_deg) * random.lognormal(0, 0.5, count)
    seen = ~np.broadcast_to(hide(azimuth_deg, elevation_deg), count)
    columns = steps + 1, np.radians(azimuth_deg), np.radians(elevation_deg), steps * 0 + 40.0, steps * 0
    return SkyView(*(column[seen] for column in (*columns, obstruction)))


def sector(first_deg, last_deg, up_to_deg=90):
    """Clockwise."""
    return lambda azimuth_deg, elevation_deg: (
        ((azimuth_deg - first_deg) % 360 < (last_deg - first_deg) % 360) & (elevation_deg < up_to_deg)
    )
