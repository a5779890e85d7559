"""The most probable κ and gains: where to start, how to weigh the points, and when to try again."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..spectrum import Floats
from .newton import BY_KAPPA
from .problem import Problem, Solution, total

# The highest κ to start from: a polymer's, and if that fits badly, a weak absorber's and an oxide's.
FIRST_PEAK = 0.35
OTHER_PEAKS = (0.06, 1.5)
# A fit is doubted if the model is off by this share of the signal, or if κ reaches this.
DOUBTFUL_MISFIT = 0.01
DOUBTFUL_PEAK = 1.0
DOUBTFUL_LOG_RATIO = 0.2
# The first descent allows the model to be off by this share, which lets the priors guide it.
ROUGH_SHARE = 0.02
# An error of the model is shared by the points within about this many cm⁻¹, so it does not average out.
MISFIT_REACH = 200.0


def best_fit(problem: Problem) -> Solution:
    solution = _refined(problem, _rough(problem, FIRST_PEAK, careful=False))
    rows = np.flatnonzero(_doubtful(solution) | (solution.kappa.max(axis=1) > DOUBTFUL_PEAK))
    if rows.size and problem.method != "known-scale":
        part = problem.take(rows)
        for peak in OTHER_PEAKS:
            other = _refined(part, _rough(part, peak, careful=True))
            # The better of two fits has the heavier weights, and both are judged by those.
            weight = np.fmax(solution.weight[rows], other.weight)
            so_far = total(weight * (part.data - solution.model[rows]) ** 2) + solution.penalty()[rows]
            cost = part.chi_square(other, weight) + other.penalty()
            solution.adopt(rows, other, cost < np.nan_to_num(so_far, nan=np.inf) - 1)
    return solution


def seem_swapped(problem: Problem, solution: Solution) -> NDArray[np.bool_]:
    """Whether a doubtful fit is much better with s and p exchanged."""
    swapped = np.zeros(len(problem.data), bool)
    log_ratio = np.abs(solution.parameters[:, -1])
    rows = np.flatnonzero(_doubtful(solution) | (log_ratio > DOUBTFUL_LOG_RATIO))
    if rows.size and problem.method != "known-scale":
        part = problem.take(rows)
        turned = replace(part, data=part.data[:, ::-1].copy(), variance=part.variance[:, ::-1].copy())
        other = _refined(turned, _rough(turned, FIRST_PEAK, careful=False))
        so_far = total(other.weight[:, ::-1] * (part.data - solution.model[rows]) ** 2)
        cost = turned.chi_square(other, other.weight)
        gained = so_far + solution.penalty()[rows] - cost - other.penalty()
        clearly = (so_far > 2 * cost) & (gained > 10)
        nearer = (np.abs(other.parameters[:, -1]) < log_ratio[rows] / 2) & (gained > 0)
        swapped[rows] = clearly | nearer
    return swapped


def _doubtful(solution: Solution) -> NDArray[np.bool_]:
    return ~(solution.settled & (solution.misfit < DOUBTFUL_MISFIT))


def _refined(problem: Problem, rough: Solution) -> Solution:
    """Lower the weights by the misfit that noise does not explain, so that it cannot outvote the priors."""
    wavenumber = problem.grid.wavenumber
    points_in_reach = wavenumber.size * min(MISFIT_REACH / (wavenumber[-1] - wavenumber[0]), 1)
    weight = problem.weight(points_in_reach**0.5 * rough.misfit[:, None, None] * rough.model)
    weight /= np.maximum(problem.chi_square(rough, weight) / problem.freedom(), 1)[:, None, None]
    return problem.descend(rough.parameters, weight, steps=40, tolerance=0.5)


def _rough(problem: Problem, peak: float, careful: bool) -> Solution:
    weight = problem.weight(ROUGH_SHARE * problem.data)
    start = _linear_start(problem, peak)
    if careful:
        # κ from s at a fixed gain. Where n dips in a strong band, p has peaks of its own, which mislead.
        from_s = problem.descend(start, weight * [[1], [1e-8]], steps=4, hold_gains=True)
        start, has_p = from_s.parameters, weight[:, 1] > 0
        start[:, -1] += np.log(total(np.abs(problem.data[:, 1])) / total(has_p * np.abs(from_s.model[:, 1])))
    return problem.descend(start, weight, steps=20, tolerance=10.0)


def _linear_start(problem: Problem, peak: float) -> Floats:
    """κ as if the signal were proportional to it, scaled to the given peak."""
    rows, _, size = problem.data.shape
    start = np.zeros((rows, size + problem.grid.nodes.size + 2))
    shapes = problem.data / problem.evaluate(start)[1][:, BY_KAPPA]
    present = np.isfinite(problem.variance)
    if problem.method == "two-gains":
        sizes = np.sqrt(np.abs(shapes) * present.all(axis=1, keepdims=True)).sum(axis=2) ** 2
        start[:, -1] = np.log(sizes[:, 1] / sizes[:, 0])
    shape = start[:, :size] = np.where(present[:, 0], shapes[:, 0], shapes[:, 1] * np.exp(-start[:, -1:]))
    start[:, size:-2] = problem.grid.expectation(shape)[0]
    # A start at which n is negative has no way down.
    dip = 1 - problem.evaluate(start)[0].min(axis=1) / problem.films[:, 1]
    if problem.method == "known-scale":
        start[:, :-2] /= np.maximum(1, dip / 0.5)[:, None]
    else:
        start[:, -2] = -np.log(np.maximum(np.abs(shape).max(axis=1) / peak, dip / 0.8))
    return start
