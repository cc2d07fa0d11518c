"""The exact posterior under the default priors, by dense algebra and quadrature. It shares no code with fieldwalk.

The coordinates are log range, log(nugget / variance) and, with times, log time range. The coefficients are
integrated out in closed form, and the variance on a grid of its own.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from awkward_data import Array, DataSet, correlation
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.ndimage import maximum_filter
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

# The lattice reaches to where the log density has fallen this far, in steps of this many standard deviations.
DEPTH = 9.0
STEP = 1.3


@dataclass
class Node:
    """The log density at some coordinates, and each variable's first two moments given them."""

    log_density: float
    means: Array
    squares: Array


class Posterior:
    def __init__(self, data: DataSet) -> None:
        design = np.column_stack([np.ones(len(data.response)), data.covariate])
        residuals = data.response - design @ np.linalg.lstsq(design, data.response)[0]
        self.weights = np.ones(len(residuals)) if data.weights is None else data.weights
        self.columns, self.family = np.column_stack([design, data.response]), data.covariance
        self.distances = cdist(data.sites, data.sites)
        self.lags = None if data.times is None else np.abs(data.times[:, None] - data.times)
        self.extents = [float(np.linalg.norm(np.ptp(data.sites, axis=0)))]
        self.extents += [] if data.times is None else [float(np.ptp(data.times))]
        # Each standard deviation is exponential, and passes its limit with probability 0.05.
        limits = np.sqrt([9 * np.mean(residuals**2), 4 * np.mean(self.weights * residuals**2)])
        self.rates = -np.log(0.05) / limits
        self.names = ["beta[(Intercept)]", "beta[w]", "variance", "nugget", "range", "time_range"]

    def at(self, position: Array) -> Node:
        ranges, ratio = np.exp(np.delete(position, 1)), np.exp(position[1])
        if self.lags is None:
            matrix = correlation(self.family, self.distances / ranges[0])
        else:
            matrix = np.exp(-self.distances / ranges[0] - self.lags / ranges[1])
        # Correlations that underflow would slow the factorization, and change nothing.
        matrix[matrix < 1e-30] = 0
        matrix[np.diag_indices_from(matrix)] += ratio / self.weights
        try:
            root = cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        except LinAlgError:
            return Node(-np.inf, np.zeros(3 + len(position)), np.zeros(3 + len(position)))
        whitened = solve_triangular(root, self.columns, lower=True, check_finite=False)
        design, response = whitened[:, :-1], whitened[:, -1]
        spread = np.linalg.inv(design.T @ design)
        beta = spread @ design.T @ response
        square, freedom = np.sum((response - design @ beta) ** 2), len(response) - len(beta)

        log_variance = np.log(square / freedom) + np.linspace(-0.6, 0.6, 241)
        variance = np.exp(log_variance)
        sds = np.sqrt([variance, ratio * variance])
        joint = np.log(sds).sum(axis=0) - self.rates @ sds - 0.5 * (freedom * log_variance + square / variance)
        share = np.exp(joint - logsumexp(joint))
        mean, mean_square = share @ variance, share @ variance**2
        log_prior = -0.5 * np.sum((np.log(ranges / (0.1 * np.array(self.extents))) / 1.5) ** 2)
        determinants = 0.5 * np.linalg.slogdet(spread)[1] - np.log(np.diag(root)).sum()
        return Node(
            float(logsumexp(joint) + log_prior + determinants),
            np.r_[beta, mean, ratio * mean, ranges],
            np.r_[beta**2 + mean * np.diag(spread), mean_square, ratio**2 * mean_square, ranges**2],
        )

    def peaks(self) -> list[tuple[float, Array]]:
        """Climbs from each local maximum of a coarse grid. The highest comes first."""
        axes = [np.log(self.extents[0] * np.geomspace(0.003, 1, 9)), np.log([0.02, 0.2, 2])]
        if self.lags is not None:
            axes = [axes[0][2::2], axes[1][:2], np.log([1.0, 8.0])]
        grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        heights = np.apply_along_axis(lambda position: self.at(position).log_density, -1, grid)
        found = []
        cross = np.abs(np.indices([3] * len(axes)) - 1).sum(axis=0) <= 1
        for start in grid[(heights == maximum_filter(heights, footprint=cross)) & np.isfinite(heights)]:
            options = {"initial_simplex": np.vstack([start, start + 0.4 * np.eye(len(start))])}
            climb = minimize(
                lambda position: -self.at(position).log_density,
                start,
                method="Nelder-Mead",
                options=options | {"xatol": 1.0, "fatol": 0.1},
            )
            found.append((float(-climb.fun), climb.x))
        return sorted(found, key=lambda peak: -peak[0])

    def frame(self, centre: Array) -> Array:
        """The lattice's steps as columns: along the curvature's principal axes, and never longer than 0.6."""
        steps, size = 0.1 * np.eye(len(centre)), len(centre)
        height, curvature = self.at(centre).log_density, np.zeros((size, size))
        for i, j in itertools.combinations_with_replacement(range(size), 2):
            move = steps[i] + steps[j] if i != j else steps[i]
            curvature[i, j] = 2 * height - sum(self.at(centre + side * move).log_density for side in (1, -1))
        for i, j in itertools.combinations(range(size), 2):
            curvature[i, j] = curvature[j, i] = 0.5 * (curvature[i, j] - curvature[i, i] - curvature[j, j])
        precisions, axes = np.linalg.eigh(curvature / 0.01)
        return np.asarray(axes * np.minimum(STEP / np.sqrt(np.abs(precisions)), 0.6))

    def moments(self) -> dict[str, tuple[float, float]]:
        """Each variable's posterior mean and standard deviation."""
        peaks = self.peaks()
        top, origin = peaks[0]
        centres = [centre for height, centre in peaks if height > top - DEPTH]
        steps = min(map(self.frame, centres), key=lambda steps: abs(np.linalg.det(steps)))
        waiting = [tuple(np.linalg.solve(steps, centre - origin).round().astype(int)) for centre in centres]
        nodes: dict[tuple[int, ...], Node] = {}
        while waiting:
            place = waiting.pop()
            if place not in nodes:
                nodes[place] = self.at(origin + steps @ place)
                top = max(top, nodes[place].log_density)
                if nodes[place].log_density > top - DEPTH + 2:
                    moves = np.eye(len(place), dtype=int)
                    waiting += [tuple(np.add(place, move)) for move in [*moves, *-moves]]
        shares = np.exp([node.log_density - top for node in nodes.values()])
        means = np.average([node.means for node in nodes.values()], axis=0, weights=shares)
        squares = np.average([node.squares for node in nodes.values()], axis=0, weights=shares)
        sds = np.sqrt(squares - means**2)
        return {name: (float(mean), float(sd)) for name, mean, sd in zip(self.names, means, sds, strict=False)}
