"""Source and receiver positions, as x + iy per trace, and plain linear algebra on them."""

import itertools

import numpy as np


def pairs(sources, receivers_of):
    return np.array([(s, r) for s in sources for r in receivers_of(s)], complex).T


def rolling_line(shots, channels, step=1):
    shot, channel = np.divmod(np.arange(shots * channels), channels)
    return 25 * (step * shot + (channels - 1) / 2) + 0j, 25.0 * (step * shot + channel) + 0j


def small_3d():
    """8 x 11 shots into a sliding patch of 6 x 30 among 12 x 60 receivers."""

    def patch(source):
        first_x = np.clip(source.real // 25 - 14, 0, 30)
        first_y = np.clip(source.imag // 200 - 2, 0, 6)
        return [25 * (first_x + i) + 200j * (first_y + j) for j in range(6) for i in range(30)]

    places = itertools.product(range(11), range(8))
    return pairs([(a + 0.5) * 1475 / 8 + 1j * (b + 0.5) * 200 for b, a in places], patch)


def numbered(places):
    """Station numbers that run by y and then x."""
    return np.unique(np.conj(np.asarray(places, complex)) * 1j, return_inverse=True)[1]


def station_terms(sources, receivers, seed=0):
    """Terms with a long wave and scatter, and their sum for each trace."""
    random, terms, levels = np.random.default_rng(seed), [], 0
    for places, wave in ((sources, np.sin), (receivers, np.cos)):
        numbers = numbered(places)
        along = np.linspace(0, 2 * np.pi, numbers.max() + 1)
        terms.append(0.3 * wave(along) + random.normal(0, 0.2, len(along)))
        levels = levels + terms[-1][numbers]
    return *terms, levels


def design_matrix(*keys):
    return np.hstack([np.eye(numbers.max() + 1)[numbers] for numbers in map(numbered, keys)])
