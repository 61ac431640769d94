"""Every way to see a few true events, with exact chances, and the cumulants that they have."""

import itertools
import math
from collections import Counter
from fractions import Fraction

import awkward as ak
import numpy as np

import effcorr

HALF = Fraction(1, 2)
# An event is (multiplicity, positive particles, negative particles). Each is seen with 1/2.
KEYS = {
    "track_copies": "n",
    "efficiency": "0.5",
    "quantities": {"net": "[1, -1]", "plus": "[1, 0]"},
    "joint": [["net", "plus"]],
}
CHARGES = {
    "net": lambda plus, minus: (plus - minus,),
    "plus": lambda plus, minus: (plus,),
    "net,plus": lambda plus, minus: (plus - minus, plus),
}


def mixed(*parts):
    """The distribution that is each of several, with a chance."""
    result = Counter()
    for share, distribution in parts:
        result.update({event: share * chance for event, chance in distribution.items()})
    return result


def added(first, second):
    """The distribution of the sum of two independent events."""
    result = Counter()
    for (x, p), (y, q) in itertools.product(first.items(), second.items()):
        result[tuple(map(sum, zip(x, y, strict=True)))] += p * q
    return result


def piled(single, alpha):
    return mixed((1 - alpha, single), (alpha, added(single, single)))


def seen(true):
    result = Counter()
    for (m, plus, minus), chance in true.items():
        for a, b in itertools.product(range(plus + 1), range(minus + 1)):
            ways = math.comb(plus, a) * math.comb(minus, b)
            result[m, a, b] += chance * ways * HALF ** (plus + minus)
    return result


def arrays(distribution, *, repeated=False):
    """An entry for each outcome with its `chance`, or as many as its chance asks for."""
    events, chances = np.array(list(distribution)), list(distribution.values())
    if not repeated:
        return {"m": events[:, 0], "n": ak.Array(events[:, 1:]), "chance": np.array(chances, float)}
    total = math.lcm(*(chance.denominator for chance in chances))
    events = np.repeat(events, [int(chance * total) for chance in chances], axis=0)
    return {"m": events[:, 0], "n": ak.Array(events[:, 1:])}


def cumulants(distribution, quantity, order):
    """By the names of a report, for a distribution that need not be normalised."""
    charges, total = CHARGES[quantity], sum(distribution.values())
    orders = itertools.product(range(order + 1), repeat=len(charges(0, 0)))
    moments = {
        n: sum(p * math.prod(map(pow, charges(*x[1:]), n)) for x, p in distribution.items()) / total
        for n in orders
        if 0 < sum(n) <= order
    }
    found = effcorr.convert(moments, source="moments", target="cumulants")
    return {"C" + ",".join(map(str, n)): value for n, value in found.items()}


def within(distribution, low, high):
    return {event: chance for event, chance in distribution.items() if low <= event[0] < high}
