"""The response of a layered earth and its Jacobian, from one pass up the layers and one down.

Time goes as exp(+iωt), z is up, and there are no displacement currents. A state holds ln ρ of each
layer, then ln thickness of each but the last if those are free, then the altimeter's correction.

Layers are the outer loop. The inner one runs over all pairs of frequency and wavenumber, with real
and imaginary parts in separate rows, so that it vectorises.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seisdask.core.arrays import Floats
from seisdask.core.compiling import helper, inlined, kernel

# exp(-30) is near the precision of the terms that it is added to.
_DEEPEST_DECAY = 30.0


class Modeller(NamedTuple):
    """A system over a run of soundings. A coupling is one geometry of source and receiver.

    Attributes
    ----------
    induction
        The rising values of ωμ0, one for each frequency.
    hidden
        A frequency does not see a layer if its field decays by more e-folds than this, down and up.
    channels
        The matrix from spectra to data, over channel and (real or imaginary, frequency, coupling).
    counts
        How many wavenumbers each sounding uses.
    wavenumbers, weights
        The nodes of the Hankel transform over (sounding, wavenumber), and their weights over
        (sounding, coupling, wavenumber). The weights include the measured height.
    """

    induction: Floats
    hidden: float
    channels: Floats
    counts: NDArray[np.int64]
    wavenumbers: Floats
    weights: Floats


class Workspace(NamedTuple):
    thickness: Floats  # These are used as they are, unless the state holds thicknesses.
    conductivity: Floats
    seen_by: NDArray[np.int64]  # This counts the pairs that reach each layer.
    nodes: Floats
    links: Floats
    terms: Floats
    weights: Floats
    spectra: Floats


@helper
def workspace(modeller: Modeller, thickness: Floats, states: int) -> Workspace:
    _, couplings, wavenumbers = modeller.weights.shape
    frequencies = len(modeller.induction)
    pairs = frequencies * wavenumbers
    return Workspace(
        thickness.copy(),
        np.empty(len(thickness) + 1),
        np.empty(len(thickness) + 1, np.int64),
        np.empty(4 * pairs),
        np.empty(2 * pairs * (len(thickness) + 1)),
        np.empty(2 * pairs * (states + 1)),
        np.empty(couplings * wavenumbers),
        np.empty(((states + 1) * 2 * frequencies, couplings)),
    )


@helper
def evaluate(modeller: Modeller, at: int, state: Floats, work: Workspace, out: Floats) -> None:
    """Fill ``out`` with a row of derivatives per element of the state, and then the data."""
    count, frequencies = modeller.counts[at], len(modeller.induction)
    pairs, rows, layers = count * frequencies, len(state) + 1, len(work.thickness) + 1
    nodes = work.nodes[: 4 * pairs].reshape((4, pairs))
    links = work.links[: 2 * pairs * layers].reshape((layers, 2, pairs))
    terms = work.terms[: 2 * pairs * rows].reshape((rows, 2, pairs))
    for f in range(frequencies):
        for n in range(count):
            nodes[0, f * count + n] = modeller.wavenumbers[at, n]
            nodes[1, f * count + n] = modeller.induction[f]
    _unpack(modeller, count, state, work)
    _reflect(work, len(state) > layers + 1, nodes, links, terms)

    couplings = modeller.weights.shape[1]
    weights = work.weights[: count * couplings].reshape((count, couplings))
    for n in range(count):
        lift = math.exp(-2 * modeller.wavenumbers[at, n] * state[-1])
        for c in range(couplings):
            weights[n, c] = lift * modeller.weights[at, c, n]
    np.dot(terms.reshape((rows * 2 * frequencies, count)), weights, work.spectra)
    np.dot(work.spectra.reshape((rows, 2 * frequencies * couplings)), modeller.channels.T, out)


@kernel
def evaluate_all(modeller: Modeller, states: Floats, thickness: Floats, out: Floats) -> None:
    """``out[sounding]`` gets as many of the last rows of ``evaluate`` as it has room for."""
    rows = states.shape[1] + 1
    work = workspace(modeller, thickness[0], rows - 1)
    found = np.empty((rows, len(modeller.channels)))
    for at in range(len(states)):
        for k in range(thickness.shape[1]):
            work.thickness[k] = thickness[at, k]
        evaluate(modeller, at, states[at], work, found)
        for row in range(out.shape[1]):
            for c in range(out.shape[2]):
                out[at, row, c] = found[rows - out.shape[1] + row, c]


@helper
def _unpack(modeller: Modeller, count: int, state: Floats, work: Workspace) -> None:
    layers, frequencies, path = len(work.conductivity), len(modeller.induction), 0.0
    for k in range(layers):
        while (
            frequencies and 2 * modeller.induction[frequencies - 1] * path**2 > modeller.hidden**2
        ):
            frequencies -= 1
        work.conductivity[k], work.seen_by[k] = math.exp(-state[k]), frequencies * count
        if k < layers - 1:
            if len(state) > layers + 1:
                work.thickness[k] = math.exp(state[layers + k])
            path += work.thickness[k] * math.sqrt(work.conductivity[k])


@helper
def _reflect(work: Workspace, free: bool, nodes: Floats, links: Floats, terms: Floats) -> None:
    """Put the reflection coefficient r in the last row of ``terms``, after its derivatives."""
    layers = len(work.conductivity)
    _half_space(work.conductivity[-1], nodes, terms[layers - 1])
    for k in range(layers - 2, -1, -1):
        by_thickness = terms[layers + k] if free else links[layers - 1]
        layer = (work.conductivity[k], work.thickness[k], work.seen_by[k])
        _add_layer(layer, nodes, links[k], terms[k], by_thickness)
    _surface(nodes, terms[-1], terms[-2])
    chain = nodes[2:]
    for k in range(layers):
        if free and k < layers - 1:
            _descend(work.seen_by[k], terms[layers + k], chain, links[k], False)
        _descend(work.seen_by[k], terms[k], chain, links[k], k < layers - 1)


@helper
def _half_space(conductivity: float, nodes: Floats, by_resistivity: Floats) -> None:
    for p in range(nodes.shape[1]):
        square, k = nodes[0, p] ** 2, nodes[1, p] * conductivity
        size = math.sqrt(square * square + k * k)
        real = math.sqrt(0.5 * (size + square))
        imaginary = 0.5 * k / real
        nodes[2, p], nodes[3, p] = real, imaginary
        half = -0.5 * k / size
        by_resistivity[0, p], by_resistivity[1, p] = half * imaginary, half * real


@helper
def _add_layer(
    layer: tuple[float, float, int],
    nodes: Floats,
    link: Floats,
    by_resistivity: Floats,
    by_thickness: Floats,
) -> None:
    """Raise the admittance Y in ``nodes[2:]`` through a layer. ``link`` is dY/dY below."""
    conductivity, depth, pairs = layer
    # Three short loops let the processor overlap their long chains. The outputs serve as scratch.
    for p in range(pairs):
        square, k = nodes[0, p] ** 2, nodes[1, p] * conductivity
        real = math.sqrt(0.5 * (math.sqrt(square * square + k * k) + square))
        per_real = 1 / real
        by_resistivity[0, p], by_resistivity[1, p] = real, 0.5 * k * per_real
        link[0, p] = min(2 * depth, _DEEPEST_DECAY * per_real)
    for p in range(pairs):
        decay = _decay(complex(by_resistivity[0, p], by_resistivity[1, p]), link[0, p])
        link[0, p], link[1, p] = decay.real, decay.imag
    for p in range(pairs):
        square, k = nodes[0, p] ** 2, nodes[1, p] * conductivity
        size_squared = square * square + k * k
        u = complex(by_resistivity[0, p], by_resistivity[1, p])
        decay, below = complex(link[0, p], link[1, p]), complex(nodes[2, p], nodes[3, p])
        plus, minus = u + below, (u - below) * decay
        ratio = u * _reciprocal(plus + minus)
        admittance = ratio * (plus - minus)
        gain = _scaled(ratio * ratio, 4.0)
        passed, thickened = gain * decay, _scaled(gain * plus * minus, depth)
        softened = _scaled(complex(k, square), -0.5 * k / size_squared)  # (du/dlnρ) / u
        changed = softened * (admittance - passed * below + thickened)
        nodes[2, p], nodes[3, p] = admittance.real, admittance.imag
        link[0, p], link[1, p] = passed.real, passed.imag
        by_resistivity[0, p], by_resistivity[1, p] = changed.real, changed.imag
        by_thickness[0, p], by_thickness[1, p] = thickened.real, thickened.imag


@helper
def _surface(nodes: Floats, reflection: Floats, by_height: Floats) -> None:
    """Replace the admittance by dr/dY, from which the chain rule starts."""
    for p in range(nodes.shape[1]):
        wavenumber = nodes[0, p]
        inverse = _reciprocal(complex(wavenumber + nodes[2, p], nodes[3, p]))
        r = complex(wavenumber - nodes[2, p], -nodes[3, p]) * inverse
        slope = _scaled(inverse * inverse, -2 * wavenumber)
        reflection[0, p], reflection[1, p] = r.real, r.imag
        by_height[0, p], by_height[1, p] = -2 * wavenumber * r.real, -2 * wavenumber * r.imag
        nodes[2, p], nodes[3, p] = slope.real, slope.imag


@helper
def _descend(pairs: int, term: Floats, chain: Floats, link: Floats, onward: bool) -> None:
    """Turn a derivative of Y into one of r, and if ``onward`` take the chain rule a layer down."""
    for p in range(pairs):
        slope = complex(chain[0, p], chain[1, p])
        product = complex(term[0, p], term[1, p]) * slope
        term[0, p], term[1, p] = product.real, product.imag
        if onward:
            slope *= complex(link[0, p], link[1, p])
            chain[0, p], chain[1, p] = slope.real, slope.imag
    term[0, pairs:] = 0
    term[1, pairs:] = 0


@inlined
def _decay(u: complex, path: float) -> complex:
    """Return exp(-u path) by a series and six squarings, since exp would not vectorise."""
    z = _scaled(u, -path / 64)
    z2 = z * z
    low = _line(z, 1.0, 1.0) + z2 * _line(z, 1 / 2, 1 / 6)
    power = low + z2 * z2 * (_line(z, 1 / 24, 1 / 120) + z2 * _line(z, 1 / 720, 1 / 5040))
    for _ in range(6):
        power = power * power
    return power


@inlined
def _line(z: complex, constant: float, slope: float) -> complex:
    return complex(constant + slope * z.real, slope * z.imag)


@inlined
def _scaled(z: complex, factor: float) -> complex:
    return complex(factor * z.real, factor * z.imag)


@inlined
def _reciprocal(z: complex) -> complex:
    return _scaled(z.conjugate(), 1 / (z.real * z.real + z.imag * z.imag))
