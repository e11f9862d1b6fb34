"""Operations and time per block of every decoder, on the paper's kind of code."""

from functools import partial

import torch

from experiments.bench.timing import in_turns
from scmasvc_opt import MatchingPursuit, TwoStage, load
from scmasvc_opt.channels import as_link
from scmasvc_opt.decoders.ml import Ml
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.families.tables.sparse_ml import SparseMl
from scmasvc_opt.foundation.devices import CPU
from scmasvc_opt.foundation.randomness import stream
from scmasvc_opt.foundation.text_table import Table

_BLOCKS = 2**14
_DECODERS = [Ml(), SparseMl(), TwoStage(3), MatchingPursuit(1), MatchingPursuit(2)]


def table() -> Table:
    rows = []
    for bits, length in ((6, 16), (8, 20), (12, 32)):
        code = load("paper", bits, length)
        for channel in map(as_link, ("awgn", "rayleigh")):
            setting = Setting(code, channel, 0.5, torch.float32, CPU)
            received = channel.send(
                code.tensor().to(torch.complex64)[torch.arange(_BLOCKS) % code.size], 0.5, stream(0)
            ).received
            times = in_turns(
                *(partial(each.receiver(setting).read, received) for each in _DECODERS), rounds=3
            )
            cells = [
                f"{decoder.cost(code, channel):,} / {1e6 * taken / _BLOCKS:.2f}"
                for decoder, taken in zip(_DECODERS, times, strict=True)
            ]
            fastest = _DECODERS[times.index(min(times))].name
            rows.append([f"{bits}, {length}", channel.name, fastest, *cells])
    header = ["bits, L", "Channel", "Fastest", *(decoder.name for decoder in _DECODERS)]
    return Table(header, rows, labels=3)
