import numpy as np

from rtengine.estimation.measurements.solution_separation import Support, separation
from rtengine.estimation.parameters.integrity import Integrity


def sky(random, count):
    directions = random.normal(size=(count, 3))
    directions[:, 2] = np.abs(directions[:, 2])
    return directions / np.linalg.norm(directions, axis=1, keepdims=True), random.uniform(0.5, 1, count)


def solved(partials, weight, errors_m):
    """By NumPy's own least squares, with the clock as a fourth unknown."""
    design, root = np.column_stack([partials, np.ones(len(weight))]), np.sqrt(weight)
    solution = np.linalg.lstsq(design * root[:, None], errors_m * root)[0]
    support = Support(
        partials, weight, np.zeros(len(weight), np.int64), weight * (errors_m - design @ solution)
    )
    return solution[:3], separation(support, np.eye(3), Integrity())


def test_the_bias_nearly_always_covers_four_faults_at_once():
    """Not always: faults that look like another position leave no residuals."""
    random, shares = np.random.default_rng(0), []
    for _ in range(200):
        (east_m, north_m, up_m), seen = solved(
            *sky(random, 16), (np.arange(16) < 4) * random.uniform(1, 5, 16)
        )
        shares.append([np.hypot(east_m, north_m) / seen.horizontal_bias_m, abs(up_m) / seen.vertical_bias_m])
    median, high = np.percentile(shares, [50, 95], axis=0)
    assert (median > 0.15).all()
    assert (high < 1).all()


def test_no_residuals_mean_no_bias_and_no_redundancy_no_bound():
    random = np.random.default_rng(0)
    assert solved(*sky(random, 9), np.zeros(9))[1][2:] == (0, 0)
    assert np.isinf(solved(*sky(random, 4), np.zeros(4))[1]).all()
