"""Telling true matches from chance ones, which fall anywhere in the area searched."""

import itertools

import numpy as np
from scipy import special

from jaxnav.matching.coasts import CHIP, Found

_CHANCE_OF_SUPPORT = 0.004
_MOST_COMPARED = 900


def independent(found: Found) -> np.ndarray:
    """The indices of the best matches whose chips do not overlap, best first."""
    taken, chosen = set[tuple[int, int]](), []
    cells = (found.chip // (CHIP // 2)).tolist()
    for index in np.argsort(-found.quality, kind="stable"):
        row, col = cells[index]
        own = {(row, col), (row + 1, col), (row, col + 1), (row + 1, col + 1)}
        if not own & taken:
            taken |= own
            chosen.append(index)
    return np.array(chosen, int)


def supported(found: Found, strict: bool = False) -> tuple[np.ndarray, float]:
    """The indices of the matches that more neighbours agree with than chance allows, and the
    evidence for them.

    This needs no model, so it works while the navigation is still far off, or warped.
    """
    index = independent(found)[:_MOST_COMPARED]
    found = found.subset(index)
    where, shift = (v / found.factor for v in (found.pixel, found.pixel - found.expected))
    distance = np.linalg.norm(where[:, None] - where, axis=-1)
    order = np.argsort(distance, axis=1)[:, 1:]
    tolerance = np.minimum(1.0 + 0.012 * np.take_along_axis(distance, order, 1), 0.3 * found.reach)
    agree = np.linalg.norm(shift[:, None] - shift[order], axis=-1) < tolerance
    chance = np.pi * tolerance**2 / (2 * found.reach - 1) ** 2
    tails = [
        special.gammainc(agree[:, :near].sum(1) + 1e-9, chance[:, :near].sum(1) + 1e-9)
        for near in (6, 16, 48, None)
    ]
    tail = np.min(tails, axis=0)
    kept = tail < _CHANCE_OF_SUPPORT * (0.01 if strict else 1)
    return index[kept], float(-np.log10(tail[kept].clip(1e-8)).sum())


def log_chance(misses: np.ndarray, reach: int, spent: float) -> float:
    """The decimal logarithm of the probability that chance alone would fit so well.

    `misses` are the independent matches' distances from the fit, in their level's pixels,
    best match first. The fit could have been bent through `spent` of them, which do not count.
    """
    logs = []
    for radius, share in itertools.product((0.5, 1.0), (0.12, 0.25, 0.5, 1.0)):
        best = misses[: max(int(share * len(misses)), 12)]
        close, ring = (best < radius).sum(), ((best >= 2.5) & (best < 4)).sum()
        # Chance may favour the middle of the search area, so it is also measured close by.
        density = max(len(best) / (2 * reach - 1) ** 2, ring / (np.pi * (4**2 - 2.5**2)))
        tail = special.gammainc(max(close - spent, 1e-9), density * np.pi * radius**2 + 0.05)
        logs.append(np.log10(max(tail, 1e-300)))
    return float(min(logs) + np.log10(len(logs) / 2))
