"""The search for how the bands were broadened, shifted and saturated."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal

import numpy as np

from ..spectrum import Floats
from .least_squares import Problem, inverse, power
from .lineshape import Bands, LineShape

Form = Literal["auto", "linear", "exact"]

_WIDTHS = (0.0, 2.0, 3.3, 5.4, 8.0, 11.5, 17.0, 28.0)  # FWHM, cm⁻¹
_RINGING = ("boxcar", "triangular")  # too unlike a Gaussian to start from its width
_LARGEST_SHIFT = 4.0  # cm⁻¹
_DEEPEST_BAND = 3.0  # optical depth
# With bands this far above the noise, the data tell the width better than a nominal resolution does.
_CLEAR_BANDS = 2500


@dataclass(frozen=True, eq=False)
class Trial:
    """One guess at how the bands were distorted."""

    shape: LineShape
    saturated: bool
    amounts: Floats
    references: Floats
    slack: Floats  # rows: how the spectrum changes with each part of the shape that was fitted
    lost: Floats  # what saturation took from the bands
    residual: Floats  # weighted


def best_trial(
    problem: Problem,
    bands: Bands,
    stated: LineShape,
    form: Form,
    *,
    price: float,
    apodized: bool,
    opaque: float,
    peak: float,
) -> Trial:
    """Each distortion raises the misfit by the share `price`, so the data must clearly ask for it.

    `apodized` says that neighbouring points share their noise, which makes some broadening likely.
    """
    forms = {"auto": (False, True), "linear": (False,), "exact": (True,)}[form]
    references = bands.references(stated)
    amounts, residual = problem.solve(references)
    none = np.zeros((0, residual.size))
    plain = Trial(stated, False, amounts, references, none, np.zeros(residual.size), residual)
    # With no bands in sight, a free shape would only chase the noise.
    if power(problem.target) <= power(residual) * (1 + 3 * price):
        return replace(plain, saturated=form == "exact")
    width_price = price / 4 if apodized else price
    if stated.fwhm:
        width_price = price * (power(problem.target) < power(residual) * (1 + _CLEAR_BANDS * price))
    trials = [plain]
    shape = _best_shape(problem, bands, stated, amounts, price, width_price)
    if shape != stated:
        references = bands.references(shape)
        amounts, residual = problem.solve(references)
        whole = amounts @ bands.transforms
        nudged = [replace(shape, shift=shape.shift + 0.1)] if shape.shift else []
        if shape.fwhm not in (0, stated.fwhm):
            nudged.append(replace(shape, fwhm=1.05 * shape.fwhm))
        slack = np.array([bands.seen(whole, each) - bands.seen(whole, shape) for each in nudged] or none)
        trials.append(Trial(shape, False, amounts, references, slack, plain.lost, residual))
    solved = [each for trial in trials for each in _in_forms(problem, bands, trial, forms, opaque, peak)]

    def cost(trial: Trial) -> float:
        widened = 1 + width_price * (trial.shape.fwhm != stated.fwhm)
        return power(trial.residual) * widened * (1 + price) ** (bool(trial.shape.shift) + trial.saturated)

    return min(solved, key=cost)


def _best_shape(
    problem: Problem, bands: Bands, stated: LineShape, amounts: Floats, price: float, width_price: float
) -> LineShape:
    whole: Any = amounts @ bands.transforms

    @cache
    def misfit(shape: LineShape) -> float:
        return problem.misfit(bands.seen(whole, shape))

    def refined(shape: LineShape) -> LineShape:
        """The vertex of a parabola through three widths."""
        if not shape.fwhm:
            return LineShape(shift=shape.shift)
        low, middle, high = (misfit(replace(shape, fwhm=shape.fwhm * 1.15**step)) for step in (-1, 0, 1))
        bend = low - 2 * middle + high
        step = np.clip((low - high) / (2 * bend), -2, 2) if bend > 0 else np.sign(low - high)
        return replace(shape, fwhm=float(shape.fwhm * 1.15**step))

    def shifted(shape: LineShape) -> LineShape:
        """One Gauss-Newton step."""
        here, beside = (bands.seen(whole, replace(shape, shift=shape.shift + by)) for by in (0, 0.1))
        amount, slope = inverse(problem.project(np.array([here, (beside - here) / 0.1]))) @ problem.target
        shift = shape.shift + slope / amount if amount > 0 else 0
        return replace(shape, shift=float(np.clip(shift, -_LARGEST_SHIFT, _LARGEST_SHIFT)))

    def best_width(kind: str, shift: float) -> LineShape:
        shapes = [LineShape(kind, width, shift) for width in _WIDTHS]
        # Past the best width, the misfit only grows.
        for number in range(2, len(shapes)):
            if misfit(shapes[number]) > misfit(shapes[number - 1]) > misfit(shapes[number - 2]):
                return min(shapes[:number], key=misfit)
        return min(shapes, key=misfit)

    best = best_width("gaussian", 0.0)
    moved = shifted(shifted(best))
    if misfit(moved) * (1 + 1.5 * price) < misfit(best):
        best = best_width("gaussian", moved.shift)
    if best.fwhm or best.shift:
        whole = problem.solve(bands.references(best))[0] @ bands.transforms
        misfit.cache_clear()
    best = refined(best)
    others = [replace(best, kind="norton-beer"), *(best_width(kind, best.shift) for kind in _RINGING)]
    other = min(map(refined, others), key=misfit)
    best = refined(other if misfit(other) * (1 + price / 2) < misfit(best) else best)
    kept = replace(stated, shift=best.shift)
    return best if misfit(best) * (1 + width_price / 2) < misfit(kept) else kept


def _in_forms(
    problem: Problem, bands: Bands, trial: Trial, forms: tuple[bool, ...], opaque: float, peak: float
) -> list[Trial]:
    """The trial solved with its slack: in the linear form, by equation 1, or both."""
    design = problem.project(np.vstack([trial.references, trial.slack]))
    estimators = inverse(design)
    solved = []
    for saturated in forms:
        target, lost = problem.target, trial.lost
        amounts = estimators @ target
        for _ in range(40 * saturated):
            linear = np.maximum(amounts[: bands.count], 0) @ bands.fine
            # The sample's own absorption at the nitride peak has scaled the whole spectrum down.
            ceiling = opaque * max(1 - float(np.interp(peak, bands.grid, linear)), 0.1)
            depth = np.clip(linear / ceiling, 0, _DEEPEST_BAND)
            lost = bands.seen(bands.transform(ceiling * (depth + np.expm1(-depth))), trial.shape)
            target = problem.target + problem.project(lost)
            earlier, amounts = amounts, estimators @ target
            if np.abs(amounts - earlier)[: bands.count].max() <= 3e-4 * np.abs(amounts[: bands.count]).max():
                break
        found = np.maximum(amounts[: bands.count], 0)
        solved.append(
            replace(trial, saturated=saturated, amounts=found, lost=lost, residual=target - amounts @ design)
        )
    return solved
