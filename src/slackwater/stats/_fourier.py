"""The Fourier basis, with which a regression describes a repeating shape."""

from collections.abc import Sequence

import numpy as np

from slackwater.core import Floats, Ints


def fourier(time: Floats | Ints, period: float, orders: int | Sequence[int]) -> Floats:
    """The cosine and then the sine of each harmonic of `period`, along a new last axis.

    `orders` lists the harmonics, or is the number of them from the first. `time` and `period` share a unit.
    Where `time` is whole, the sine of the harmonic `period / 2` is zero throughout.

    >>> fourier(np.arange(3), 4, 2).round(9) + 0
    array([[ 1.,  0.,  1.,  0.],
           [ 0.,  1., -1.,  0.],
           [-1.,  0.,  1.,  0.]])
    """
    wanted = range(1, orders + 1) if isinstance(orders, int | np.integer) else orders
    waves = np.empty((2 * len(wanted), *np.shape(time)))
    # A product of complex numbers costs far less than a sine and a cosine.
    first = np.exp(2j * np.pi / period * time)
    wave, reached = first, 1
    for place in np.argsort(wanted):
        for _ in range(wanted[place] - reached):
            wave = wave * first
        reached = wanted[place]
        waves[2 * place], waves[2 * place + 1] = wave.real, wave.imag
    return np.moveaxis(waves, 0, -1)
