"""Damped Gauss-Newton steps, each solved by conjugate gradients, without ever forming a matrix of points.

The parameters of a row are κ/scale at the measured points, the same at the unmeasured nodes, log(scale), and
the logarithm of the gain of p over that of s. The model is absorptance/scale, so a change of scale alone
follows the curved valley in which the spectra hardly change. The parameters after the measured points are
the shared ones: each acts on every point, and has a Gaussian prior.

The slopes of a row have shape (4, 2, points): the model of s and p, and its derivatives by (n − n_ref)/scale,
by κ/scale and by log(scale).
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..spectrum import Floats
from .compiled import entry, inner
from .film_optics import Light, absorb
from .transform import Transform, add, backward, dot, forward

MODEL, BY_N, BY_KAPPA, BY_SCALE = range(4)
# The variance of the transform of white noise of variance 1.
TRANSFORM_POWER = 0.7
MOST_ITERATIONS = 300


@inner
def _project(transform: Transform, slopes: Floats, weighted: Floats, out: Floats) -> None:
    """The transposed Jacobian times `weighted`, (2, points)."""
    size = transform.width.size
    s, p, through_n = weighted[0], weighted[1], np.empty(size)
    for i in range(size):
        through_n[i] = slopes[BY_N, 0, i] * s[i] + slopes[BY_N, 1, i] * p[i]
    backward(transform, through_n, out)
    for i in range(size):
        out[i] += slopes[BY_KAPPA, 0, i] * s[i] + slopes[BY_KAPPA, 1, i] * p[i]
    out[-2] = dot(s, slopes[BY_SCALE, 0]) + dot(p, slopes[BY_SCALE, 1])
    out[-1] = dot(p, slopes[MODEL, 1])


@inner
def _approximate(
    transform: Transform, slopes: Floats, weight: Floats, stiffness: Floats, damping: float
) -> tuple[Floats, Floats, Floats]:
    """The normal matrix as if κ at a point did not move n elsewhere: a diagonal with a border.

    Returns the diagonal, the border over the diagonal, and the Cholesky factor of the Schur complement.
    """
    size, shared = transform.width.size, stiffness.size
    nodes = shared - 2
    diagonal, mixed, of_n = np.zeros(size), np.zeros(size), np.zeros(size)
    border, n_with = np.zeros((shared, size)), np.zeros((2, size))
    schur = np.zeros((shared, shared))
    for p in range(2):
        by_n, by_kappa, w = slopes[BY_N, p], slopes[BY_KAPPA, p], weight[p]
        for i in range(size):
            diagonal[i] += (1 + damping) * w[i] * (by_kappa[i] ** 2 + TRANSFORM_POWER * by_n[i] ** 2)
            mixed[i] += w[i] * by_n[i] * by_kappa[i]
            of_n[i] += w[i] * by_n[i] ** 2
        for gain in range(p + 1):
            by_gain, total, cross = slopes[MODEL if gain else BY_SCALE, p], 0.0, 0.0
            with_kappa, with_n, by_scale = border[nodes + gain], n_with[gain], slopes[BY_SCALE, p]
            for i in range(size):
                with_kappa[i] += w[i] * by_gain[i] * by_kappa[i]
                with_n[i] += w[i] * by_gain[i] * by_n[i]
                total += w[i] * by_gain[i] ** 2
                cross += w[i] * by_gain[i] * by_scale[i]
            schur[nodes + gain, nodes + gain] += total
            schur[nodes + 1, nodes] += gain * cross

    left = np.empty(size)
    for gain in range(2):
        column = border[nodes + gain]
        for i in range(size):
            left[i] = column[i]
            column[i] /= diagonal[i]
        for other in range(gain + 1):
            schur[nodes + gain, nodes + other] -= dot(left, border[nodes + other])
        add_to = n_with[gain]
        for i in range(size):
            add_to[i] -= column[i] * mixed[i]
    for i in range(size):
        of_n[i] -= mixed[i] * mixed[i] / diagonal[i]
        mixed[i] /= diagonal[i]
    for node in range(nodes):
        effect, column = transform.unmeasured[node], border[node]
        for i in range(size):
            column[i], left[i] = mixed[i] * effect[i], of_n[i] * effect[i]
        for other in range(node + 1):
            schur[node, other] = dot(left, transform.unmeasured[other])
        for gain in range(2):
            schur[nodes + gain, node] = dot(effect, n_with[gain])

    for row in range(shared):
        schur[row, row] += stiffness[row]
        for other in range(row + 1):
            rest = schur[row, other] - dot(schur[other][:other], schur[row])
            # The prior bounds each pivot from below, whatever the rounding.
            schur[row, other] = (
                rest / schur[other, other] if other < row else math.sqrt(max(rest, stiffness[row]))
            )
    return diagonal, border, schur


@inner
def _precondition(diagonal: Floats, border: Floats, factor: Floats, values: Floats, out: Floats) -> None:
    size, shared = diagonal.size, len(border)
    for i in range(size):
        out[i] = values[i] / diagonal[i]
    tail = out[size:]
    for row in range(shared):
        rest = values[size + row] - dot(border[row], values) - dot(factor[row][:row], tail)
        tail[row] = rest / factor[row, row]
    for row in range(shared - 1, -1, -1):
        tail[row] /= factor[row, row]
        add(tail, -tail[row], factor[row][:row])
        add(out, -tail[row], border[row])


@entry
def solve(
    transform: Transform,
    slopes: Floats,
    weight: Floats,
    stiffness: Floats,
    damping: float,
    misses: Floats,
    pulls: Floats,
    tolerance: float,
    step: Floats,
) -> float:
    """The step that best removes `misses`, (2, points), while `pulls` act on the shared parameters.

    Returns its length squared, in standard deviations.
    """
    size, count = transform.width.size, step.size
    diagonal, border, factor = _approximate(transform, slopes, weight, stiffness, damping)
    rest, guess, direction, image = np.empty(count), np.empty(count), np.zeros(count), np.empty(count)
    weighted, moved_n = np.empty((2, size)), np.empty(size)
    for p in range(2):
        for i in range(size):
            weighted[p, i] = weight[p, i] * misses[p, i]
    _project(transform, slopes, weighted, rest)
    add(rest[size:], 1.0, pulls)
    for i in range(count):
        step[i] = 0.0
    length, error, previous = 0.0, 0.0, math.inf
    for _ in range(MOST_ITERATIONS):
        _precondition(diagonal, border, factor, rest, guess)
        error = dot(rest, guess)
        if not error > tolerance * length:
            break
        for i in range(count):
            direction[i] = guess[i] + error / previous * direction[i]
        previous = error
        forward(transform, direction, moved_n)
        for p in range(2):
            scale, ratio = direction[-2], p * direction[-1]
            for i in range(size):
                weighted[p, i] = weight[p, i] * (
                    slopes[BY_N, p, i] * moved_n[i]
                    + slopes[BY_KAPPA, p, i] * direction[i]
                    + slopes[BY_SCALE, p, i] * scale
                    + slopes[MODEL, p, i] * ratio
                )
        _project(transform, slopes, weighted, image)
        for i in range(size):
            image[i] += damping / (1 + damping) * diagonal[i] * direction[i]
        for row in range(stiffness.size):
            image[size + row] += stiffness[row] * direction[size + row]
        share = error / dot(direction, image)
        add(step, share, direction)
        add(rest, -share, image)
        length += share * error
    return length if math.isfinite(error) else math.nan


@inner
def _evaluate(
    transform: Transform, light: Light, film: Floats, parameters: Floats, n: Floats, slopes: Floats
) -> bool:
    """Fill n and the slopes, for `film` = (thickness_nm, n_ref). Returns whether n is positive."""
    size, scale, n_ref, negative = n.size, math.exp(parameters[-2]), film[1], 0
    swing, kappa = np.empty(size), np.empty(size)
    forward(transform, parameters, swing)
    for i in range(size):
        here = n_ref + scale * swing[i]
        n[i], kappa[i] = here, scale * parameters[i]
        negative += here <= 0
    plain = np.empty((3, 2, size))
    absorb(light, film[0], n, kappa, plain)
    for p in range(2):
        gain = math.exp(p * parameters[-1])
        for i in range(size):
            model, by_n, by_kappa = (
                gain / scale * plain[0, p, i],
                gain * plain[1, p, i],
                gain * plain[2, p, i],
            )
            slopes[MODEL, p, i], slopes[BY_N, p, i], slopes[BY_KAPPA, p, i] = model, by_n, by_kappa
            slopes[BY_SCALE, p, i] = by_n * swing[i] + by_kappa * parameters[i] - model
    return not negative


@entry
def descend(
    transform: Transform,
    light: Light,
    films: Floats,
    data: Floats,
    weights: Floats,
    means: Floats,
    stiffnesses: Floats,
    steps: int,
    tolerance: float,
    step_tolerances: Floats,
    parameters: Floats,
    n: Floats,
    slopes: Floats,
    settled: NDArray[np.bool_],
) -> None:
    """Improve each row's parameters in place, and fill the last three arguments.

    A row has settled when a step's length squared, in standard deviations, is below `tolerance`.
    """
    size, shared = n.shape[1], means.shape[1]
    misses, pulls, step = np.empty((2, size)), np.empty(shared), np.zeros(size + shared)
    for row in range(len(data)):
        here, weight, stiffness = parameters[row], weights[row], stiffnesses[row]
        # `taken` is the share of `step` by which `here` is past the best point so far.
        best, length, taken, damping, left, failures = math.inf, math.inf, 0.0, 0.0, steps, 0
        settled[row] = False
        while True:
            positive, cost = _evaluate(transform, light, films[row], here, n[row], slopes[row]), 0.0
            for p in range(2):
                for i in range(size):
                    misses[p, i] = data[row, p, i] - slopes[row, MODEL, p, i]
                    cost += weight[p, i] * misses[p, i] ** 2
            for k in range(shared):
                pulls[k] = stiffness[k] * (means[row, k] - here[size + k])
                cost += pulls[k] ** 2 / stiffness[k]

            # The spectra cannot tell n + iκ from its negative.
            if taken and not (cost < best and positive):
                failures += 1
                shorter = 0.4 * taken if failures < 3 else 0.0
                add(here, shorter - taken, step)
                taken = shorter
                continue
            if failures > 2:
                damping = max(10 * damping, 1e-2)
            elif failures:
                damping = max(damping, 1e-4)
            else:
                damping /= 10
            settled[row] = length < tolerance * (10 if failures else 1) and damping < 0.02
            if settled[row] or not left or damping > 1e3 or not math.isfinite(cost):
                break
            length = solve(
                transform, slopes[row], weight, stiffness, damping, misses, pulls, step_tolerances[row], step
            )
            if not math.isfinite(length):
                break
            best, left, failures = cost, left - 1, 0
            taken = 1 / max(1.0, abs(step[-2]), abs(step[-1]))
            add(here, taken, step)
