"""The standard uncertainty of κ, from the curvature of the cost at its minimum."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..spectrum import Floats
from .newton import BY_KAPPA, BY_N, TRANSFORM_POWER, solve
from .problem import HELD, Problem, Solution, total

# Even exact spectra give κ only to this share of its peak.
NUMERICAL_SHARE = 2e-5


def scale_sigma(problem: Problem, solution: Solution, errors: Iterable[Floats]) -> Floats:
    """The relative uncertainty of the scale of κ. `errors` are as for `kappa_sigma`."""
    no_misses, pulls = np.zeros(problem.data.shape[1:]), np.zeros(solution.mean.shape[1])
    pulls[-2] = 1
    # Two digits are enough.
    rows = enumerate(10 * problem.step_tolerances(solution.parameters))
    variance = np.abs([response(problem, solution, row, no_misses, pulls, each)[0][-2] for row, each in rows])
    for row, step in _steps(problem, solution, errors):
        variance[row] += step[-2] ** 2
    return np.sqrt(variance)


def kappa_sigma(problem: Problem, solution: Solution, errors: Iterable[Floats]) -> Floats:
    """`errors` holds what each further error, of one standard deviation, would do to the spectra."""
    rows, _, size = problem.data.shape
    shared = solution.mean.shape[1]

    def change_of_shape(row: int, steps: Floats) -> Floats:
        return steps[..., :size] + solution.parameters[row, :size] * steps[..., -2:-1]

    variance = _own_variance(problem, solution)
    variance += (NUMERICAL_SHARE * solution.parameters[:, :size].max(axis=1, keepdims=True)) ** 2
    no_misses = np.zeros((2, size))
    for row in range(rows):
        # Columns of the covariance, one for each shared parameter, give all that κ owes to those.
        free = np.flatnonzero(solution.stiffness[row] < HELD)
        columns = np.array(
            [response(problem, solution, row, no_misses, pull)[0] for pull in np.eye(shared)[free]]
        )
        spread = np.sqrt(np.abs(columns[np.arange(free.size), size + free]))
        correlation = columns[:, size + free] / np.outer(spread, spread)
        if not np.isfinite(correlation).all():
            variance[row] = np.nan
            continue
        strengths, modes = np.linalg.eigh(0.5 * (correlation + correlation.T))
        moves = np.einsum("jm,ji->mi", modes / spread[:, None], change_of_shape(row, columns))
        kept = strengths > 1e-5
        variance[row] += (moves[kept] ** 2 / strengths[kept, None]).sum(axis=0)
    for row, step in _steps(problem, solution, errors):
        variance[row] += change_of_shape(row, step) ** 2
    return np.sqrt(variance) * np.exp(solution.parameters[:, -2:-1])


def with_observed_noise(problem: Problem, solution: Solution, may_shrink: Any) -> Problem:
    """Scale the noise to the residual: upwards always, and downwards where it was only estimated."""
    least = (NUMERICAL_SHARE * problem.data.max(axis=(1, 2), keepdims=True)) ** 2
    variance = problem.variance + least
    observed = total((problem.data - solution.model) ** 2 / variance) / problem.freedom()
    if problem.method == "known-scale":
        observed[:] = 1
    return replace(problem, variance=variance * np.maximum(observed, 1 - 0.9 * may_shrink)[:, None, None])


def _own_variance(problem: Problem, solution: Solution) -> Floats:
    """What the noise at a point and its neighbours does to κ there, with the shared parameters fixed.

    The weights are not 1/variance, since they also allow for errors of the model.
    """
    weight = solution.weight
    noise = np.where(weight > 0, problem.variance, 0) * weight
    through_n = weight * solution.slopes[:, BY_N] ** 2
    own = weight * solution.slopes[:, BY_KAPPA] ** 2
    information = (own + TRANSFORM_POWER * through_n).sum(axis=1)
    return (noise * (own + TRANSFORM_POWER * through_n)).sum(axis=1) / information**2


def _steps(problem: Problem, solution: Solution, errors: Iterable[Floats]) -> Iterator[tuple[int, Floats]]:
    """Each row that an error touches, and how its parameters follow."""
    everywhere, no_pulls = np.ones(problem.data.shape[2]), np.zeros(solution.mean.shape[1])
    for misses in errors:
        for row in np.flatnonzero(misses.any(axis=(1, 2))).tolist():
            yield row, response(problem, solution, row, misses[row] * everywhere, no_pulls)[0]


def response(
    problem: Problem, solution: Solution, row: int, misses: Floats, pulls: Floats, tolerance: float = 1e-9
) -> tuple[Floats, float]:
    """How a row's parameters follow `misses` and `pulls`, and the χ² that this takes up."""
    step = np.empty(solution.parameters.shape[1])
    curvature = solution.slopes[row], solution.weight[row], solution.stiffness[row]
    return step, solve(problem.grid.transform, *curvature, 0.0, misses, pulls, tolerance, step)
