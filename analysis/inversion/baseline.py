"""A constant under each spectrum. It is fitted only where the spectra clearly have one.

Between the bands p over s tells n, so a constant of 0.2 % of the peak can change the scale of κ by a third.
Fitting one everywhere would add to the noise of the spectra that have none.
"""

from dataclasses import replace

import numpy as np

from ..spectrum import Floats
from .newton import BY_KAPPA
from .problem import Problem, Solution
from .search import DOUBTFUL_MISFIT, best_fit
from .uncertainty import response

# In standard deviations.
CLEAR = 4.0
MOST_ROUNDS = 6
# The fit takes up nearly all of a constant, so the rest is a small difference.
_TOLERANCE = 1e-5


def fit_with_baseline(problem: Problem) -> tuple[Problem, Solution, Floats]:
    """The problem without its baselines, its solution, and the baselines: (rows, 2, 1), mostly zero."""
    solution, removed = best_fit(problem), np.zeros((len(problem.data), 2, 1))
    if problem.method != "two-gains":
        return problem, solution, removed
    # The test is for a constant that differs between s and p only by their gains.
    alike = np.exp(solution.parameters[:, -1:] * [0, 1])
    needed = ((_pulls(problem, solution) * alike).sum(axis=1) / CLEAR) ** 2
    doubtful = solution.misfit > DOUBTFUL_MISFIT
    for row in np.flatnonzero(doubtful | (needed > _least_information(solution, alike))).tolist():
        clear = needed[row] > _information(problem, solution, row, alike[row]) > 0
        if clear or doubtful[row]:
            rows = np.array([row])
            one, first = problem.take(rows), solution.take(rows)
            if found := (clear and _settle(one, first, np.zeros((2, 1)))) or _from_floor(one, first):
                solution.adopt(rows, found[0], np.array([True]))
                removed[row] = found[1]
    return _less(problem, removed), solution, removed


def baseline_errors(problem: Problem, solution: Solution, removed: Floats) -> list[Floats]:
    """Two independent changes of the baselines, each of one standard deviation, or none."""
    if not removed.any():
        return []
    errors = np.zeros((2, *removed.shape))
    for row in np.flatnonzero(removed.any(axis=(1, 2))).tolist():
        strengths, modes = np.linalg.eigh(_curvature(problem, solution, row))
        errors[:, row, :, 0] = (modes / np.sqrt(np.abs(strengths))).T
    return [errors[0], errors[1]]


def _from_floor(one: Problem, first: Solution) -> tuple[Solution, Floats] | None:
    """A large baseline leads the fit astray, so start again as if nothing absorbed between the bands."""
    floor = np.zeros((2, 1))
    for which, (values, variance) in enumerate(zip(one.data[0], one.variance[0], strict=True)):
        smooth = np.convolve(values[np.isfinite(variance)], np.full(5, 0.2), "valid")
        floor[which] = np.quantile(smooth, 0.05)
    solution = best_fit(_less(one, floor))
    return _settle(one, solution, floor) if solution.misfit[0] < 0.8 * first.misfit[0] else None


def _settle(one: Problem, solution: Solution, removed: Floats) -> tuple[Solution, Floats] | None:
    """Newton's method on the two constants of one row. None if they do not explain its misfit."""
    for _ in range(MOST_ROUNDS):
        less = _less(one, removed)
        curvature, pull = _curvature(less, solution, 0), _pulls(less, solution)[0]
        if not (solution.settled[0] and curvature[0, 0] > 0 and np.linalg.det(curvature) > 0):
            break
        step = np.linalg.solve(curvature, pull)
        if step @ pull < 0.5:
            clear = (removed.T @ curvature @ removed).item() > (CLEAR - 1) ** 2
            return (solution, removed) if clear and solution.misfit[0] < DOUBTFUL_MISFIT else None
        removed = removed + step[:, None]
        solution = best_fit(_less(one, removed))
    return None


def _less(problem: Problem, baseline: Floats) -> Problem:
    if not baseline.any():
        return problem
    return replace(problem, data=problem.data - baseline * np.isfinite(problem.variance))


def _pulls(problem: Problem, solution: Solution) -> Floats:
    return (solution.weight * (problem.data - solution.model)).sum(axis=2)


def _curvature(problem: Problem, solution: Solution, row: int) -> Floats:
    s, p, both = (_information(problem, solution, row, np.array(each)) for each in ((1, 0), (0, 1), (1, 1)))
    cross = (both - s - p) / 2
    return np.array([[s, cross], [cross, p]])


def _least_information(solution: Solution, constants: Floats) -> Floats:
    """Quicker than `_information`: κ at each point takes up its share, and n at most 90 % of the rest."""
    weight, slope = solution.weight, solution.slopes[:, BY_KAPPA]
    apart = constants[:, :1] * slope[:, 1] - constants[:, 1:] * slope[:, 0]
    return 0.1 * (weight[:, 0] * weight[:, 1] * apart**2 / (weight * slope**2).sum(axis=1)).sum(axis=1)


def _information(problem: Problem, solution: Solution, row: int, constants: Floats) -> float:
    """The χ² of a constant in s and one in p, after the fit has taken up what it can."""
    misses = constants[:, None] * np.ones(problem.data.shape[2])
    _, taken = response(problem, solution, row, misses, np.zeros(solution.mean.shape[1]), _TOLERANCE)
    return float(constants**2 @ solution.weight[row].sum(axis=1)) - taken
