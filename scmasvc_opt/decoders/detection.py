"""Telling a block from silence, by the largest likelihood over that of the all-zero word."""

import math

import torch
from torch import Tensor

from scmasvc_opt.channels.base import Channel, Received, rows_of
from scmasvc_opt.codebook import Codebook
from scmasvc_opt.decoders.base import SILENCE, Decoder, Setting, best_index
from scmasvc_opt.decoders.ml import LikelihoodReceiver, Ml, on_the_graph
from scmasvc_opt.devices import in_threads
from scmasvc_opt.errors import InputError, require_number
from scmasvc_opt.metrics.pairs import spans
from scmasvc_opt.randomness import stream

_LEAST_FALSE_ALARM, _MOST_BLOCKS, _CHUNK = 1e-5, 10**8, 2**14


def require_detection(
    false_alarm: float, codebook: Codebook, channel: Channel, decoder: Decoder
) -> None:
    require_number("false_alarm", false_alarm, _LEAST_FALSE_ALARM, 0.5)
    if decoder != Ml() or on_the_graph(codebook, channel):
        raise InputError(
            "false_alarm tests the largest likelihood in a list of the words; "
            "use it with decoder=ml and one user, or leave it out"
        )


class Detector(LikelihoodReceiver):
    """ML that answers `SILENCE` below a threshold that simulated silence passes at the given rate.

    So much silence is drawn that the threshold's own error is a small part of `precision`.
    """

    def __init__(self, setting: Setting, false_alarm: float, precision: float, seed: int) -> None:
        super().__init__(setting, silence=True)
        blocks = min(math.ceil(20 / precision**2 / false_alarm), _MOST_BLOCKS)
        alarms = max(1, round(false_alarm * blocks))

        def strongest(rows: slice) -> Tensor:
            generator = stream(seed, "silence", rows.start, device=setting.device)
            zeros = self._table[-1:].expand(rows.stop - rows.start, -1)
            received = setting.channel.send(zeros, setting.noise_power, generator)
            largest = zeros.real.new_empty(len(zeros))
            for part in spans(len(zeros), self.batch):
                largest[part] = self._ratios(rows_of(received, part)).amax(1)
            return largest

        kept = self._table.real.new_empty(0)
        for values in in_threads(strongest, spans(blocks, _CHUNK), setting.device):
            kept = torch.cat([kept, values])
            kept = kept.topk(min(alarms, len(kept)), sorted=False).values
        self._threshold = float(kept.min())

    def _ratios(self, received: Received) -> Tensor:
        logs = self.likelihoods(received)
        return logs[:, :-1] - logs[:, -1:]

    def read_batch(self, received: Received) -> Tensor:
        ratios = self._ratios(received)
        return best_index(ratios, 1).masked_fill_(ratios.amax(1) < self._threshold, SILENCE)
