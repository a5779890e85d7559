"""The Kramers-Kronig transform on any grid, in time and memory proportional to its size.

In y = ν² it is the Hilbert transform (1/π) P∫ κ(y′) / (y′ − y) dy′, taken by the trapezoid rule, with five
diagonals that stand for the pole. 1/distance is a sum of exponentials, each of which one sweep up and one
sweep down the grid add up (Gimbutas, Marshall and Rokhlin, Appl. Comput. Harmon. Anal. 49, 815, 2020).
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from ..spectrum import Floats
from .compiled import entry, inner, instruction

# A power of two.
EXPONENTIALS = 16
# The diagonals reach this far to each side.
REACH = 2


class Transform(NamedTuple):
    """Takes κ at the measured points, and then at the unmeasured nodes, to n − n_ref."""

    width: Floats
    """The trapezoid rule's weights, over π."""
    decay: Floats
    """Of each exponential from point i − 1 to point i: (points + 1, EXPONENTIALS)."""
    strength: Floats
    diagonals: Floats
    """Row REACH + k multiplies κ[i + k]."""
    anchor: Floats
    """What each point adds to n at the wavenumber of n_ref."""
    unmeasured: Floats
    """What each unmeasured node adds to n − n_ref: (nodes, points)."""


@instruction
def _carry(typing_context: Any, sums: Any, decay: Any, strength: Any, charge: Any) -> Any:
    """`sums[:] = sums * decay + strength * charge; return sums.sum()`, for rows of EXPONENTIALS numbers.

    Written as a loop it is too short for the compiler to use vector instructions, and four times slower.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, lane = ir.VectorType(ir.DoubleType(), EXPONENTIALS), ir.IntType(32)
        places = [
            builder.bitcast(context.make_array(kind)(context, builder, array).data, vector.as_pointer())
            for kind, array in zip(signature.args[:3], arguments[:3], strict=True)
        ]
        old, decays, strengths = (builder.load(place, align=8) for place in places)

        def lanes(values: Any, which: Iterable[int]) -> Any:
            which = list(which)
            return builder.shuffle_vector(values, values, ir.VectorType(lane, len(which))(which))

        charges = lanes(builder.insert_element(vector(None), arguments[3], lane(0)), [0] * EXPONENTIALS)
        new = builder.fadd(builder.fmul(old, decays), builder.fmul(strengths, charges))
        builder.store(new, places[0], align=8)
        while half := new.type.count // 2:
            new = builder.fadd(lanes(new, range(half)), lanes(new, range(half, 2 * half)))
        return builder.extract_element(new, lane(0))

    return charge(sums, decay, strength, charge), generate


@entry
def sweep(decay: Floats, strength: Floats, charge: Floats, out: Floats) -> None:
    """out[i] = Σ charge[j] / (y[j] − y[i]) over j ≠ i."""
    size = charge.size
    below, above = np.zeros(EXPONENTIALS), np.zeros(EXPONENTIALS)
    for i in range(size):
        out[i] = 0.0
    for i in range(size):
        j = size - 1 - i
        out[i] -= _carry(below, decay[i], strength, charge[i])
        out[j] += _carry(above, decay[j + 1], strength, charge[j])


@inner
def dot(one: Floats, other: Floats) -> float:
    """Over the length of the first. Not BLAS, whose threads and rounding are not ours to choose."""
    total = 0.0
    for i in range(one.size):
        total += one[i] * other[i]
    return total


@inner
def add(target: Floats, factor: float, source: Floats) -> None:
    """Over the length of the source."""
    for i in range(source.size):
        target[i] += factor * source[i]


@inner
def forward(transform: Transform, kappa: Floats, out: Floats) -> None:
    size = transform.width.size
    charge = np.empty(size)
    for i in range(size):
        charge[i] = transform.width[i] * kappa[i]
    sweep(transform.decay, transform.strength, charge, out)
    at_anchor = dot(transform.anchor, kappa)
    for i in range(size):
        out[i] -= at_anchor
    for k in range(-REACH, REACH + 1):
        first = max(0, -k)
        target, diagonal, source = out[first:], transform.diagonals[REACH + k][first:], kappa[first + k :]
        for i in range(size - abs(k)):
            target[i] += diagonal[i] * source[i]
    for node in range(len(transform.unmeasured)):
        add(out, kappa[size + node], transform.unmeasured[node])


@inner
def backward(transform: Transform, values: Floats, out: Floats) -> None:
    """The transpose of `forward`."""
    size = transform.width.size
    sweep(transform.decay, transform.strength, values, out)
    total = 0.0
    for i in range(size):
        total += values[i]
    for i in range(size):
        out[i] = -transform.width[i] * out[i] - total * transform.anchor[i]
    for k in range(-REACH, REACH + 1):
        first = max(0, -k)
        target, diagonal, source = out[first + k :], transform.diagonals[REACH + k][first:], values[first:]
        for i in range(size - abs(k)):
            target[i] += diagonal[i] * source[i]
    for node in range(len(transform.unmeasured)):
        out[size + node] = dot(values, transform.unmeasured[node])
