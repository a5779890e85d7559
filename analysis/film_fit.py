"""The most probable κ and gains for one pair of spectra, by damped Gauss-Newton steps.

The parameters are κ at the measured points, κ at the unmeasured nodes, the logarithm of the s gain, and
the logarithm of the p gain over the s gain.

Large products go through SciPy's BLAS or `einsum`, never `@`: NumPy ships a second BLAS, and the two
thread pools, used in turn, slow each other severalfold.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from .film_model import Dispersion, Film
from .spectrum import Floats

# The highest κ that each search starts from: a weak absorber, a polymer, an oxide.
STARTING_PEAKS = (0.06, 0.35, 1.5)
# The search runs on about this many points; only its winner is refined on all.
SEARCH_POINTS = 130
# The prior on the overall scale, which matters only where the spectra say nothing of it.
TYPICAL_PEAK = 0.3
LOG_SCALE_SPREAD = 1.5
# p against s has a Cauchy prior of this width, whose tails let the data overrule it.
LOG_RATIO_WIDTH = 0.1
# No model fits better than this, as shares of each value and of the highest.
RELATIVE_FLOOR = 0.002
ABSOLUTE_FLOOR = 0.0005
# A misfit that is shared by neighbouring points does not average out, so it counts this many times.
SYSTEMATIC_WEIGHT = 10.0


@dataclass(frozen=True, eq=False)
class FilmFit:
    kappa: Floats
    kappa_sigma: Floats
    n: Floats
    spectra: Floats
    gain_ratio: float
    scale_sigma: float
    misfit: float
    """The residual's root mean square, over what the noise explains."""
    converged: bool


@dataclass(frozen=True, eq=False)
class _Prior:
    """Independent Gaussians on every parameter but the measured κ."""

    mean: Floats
    weight: Floats


@dataclass(frozen=True, eq=False)
class _Problem:
    film: Film
    dispersion: Dispersion
    data: Floats
    weight: Floats
    """1/σ² of s and p; zero for a missing point."""

    @property
    def size(self) -> int:
        return self.dispersion.wavenumber.size

    @property
    def freedom(self) -> int:
        return max(int(np.count_nonzero(self.weight)) - self.size - 2, 1)

    def n(self, parameters: Floats) -> Floats:
        return self.film.n_ref + np.einsum("ij,j", self.dispersion.matrix, parameters[:-2])

    def spectra(self, parameters: Floats) -> Floats:
        wavenumber, kappa = self.dispersion.wavenumber, parameters[: self.size]
        return _gains(parameters) * self.film.absorptance(wavenumber, self.n(parameters), kappa)

    def prior(self, parameters: Floats) -> _Prior:
        kappa = parameters[: self.size]
        mean, spread = self.dispersion.expectation(kappa)
        typical_log_gain = parameters[-2] + math.log(np.abs(kappa).max() / TYPICAL_PEAK)
        ratio_weight = 2 / (LOG_RATIO_WIDTH**2 + parameters[-1] ** 2)
        return _Prior(np.r_[mean, typical_log_gain, 0], np.r_[spread**-2, LOG_SCALE_SPREAD**-2, ratio_weight])

    def chi_square(self, parameters: Floats) -> float:
        return float(np.sum(self.weight * (self.data - self.spectra(parameters)) ** 2))

    def cost(self, parameters: Floats, prior: _Prior) -> float:
        # The spectra cannot tell n + iκ from its negative.
        if self.n(parameters).min() <= 0:
            return math.inf
        return self.chi_square(parameters) + float(prior.weight @ (parameters[self.size :] - prior.mean) ** 2)

    def normal_equations(self, parameters: Floats, prior: _Prior) -> tuple[Floats, Floats]:
        """The upper triangle of JᵀWJ, and JᵀWr. Each spectrum's J is a diagonal plus a diagonal times the
        Kramers-Kronig matrix, so one product of that matrix with itself serves both."""
        size, matrix, weight = self.size, self.dispersion.matrix, self.weight
        slopes = self.film.slopes(self.dispersion.wavenumber, self.n(parameters), parameters[:size])
        model, by_n, by_kappa = _gains(parameters) * np.array(slopes)

        def onto_kappa(values: Floats) -> Floats:
            projected = np.einsum("i,ij", (weight * by_n * values).sum(axis=0), matrix)
            projected[:size] += (weight * by_kappa * values).sum(axis=0)
            return projected

        by_gains = np.array([model, model * [[0], [1]]])

        def project(values: Floats) -> Floats:
            return np.r_[onto_kappa(values), (by_gains * weight * values).sum(axis=(1, 2))]

        normal = np.zeros((parameters.size, parameters.size))
        scaled = np.sqrt((weight * by_n**2).sum(axis=0))[:, None] * matrix
        normal[:-2, :-2] = scipy.linalg.blas.dsyrk(1.0, scaled.T, lower=True).T
        mixed = (weight * by_n * by_kappa).sum(axis=0)[:, None] * matrix
        normal[:size, :-2] += mixed
        normal[:-2, :size] += mixed.T
        normal[:, -2], normal[:, -1] = (project(column) for column in by_gains)
        normal[np.diag_indices_from(normal)] += np.r_[(weight * by_kappa**2).sum(axis=0), prior.weight]
        descent = project(self.data - model)
        descent[size:] += prior.weight * (prior.mean - parameters[size:])
        return normal, descent


