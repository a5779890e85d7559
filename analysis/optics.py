"""Light in a stack of flat, coherent, isotropic layers: the transfer-matrix method."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError
from .spectrum import Floats

Complexes = NDArray[np.complex128]

CM_PER_NM = 1e-7
# Tables list a trace of absorption for most prisms. Up to this κ it is ignored.
TRANSPARENT_KAPPA = 1e-4


def absorptance(
    wavenumber: ArrayLike,
    indices: Sequence[ArrayLike] | NDArray[Any],
    thicknesses_nm: Sequence[ArrayLike] | NDArray[Any],
    *,
    angle_deg: ArrayLike,
    polarization: str,
) -> Floats:
    """The fraction of the incident light that each inner layer absorbs, along axis 0.

    `indices` holds n + iκ of each medium, from the incident side, and `thicknesses_nm` the inner layers.
    Any entry may be an array; all broadcast with `wavenumber` and `angle_deg`, the angle of incidence.
    """
    if polarization not in ("s", "p"):
        raise InputError(f'the polarization must be "s" or "p", not {polarization!r}')
    wavenumber = _checked("wavenumber", wavenumber, float)
    angle_deg = _checked("angle of incidence", angle_deg, float)
    if not (np.iterable(indices) and np.iterable(thicknesses_nm)):
        raise InputError("indices and thicknesses_nm must be lists, with one entry for each medium or layer")
    media = [_checked("refractive index", index, complex) for index in indices]
    layers_nm = [_checked("thickness", thickness, float) for thickness in thicknesses_nm]
    _check_stack(wavenumber, media, layers_nm, angle_deg)
    try:
        shape = np.broadcast_shapes(*(array.shape for array in (wavenumber, angle_deg, *media, *layers_nm)))
    except ValueError:
        raise InputError("the wavenumbers, indices, thicknesses and angles differ in length") from None
    media[0] = np.real(media[0])
    media[-1] = np.real(media[-1]) + 1j * np.abs(np.imag(media[-1]))
    absorbed = np.empty((len(layers_nm), *shape))
    for position, layer in enumerate(
        absorbed_in_layers(wavenumber, media, layers_nm, angle_deg, polarization)
    ):
        absorbed[position] = layer
    return absorbed


def absorbed_in_layers(
    wavenumber: Any, media: Sequence[Any], layers_nm: Sequence[Any], angle_deg: Any, polarization: str
) -> list[Floats]:
    """`absorptance` without its checks, for fits. The incident index must be real."""
    angle = np.radians(angle_deg)
    along_squared = (media[0] * np.sin(angle)) ** 2

    def weight(index: Any) -> Any:
        return 1.0 if polarization == "s" else index * index

    # The two fields along an interface, carried from the exit back to the entrance. Each layer's matrix
    # is multiplied by exp(iδ), which keeps it finite however opaque the layer is.
    field, partner = 1.0 + 0j, _normal_index(media[-1], along_squared) / weight(media[-1])
    fluxes, attenuations = [partner.real], []
    for index, thickness_nm in zip(media[-2:0:-1], layers_nm[::-1], strict=True):
        normal, layer_weight = _normal_index(index, along_squared), weight(index)
        twice_phase = (4 * np.pi * CM_PER_NM * thickness_nm * wavenumber) * normal
        sine = -0.5 * np.expm1(1j * twice_phase)
        cosine, admittance = 1 - sine, normal / layer_weight
        field, partner = (
            cosine * field + sine / admittance * partner,
            cosine * partner + sine * admittance * field,
        )
        fluxes.append((partner * np.conj(field)).real)
        attenuations.append(np.exp(-twice_phase.imag))

    incident_admittance = media[0] * np.cos(angle) / weight(media[0])
    scale = 4 * incident_admittance / np.abs(incident_admittance * field + partner) ** 2
    absorbed = []
    for entering, leaving, attenuation in zip(fluxes[:0:-1], fluxes[-2::-1], attenuations[::-1], strict=True):
        absorbed.append(scale * (entering - leaving * attenuation))
        scale = scale * attenuation
    return absorbed


def _normal_index(index: Any, along_squared: Any) -> Complexes:
    """n cos θ in a medium, on the branch that decays away from the light."""
    normal = np.sqrt(index * index - along_squared + 0j)
    normal = np.where(normal.imag < 0, -normal, normal)
    # At the critical angle it is zero, and a layer's matrix has sin δ / (n cos θ), whose limit is finite.
    return np.where(normal == 0, 1e-30j, normal)


def _checked(name: str, value: ArrayLike, kind: type) -> NDArray[Any]:
    try:
        array = np.asarray(value).astype(kind, casting="same_kind", copy=False)
    except (TypeError, ValueError):
        raise InputError(f"the {name} must be a number or an array of numbers") from None
    if not np.isfinite(array).all():
        raise InputError(f"the {name} must be finite, but is NaN or infinite")
    return array


def _check_stack(
    wavenumber: Floats, media: list[Complexes], layers_nm: list[Floats], angle_deg: Floats
) -> None:
    if len(media) < 3 or len(media) != len(layers_nm) + 2:
        raise InputError(
            "a stack needs one or more inner layers, and two more indices than thicknesses, "
            f"but has {len(media)} indices and {len(layers_nm)} thicknesses"
        )
    if (wavenumber <= 0).any():
        raise InputError("the wavenumber must be positive")
    if any((thickness < 0).any() for thickness in layers_nm):
        raise InputError("a layer's thickness is negative")
    if ((angle_deg < 0) | (angle_deg >= 90)).any():
        raise InputError("the angle of incidence must be at least 0° and below 90°")
    if (media[0].real <= 0).any() or (np.abs(media[0].imag) > TRANSPARENT_KAPPA).any():
        raise InputError("the incident medium must be transparent, with a real, positive refractive index")
    for index in media[1:]:
        if (index.real < 0).any() or (index == 0).any():
            raise InputError("a refractive index is zero or negative")
        # A measured κ dips below zero by its noise; one that is mostly negative has the wrong sign.
        if -index.imag.min(initial=0) > index.imag.max(initial=0):
            raise InputError("a medium has negative κ: write the index as n + iκ, with κ ≥ 0 for absorption")
