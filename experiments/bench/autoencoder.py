"""The time to shape 64-QAM to a given GMI, here and in an autoencoder loop on Sionna's blocks.

Each side tries a grid of settings, and is timed with the quickest that reaches the GMI.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial
from statistics import median

import torch
from sionna.phy import config
from sionna.phy.channel import AWGN
from sionna.phy.mapping import BinarySource, Constellation, Demapper, Mapper

from experiments.bench.timing import in_turns
from scmasvc_opt import Codebook, Gmi, Optimizer, load, train
from scmasvc_opt.families.tables.model import table_model
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.text_table import Table
from scmasvc_opt.training.descent import Descent

BITS, RATE, REACH_DB = 6, 0.8, 15.08
_STEPS = (25, 50, 100, 200, 400, 800, 1600)
_BLOCKS, _RATES = (256, 1024, 4096), (0.01, 0.03, 0.1)
_START = load("qam", BITS, 1)
Learner = Callable[[int, int, float, int], Codebook]  # from steps, blocks, learning rate and seed


def _sionna(steps: int, blocks: int, lr: float, seed: int) -> Codebook:
    """Run Adam with a cosine schedule on the binary cross-entropy of Sionna's exact LLRs."""
    config.seed = seed
    # Sionna reads a label from its highest bit, which only renumbers the bits.
    raw = torch.view_as_real(_START.tensor()[:, 0]).float().clone().requires_grad_()
    points = Constellation("custom", BITS, points=torch.view_as_complex(raw), normalize=True)
    source, mapper, channel = BinarySource(), Mapper(constellation=points), AWGN()
    demapper, noise_power = Demapper("app", constellation=points), 10 ** (-REACH_DB / 10)
    optimizer = torch.optim.Adam([raw], lr, betas=(0.9, 0.99), fused=True)
    for step in range(steps):
        optimizer.param_groups[0]["lr"] = lr * (1 + math.cos(math.pi * step / steps)) / 2
        points.points = torch.view_as_complex(raw)
        bits = source([blocks, BITS])
        ratios = demapper(channel(mapper(bits), noise_power), noise_power)
        optimizer.zero_grad()
        torch.nn.functional.binary_cross_entropy_with_logits(ratios, bits).backward()
        optimizer.step()
    return Codebook.from_table(torch.view_as_complex(raw.detach()).numpy()[:, None])


def _ours(steps: int, blocks: int, lr: float, seed: int) -> Codebook:
    """Take the steps of `train`, without its checks before and after them."""
    model, loss = table_model(_START), Gmi("awgn", snr_db=REACH_DB, blocks=blocks, seed=seed)
    for _ in Descent(model, loss, Optimizer(lr=lr), steps, seed).rounds(Journal()):
        pass
    return model.codebook()


def _whole_train(steps: int, blocks: int, lr: float, seed: int) -> Codebook:
    loss = Gmi("awgn", snr_db=REACH_DB, blocks=blocks, seed=seed)
    settings = {"steps": steps, "restarts": 1, "optimizer": Optimizer(lr=lr)}
    return train(table_model(_START), "awgn", loss=loss, target_gmi=RATE, **settings)  # type: ignore[arg-type]


def _reaches(learn: Learner, *settings: float) -> bool:
    """Return whether the median of three seeds has the GMI, measured on 500,000 other blocks."""
    measure = Gmi("awgn", snr_db=REACH_DB, blocks=2**13, seed=99)
    missing = []
    for seed in range(3):
        missing.append(measure.score_code(learn(*settings, seed)))  # type: ignore[call-arg, arg-type]
        if missing[0] > 1.01 * BITS * (1 - RATE):  # 0.04 dB short, far beyond what a seed changes
            return False
    return median(missing) <= BITS * (1 - RATE)


def _quickest(learn: Learner) -> tuple[int, int, float]:
    """Return the steps, blocks and learning rate that reach the GMI in the least time."""
    runs = [partial(learn, _STEPS[0], blocks, _RATES[0], 0) for blocks in _BLOCKS]
    pace = dict(zip(_BLOCKS, in_turns(*runs, rounds=3), strict=True))
    grid = sorted(itertools.product(_STEPS, _BLOCKS, _RATES), key=lambda s: s[0] * pace[s[1]])
    return next(each for each in grid if _reaches(learn, *each))


def table() -> Table:
    """Tune both sides, and time them in turns."""
    theirs, ours = _quickest(_sionna), _quickest(_ours)
    cases = {
        "Sionna's blocks": (_sionna, theirs),
        "Our steps": (_ours, ours),
        "All of `train`": (_whole_train, ours),
    }
    times = in_turns(*(partial(learn, *settings, 0) for learn, settings in cases.values()))
    rows = [
        [name, *map(str, settings), f"{seconds:.3f}", f"{times[0] / seconds:.1f}"]
        for (name, (_, settings)), seconds in zip(cases.items(), times, strict=True)
    ]
    return Table(["Loop", "Steps", "Blocks", "Learning rate", "Seconds", "Ratio"], rows)
