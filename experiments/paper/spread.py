"""How much the parts that the paper leaves open matter: its codes with other F and phases."""

from dataclasses import replace

import numpy as np

from experiments.commands import needed
from scmasvc_opt import Codebook, load
from scmasvc_opt.families.tables.indicator import girth_six_patterns
from scmasvc_opt.families.tables.paper import random_phases
from scmasvc_opt.foundation.text_table import Table, cell

_DRAWS = 100


def _redrawn(code: Codebook, seed: int) -> Codebook:
    factors = code.factors
    assert factors is not None
    patterns = girth_six_patterns(factors.positions, len(factors.patterns), 3, seed)
    shuffled = np.sort(np.random.default_rng(seed).permutation(factors.positions)[patterns])
    phases = factors.phases if code.bits == 6 else random_phases(factors.positions, seed)
    return Codebook.from_factors(replace(factors, patterns=shuffled, phases=phases))


def table() -> Table:
    rows = []
    for code in (load("paper", 6, 16), load("paper", 8, 20)):
        codes = [code, *(_redrawn(code, seed) for seed in range(1, _DRAWS + 1))]
        for channel in ("awgn", "rayleigh"):
            ours, *others = (needed(each, channel) for each in codes)
            figures = [ours, *np.percentile(others, [0, 50, 100])]
            rows.append([f"{code.bits}, {code.length}", channel, *map(cell, figures)])
    return Table(["bits, L", "Channel", "paper", "Least", "Median", "Most"], rows, labels=2)
