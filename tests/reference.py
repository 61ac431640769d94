"""An independent route to corrected cumulants: exact fractions, and no code of effcorr.

G(θ) = Π [1 + (exp(aθ) − 1) / p] is multiplied out track by track, and its mean is taken to
cumulants by the sum over set partitions.
"""

import itertools
import math
from fractions import Fraction


def set_partitions(items):
    if not items:
        yield []
        return
    first, *rest = items
    for partition in set_partitions(rest):
        yield [[first], *partition]
        for k, block in enumerate(partition):
            yield [*partition[:k], [first, *block], *partition[k + 1 :]]


def cumulant(moment, items):
    """The joint cumulant of `items`, given the mean of any product of them."""
    return sum(
        (-1) ** (len(blocks) - 1) * math.factorial(len(blocks) - 1) * math.prod(map(moment, blocks))
        for blocks in set_partitions(list(items))
    )


def cumulants_of_moments(moments):
    """C_1.. from m_0, m_1, ..."""
    return [cumulant(lambda block: moments[len(block)], range(n)) for n in range(1, len(moments))]


def event_moments(tracks, order):
    """The coefficients of θ^n / n! in G, for tracks (a, p)."""
    series = [Fraction(1)] + [Fraction(0)] * order
    for a, p in tracks:
        factor = [Fraction(1)] + [Fraction(a) ** n / Fraction(p) for n in range(1, order + 1)]
        series = [
            sum(math.comb(n, k) * series[k] * factor[n - k] for k in range(n + 1))
            for n in range(order + 1)
        ]
    return series


def corrected(events, order):
    """C_1..C_order of events that are lists of tracks (a, p)."""
    columns = zip(*(event_moments(tracks, order) for tracks in events), strict=True)
    return [float(c) for c in cumulants_of_moments([sum(m) / len(events) for m in columns])]


def all_detections(tracks):
    """Each way to detect some of the tracks (..., p), and its probability."""
    for seen in itertools.product([False, True], repeat=len(tracks)):
        chances = [
            Fraction(t[-1]) if s else 1 - Fraction(t[-1]) for t, s in zip(tracks, seen, strict=True)
        ]
        yield list(itertools.compress(tracks, seen)), math.prod(chances)


def enumerated_sample(distribution):
    """Detected events in exactly the proportions that true events (tracks, probability) give."""
    outcomes = [
        (detected, Fraction(probability) * chance)
        for tracks, probability in distribution
        for detected, chance in all_detections(tracks)
    ]
    size = math.lcm(*(probability.denominator for _, probability in outcomes))
    return [detected for detected, probability in outcomes for _ in range(int(probability * size))]
