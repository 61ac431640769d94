"""Seeded counts in efficiency bins, and their statistics by plain NumPy."""

import functools
import math

import numpy as np
from algebra import printed
from reference import cumulant

EFFICIENCY = np.array([0.35, 0.5, 0.65, 0.8, 0.95])
X = np.array([1, -1, 2, -1 / 3, 0.5])
Y = np.array([0.7, 1, 0, -2, 1 / 3])


def correlated_counts(seed, events=400, bins=5):
    rng = np.random.default_rng(seed)
    return rng.poisson(rng.gamma(4, 0.3, (events, 1)) * np.linspace(0.5, 1.5, bins))


def q_of(counts, charges, subscripts):
    *powers, s = subscripts
    return counts @ (math.prod(a**r for a, r in zip(charges, powers, strict=True)) / EFFICIENCY**s)


def sample_cumulant(arrays):
    if len(arrays) == 1:
        return arrays[0].mean()
    centred = [array - array.mean() for array in arrays]
    moment = functools.cache(lambda block: math.prod(centred[k] for k in block).mean())
    return cumulant(lambda block: moment(tuple(block)), range(len(arrays)))


def evaluate(formula, counts, charges):
    return sum(
        coefficient * sample_cumulant([q_of(counts, charges, q) for q in factors])
        for factors, coefficient in printed.terms(formula).items()
    )
