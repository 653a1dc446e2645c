"""Measuring in turns, and printing a figure beside its target."""
from math import exp, log, sqrt
from statistics import mean, median, stdev


def show(what, value, most=None, least=None, detail=""):
    target = f"at most {most}" if most else f"at least {least}" if least else ""
    missed = value > most if most else value < least if least else False
    figure = f"{value:.{0 if value >= 100 else 3 if abs(value - 1) < 0.05 else 2}f}"
    line = f"{what:<58}{figure:>9}  {target:<16}{'MISSED' * missed:<8}{detail}"
    print(line.rstrip(), flush=True)


def show_ratio(what, ours, theirs, least, unit, detail=""):
    """The geometric mean of the rounds' ratios, with its 95 % confidence interval."""
    logs = [log(a / b) for a, b in zip(ours, theirs)]
    spread = exp(2 * stdev(logs) / sqrt(len(logs))) - 1
    rates = " against ".join(f"{median(side) / unit[0]:.1f}" for side in (ours, theirs))
    detail = f"± {spread:.1%}; {rates} {unit[1]}; {detail}".rstrip("; ")
    show(what, exp(mean(logs)), least=least, detail=detail)


def in_turns(rounds, **contestants):
    """Runs them in rotating order. Returns each one's results, without the first round's."""
    names = list(contestants)
    results = {name: [] for name in names}
    for turn in range(rounds + 1):
        for name in names[turn % len(names) :] + names[: turn % len(names)]:
            results[name].append(contestants[name]())
    return {name: values[1:] for name, values in results.items()}
