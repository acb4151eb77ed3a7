"""Stone Soup's filters on turn-4d. usage: stone_soup.py CASE_DIR grid|particles SIZE [STEPS]

Prints estimates as the command does, and the time on standard error. Exits with 3 if Stone Soup is not importable.
"""
import json
import sys
import time
from datetime import datetime, timedelta

import numpy as np
from scipy.linalg import expm
from scipy.stats import multivariate_normal

try:
    from stonesoup.functions import grid_creation
    from stonesoup.models.measurement.linear import LinearGaussian
    from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel
    from stonesoup.predictor.particle import ParticlePredictor
    from stonesoup.predictor.pointmass import PointMassPredictor
    from stonesoup.resampler.particle import SystematicResampler
    from stonesoup.types.array import StateVectors
    from stonesoup.types.detection import Detection
    from stonesoup.types.hypothesis import SingleHypothesis
    from stonesoup.types.state import ParticleState, PointMassState
    from stonesoup.updater.particle import ParticleUpdater
    from stonesoup.updater.pointmass import PointMassUpdater
except ImportError as error:
    print(f"Stone Soup is left out: {error}", file=sys.stderr)
    sys.exit(3)

folder, method, size, limit = sys.argv[1], sys.argv[2], int(sys.argv[3]), int((sys.argv + [10**9])[4])
epoch = datetime(2000, 1, 1)
prior = multivariate_normal([0, 10, 0, 0], np.diag([25.0, 4, 25, 4]), seed=0)
sensors = {"position": LinearGaussian(4, (0, 2), 9 * np.eye(2)), "velocity": LinearGaussian(4, (1, 3), np.eye(2))}
rows = [(row, name) for name in sensors for row in np.loadtxt(f"{folder}/{name}.csv", delimiter=",", skiprows=1)]
rows = sorted(rows, key=lambda entry: entry[0][0])[:limit]


def turn(seconds):
    F = np.zeros((4, 4))
    F[0, 1], F[2, 3], F[1, 3], F[3, 1] = 1, 1, -0.1, 0.1
    both = expm(seconds * np.block([[F, np.diag([0, 1, 0, 1])], [0 * F, -F.T]]))
    return LinearGaussianTimeInvariantTransitionModel(
        transition_matrix=both[:4, :4], covariance_matrix=both[:4, 4:] @ both[:4, :4].T)


if method == "grid":
    counts = np.full(4, size)
    points, delta, axes, centre, vectors = grid_creation(prior.mean[:, None], prior.cov, 4, 4, counts)
    weights = prior.pdf(points.T)
    state = PointMassState(StateVectors(points), weight=weights / weights.sum() / np.prod(delta), grid_delta=delta,
                           grid_dim=axes, center=centre, eigVec=vectors, Npa=counts, timestamp=epoch)
    Predictor, updater = PointMassPredictor, PointMassUpdater(None)
else:
    np.random.seed(0)
    state = ParticleState(StateVectors(prior.rvs(size).T), log_weight=np.full(size, -np.log(size)), timestamp=epoch)
    Predictor, updater = ParticlePredictor, ParticleUpdater(None, resampler=SystematicResampler())

began = time.perf_counter()
for row, name in rows:
    now = epoch + timedelta(seconds=row[0])
    predicted = Predictor(turn((now - state.timestamp).total_seconds())).predict(state, timestamp=now)
    state = updater.update(SingleHypothesis(predicted, Detection(row[1:], now, measurement_model=sensors[name])))
    covariance = state.covar() if method == "grid" else state.covar
    print(json.dumps({"t": row[0], "kind": "update", "mean": np.ravel(state.mean).astype(float).tolist(),
                      "cov": np.asarray(covariance, float).tolist()}))
print(json.dumps({"msPerStep": 1e3 * (time.perf_counter() - began) / len(rows)}), file=sys.stderr)