def fit_film(film: Film, wavenumber: Floats, spectra: Floats, noise: Floats) -> FilmFit:
    """Fit s and p, the rows of `spectra`, on an ascending grid. Either may be NaN at a point, not both."""
    unit = float(np.nanmax(spectra[0]))
    present = np.isfinite(spectra)
    data = np.where(present, spectra / unit, 0)
    floor = np.hypot(RELATIVE_FLOOR * data, ABSOLUTE_FLOOR * data.max(axis=1, keepdims=True))
    weight = np.where(present, 1 / ((noise / unit) ** 2 + floor**2), 0)
    problem = _Problem(film, Dispersion.on(wavenumber, film.n_ref_wavenumber), data, weight)

    parameters, _ = _descend(problem, _search(problem), steps=8)
    tempered = _tempered(problem, parameters)
    parameters, converged = _descend(tempered, parameters, steps=40)
    variance = _variances(tempered.normal_equations(parameters, tempered.prior(parameters))[0])
    return FilmFit(
        kappa=parameters[: problem.size],
        kappa_sigma=np.sqrt(variance[: problem.size]),
        n=problem.n(parameters),
        spectra=unit * problem.spectra(parameters),
        gain_ratio=math.exp(parameters[-1]),
        scale_sigma=math.sqrt(variance[-2]),
        misfit=math.sqrt(problem.chi_square(parameters) / problem.freedom),
        converged=converged,
    )


def _gains(parameters: Floats) -> Floats:
    return np.exp([[parameters[-2]], [parameters[-2] + parameters[-1]]])


def _tempered(problem: _Problem, parameters: Floats) -> _Problem:
    """Lower the weights by the misfit that noise does not explain, so that it cannot outvote the priors."""
    model = problem.spectra(parameters)
    residual = np.sqrt(problem.weight) * (problem.data - model)
    # Noise averages out of the product of neighbours; an error of the model stays.
    products = (residual[:, 1:] * residual[:, :-1]).sum(axis=0)
    systematic = max(0.0, products.sum() - 2 * float(np.linalg.norm(products)))
    share_squared = SYSTEMATIC_WEIGHT**2 * systematic / np.sum(problem.weight * model**2)
    problem = replace(problem, weight=problem.weight / (1 + problem.weight * share_squared * model**2))
    return replace(problem, weight=problem.weight / max(1, problem.chi_square(parameters) / problem.freedom))


def _search(problem: _Problem) -> Floats:
    """A start for the full problem: the best of several fits to a thinned copy."""
    stride = max(1, round(problem.size / SEARCH_POINTS))
    wavenumber = problem.dispersion.wavenumber
    edges = np.arange(0, problem.size, stride)
    counts = np.diff(np.r_[edges, problem.size])
    centres = np.add.reduceat(wavenumber, edges) / counts
    weight = np.add.reduceat(problem.weight, edges, axis=1) / counts
    data = np.add.reduceat(problem.data, edges, axis=1) / np.maximum(
        np.add.reduceat(problem.weight > 0, edges, axis=1, dtype=float), 1
    )
    coarse = _Problem(problem.film, Dispersion.on(centres, problem.film.n_ref_wavenumber), data, weight)
    fits = [_descend(coarse, _start(coarse, peak), steps=20)[0] for peak in STARTING_PEAKS]
    best = min(fits, key=lambda fit: coarse.cost(fit, coarse.prior(fit)))

    # The detail that thinning lost comes back through the film's local sensitivity to κ.
    kappa, n = (np.interp(wavenumber, centres, values) for values in (best[: coarse.size], coarse.n(best)))
    model, _, by_kappa = _gains(best) * np.array(problem.film.slopes(wavenumber, n, kappa))
    sensitivity = np.maximum(by_kappa, 0.3 * np.median(np.abs(by_kappa), axis=1, keepdims=True))
    kappa += _weighted_mean((problem.data - model) / sensitivity, problem.weight * sensitivity**2)
    unmeasured = np.interp(
        problem.dispersion.unmeasured, coarse.dispersion.unmeasured, best[coarse.size : -2]
    )
    return np.r_[kappa, unmeasured, best[-2:]]


