"""The rows that R's `sample` draws under `RNGversion("3.5.0")`, by which papers state their splits."""

import numpy as np

_WORDS = 624
_DISCARDED = 51
"""R scrambles the seed 50 times, and the next number's place is taken by the generator's position."""


def r_sample(population: int, size: int, *, seed: int) -> list[int]:
    """Return `set.seed(seed); sample(1:population, size)`, counted from 0, by the "Rounding" sampler."""
    left = list(range(population))
    drawn = []
    for uniform in _uniforms(seed, size):
        place = int(len(left) * uniform)
        drawn.append(left[place])
        left[place] = left[-1]
        left.pop()
    return drawn


def _uniforms(seed: int, size: int) -> list[float]:
    """Return R's `runif(size)`: a Mersenne Twister whose state is filled by a congruential generator."""
    words = []
    for _ in range(_DISCARDED + _WORDS):
        seed = (69069 * seed + 1) % 2**32
        words.append(seed)
    twister = np.random.MT19937()
    key = np.array(words[_DISCARDED:], np.uint32)
    twister.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": _WORDS}}
    return (twister.random_raw(size) / 2**32).tolist()
