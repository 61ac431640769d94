"""Measures how often the closure test fails a correct analysis, and how often it finds a fault.

    python bench/closure_study.py [SEEDS]

It prints the rates in docs/closure.md. With an earlier release on PYTHONPATH it gives that
release's rates, without the causes.
"""

import sys
import warnings

from closure_toys import CORRECT, FAULTS, faulty

import effcorr

FIRST_SEED = 1000
EVENTS_WITH_A_FAULT = 20_000
SEEDS_FOR_EACH_WITH_A_FAULT = 10  # a fault needs fewer seeds than a rate of 1% does
MEASURES_CAUSES = hasattr(effcorr.Closure, "load")


def tested(toy):
    keys, events = toy
    if not MEASURES_CAUSES:
        keys["generated"].pop("matched", None)
    return effcorr.Analysis(**keys).closure(events, threads=1)


def false_alarms(seeds):
    print(f"| correct analysis | fails, of {len(seeds)} |\n| --- | --- |")
    for name, toy in CORRECT.items():
        failures = sum(not tested(toy(seed)).holds for seed in seeds)
        print(f"| {name} | {failures} |", flush=True)


def power(seeds):
    print(f"| fault | fails, of {len(seeds)} | its cause is named | another is named |")
    print("| --- | --- | --- | --- |")
    for argument, (cause, smallest) in FAULTS.items():
        for size in (smallest, 2 * smallest):
            toys = (faulty(seed, EVENTS_WITH_A_FAULT, **{argument: size}) for seed in seeds)
            failed = [test for test in map(tested, toys) if not test.holds]
            named = others = "-"
            if MEASURES_CAUSES:
                named = sum(cause in test.causes for test in failed)
                others = sum(bool(set(test.causes) - {cause}) for test in failed)
            print(f"| {argument} = {size:g} | {len(failed)} | {named} | {others} |", flush=True)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 500
    warnings.simplefilter("ignore", effcorr.EffcorrWarning)
    power(range(FIRST_SEED, FIRST_SEED + count // SEEDS_FOR_EACH_WITH_A_FAULT))
    print()
    false_alarms(range(FIRST_SEED, FIRST_SEED + count))
