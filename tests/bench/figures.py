"""Measuring in turns, and printing a figure beside its target."""


def show(what, value, most=None, least=None, detail=""):
    target = f"at most {most}" if most else f"at least {least}" if least else ""
    missed = value > most if most else value < least if least else False
    figure = f"{value:.{0 if value >= 100 else 3 if abs(value - 1) < 0.05 else 2}f}"
    line = f"{what:<58}{figure:>9}  {target:<16}{'MISSED' * missed:<8}{detail}"
    print(line.rstrip(), flush=True)


def in_turns(rounds, **contestants):
    """Runs them in rotating order. Returns each one's results, without the first round's."""
    names = list(contestants)
    results = {name: [] for name in names}
    for turn in range(rounds + 1):
        for name in names[turn % len(names) :] + names[: turn % len(names)]:
            results[name].append(contestants[name]())
    return {name: values[1:] for name, values in results.items()}
