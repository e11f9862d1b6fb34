"""How deep the fades should be drawn, for importance sampling under any receiver."""

import numpy as np
import torch

from scmasvc_opt.decoders.receivers import Receiver
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.randomness import Tilt, stream

_PILOT_BLOCKS = 512
_EASILY_COUNTED = 0.15
_LEAST_STRENGTH = 0.05


def tilt_at(strength: float) -> Tilt:
    """A mixture around `strength`. A share of plain blocks keeps every weight below 20."""
    return Tilt((0.0, strength / 3, strength, 2 * strength), (0.05, 0.2, 0.55, 0.2))


@torch.no_grad()
def chosen_tilt(setting: Setting, receiver: Receiver, seed: int) -> Tilt | None:
    """The tilt of least variance, going by a pilot run over all depths. None to count plainly."""
    if not setting.channel.takes_tilt:
        return None
    deepest = max(2.0, setting.codebook.length / setting.noise_power)
    ladder = (0.0, *np.geomspace(_LEAST_STRENGTH, deepest, 11).tolist())
    generator = stream(seed, "tilt", device=setting.device)
    count = _PILOT_BLOCKS // 2 if setting.codebook.is_long else _PILOT_BLOCKS
    sent = setting.codebook.random_messages(count, generator)
    wide = Tilt(ladder, (1 / len(ladder),) * len(ladder))
    blocks = setting.send(setting.words(sent), generator, wide, receiver.takes_samples)
    failed, draws = receiver.decide(blocks).failures(sent), blocks.draws
    assert draws and draws.log_gain and draws.log_weights is not None
    logs, log_gain = draws.log_weights[failed], draws.log_gain
    if not len(logs):
        return tilt_at(deepest)
    if logs.exp().sum() > _EASILY_COUNTED * count:
        return None

    def second_moment(strength: float) -> float:
        return float((logs - log_gain(strength)[failed]).logsumexp(0))

    return tilt_at(min(np.geomspace(_LEAST_STRENGTH, deepest, 40).tolist(), key=second_moment))
