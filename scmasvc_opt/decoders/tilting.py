"""The choice of how deep to draw the fades, for importance sampling under any receiver."""

from dataclasses import replace

import numpy as np
import torch

from scmasvc_opt.codes.workload import workload_of
from scmasvc_opt.decoders.receivers import Receiver
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.foundation.devices import in_threads
from scmasvc_opt.foundation.randomness import Tilt, stream
from scmasvc_opt.metrics.pairs import spans

_EASILY_COUNTED = 0.15  # above this BLER, errors are counted without a tilt
_LEAST_STRENGTH = 0.05  # the weakest tilt that the pilot run tries
_SUBSETS = 10  # subsets of the fades to deepen, halving down to one fade in 512
_OTHER_SUBSETS = 0.4  # the blocks of all subsets together, relative to the best subset's extra
TRIAL_BLOCKS = 2**15  # after this many blocks, a tilt with collapsed weights gives way to counting


def tilt_at(strength: float) -> Tilt:
    """Return a mixture of tilts around `strength`. Its 5% of plain blocks cap weights at 20."""
    return Tilt((0.0, strength / 3, strength, 2 * strength), (0.05, 0.2, 0.55, 0.2))


@torch.no_grad()
def chosen_tilt(
    setting: Setting, receiver: Receiver, seed: int, subsets: int = _SUBSETS
) -> Tilt | None:
    """Return the tilt of least variance in a pilot run, or None if plain counting is as good.

    With `subsets=1`, all fades of a block are deepened together.
    """
    if not setting.channel.propagation.takes_tilt:
        return None
    deepest = max(2.0, setting.codebook.length / setting.noise_power)
    ladder = (0.0, *np.geomspace(_LEAST_STRENGTH, deepest, 11).tolist())
    generator = stream(seed, "tilt", device=setting.device)
    count = workload_of(setting.codebook).pilot_blocks
    count *= min(
        subsets, setting.channel.propagation.independent_fades(setting.codebook.length).bit_length()
    )
    sent = setting.codebook.random_messages(count, generator)
    wide = Tilt(ladder, (1 / len(ladder),) * len(ladder), (1.0,) * subsets)
    blocks = setting.send(setting.words(sent), generator, wide, receiver.takes_samples)

    @torch.no_grad()
    def failures(rows: slice) -> torch.Tensor:
        return receiver.decide(blocks.rows(rows)).failures(sent[rows])

    halves = in_threads(failures, spans(count, count // 2), setting.device)
    failed, draws = torch.cat(list(halves)), blocks.draws
    assert draws and draws.log_gain and draws.log_weights is not None
    logs = draws.log_weights[failed, None]
    if not len(logs):
        return replace(tilt_at(deepest), subsets=wide.subsets)
    if logs.exp().sum() > _EASILY_COUNTED * count:
        return None
    strengths = np.geomspace(_LEAST_STRENGTH, deepest, 40).tolist()
    second_moments = torch.stack(
        [(logs - draws.log_gain(strength)[failed]).logsumexp(0) for strength in strengths]
    )
    possible = second_moments.shape[1]
    best_strength, best_subset = divmod(int(second_moments.argmin()), possible)
    shares = [_OTHER_SUBSETS / possible + (n == best_subset) for n in range(possible)]
    return replace(tilt_at(strengths[best_strength]), subsets=tuple(shares))
