"""Print a figure beside its target."""

import numpy as np

missed: list[str] = []


def show(what: str, figure: float, at_most: float = np.inf, at_least: float = -np.inf) -> None:
    met = at_least <= figure <= at_most
    target = f"at most {at_most:g}" if at_most < np.inf else f"at least {at_least:g}" * (at_least > -np.inf)
    print(f"{what:<72}{figure:>10.4g}  {target}{'' if met else '  MISSED'}", flush=True)
    if not met:
        missed.append(what)