def _start(problem: _Problem, peak: float) -> Floats:
    """κ from s at a fixed gain. Where n dips in a strong band, p has peaks of its own, which mislead."""
    mostly_s = replace(problem, weight=problem.weight * [[1], [1e-8]])
    parameters, _ = _descend(mostly_s, _linear_start(problem, peak), steps=4, hold_gains=True)
    model_p = np.abs(problem.spectra(parameters)[1, problem.weight[1] > 0])
    parameters[-1] += math.log(np.abs(problem.data[1]).sum() / model_p.sum())
    return parameters


def _linear_start(problem: _Problem, peak: float) -> Floats:
    """κ as if the signal were proportional to it, scaled to the given peak."""
    flat = np.ones(problem.size)
    _, _, sensitivity = problem.film.slopes(
        problem.dispersion.wavenumber, problem.film.n_ref * flat, 0 * flat
    )
    shapes = problem.data / sensitivity
    shared = (problem.weight > 0).all(axis=0)
    sizes = np.sqrt(np.abs(shapes[:, shared])).mean(axis=1) ** 2
    kappa = np.where(problem.weight[0] > 0, *(shapes / sizes[:, None]))
    kappa = np.r_[kappa, problem.dispersion.expectation(kappa)[0]]
    # A start at which n is negative has no way down.
    dip = 1 - problem.n(np.r_[kappa, 0, 0]).min() / problem.film.n_ref
    scale = 1 / max(np.abs(kappa).max() / peak, dip / 0.8)
    return np.r_[scale * kappa, math.log(sizes[0] / scale), math.log(sizes[1] / sizes[0])]


def _weighted_mean(values: Floats, weight: Floats) -> Floats:
    return (values * weight).sum(axis=0) / weight.sum(axis=0)


def _descend(
    problem: _Problem, parameters: Floats, steps: int, hold_gains: bool = False
) -> tuple[Floats, bool]:
    """Returns the parameters, and whether they have settled."""
    damping = 1e-9
    for _ in range(steps):
        prior = problem.prior(parameters)
        cost = problem.cost(parameters, prior)
        normal, descent = problem.normal_equations(parameters, prior)
        normal[np.diag_indices_from(normal)] *= 1 + damping
        if hold_gains:
            normal[[-2, -1], [-2, -1]] *= 1e12
        step = scipy.linalg.cho_solve(_factor(normal), descent, check_finite=False)
        # This is the step's length squared, in standard deviations.
        if step @ descent < 0.01 and damping < 1e-6:
            return _moved(parameters, step), True
        longest = 1 / max(1.0, np.abs(step[-2:]).max())
        for share in (1, 0.5, 0.2):
            trial = _moved(parameters, share * longest * step)
            if problem.cost(trial, prior) < cost:
                parameters, damping = trial, max(damping / 100, 1e-9)
                break
        else:
            if step @ descent < 1:
                return parameters, True
            if damping > 10:
                break
            damping = max(10 * damping, 1e-3)
    return parameters, False


def _moved(parameters: Floats, step: Floats) -> Floats:
    """A step that follows the curved valley in which gain × κ is constant."""
    moved = parameters + step
    moved[:-2] = (moved[:-2] + parameters[:-2] * step[-2]) * math.exp(-step[-2])
    return moved


def _factor(normal: Floats) -> tuple[Floats, bool]:
    # The transpose is the same matrix in the order that LAPACK takes without a copy.
    return scipy.linalg.cho_factor(normal.T, lower=True, overwrite_a=True, check_finite=False)


def _variances(normal: Floats) -> Floats:
    normal[np.diag_indices_from(normal)] *= 1 + 1e-9
    inverse, _ = scipy.linalg.lapack.dtrtri(_factor(normal)[0], lower=True, overwrite_c=True)
    return np.sum(np.tril(inverse) ** 2, axis=0)
