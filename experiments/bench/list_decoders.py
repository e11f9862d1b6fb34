"""The list decoder and the beam receiver beside Sionna's list decoder, at 24 bits in 128."""

from collections.abc import Callable
from functools import partial

import torch
from sionna.phy.fec.polar import Polar5GDecoder, Polar5GEncoder

from experiments.bench.timing import in_turns
from scmasvc_opt import Beam, Channel, Codebook, Decoder, Scl, Tdl, load
from scmasvc_opt.channels import as_link
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.foundation.devices import in_threads
from scmasvc_opt.foundation.randomness import stream
from scmasvc_opt.foundation.text_table import Table
from scmasvc_opt.metrics.pairs import spans

_BLOCKS = 2048


def _decoding(
    code: Codebook, channel: Channel, rule: Decoder, snr_db: float
) -> Callable[[], object]:
    """All from y to the message, shared among the threads as the evaluator does it."""
    setting = Setting(code, as_link(channel), 10 ** (-snr_db / 10), torch.float32)
    blocks = setting.send(setting.random_words(_BLOCKS, stream(0)), stream(1))
    receiver, parts = rule.receiver(setting), [blocks.rows(rows) for rows in spans(_BLOCKS, 512)]
    return lambda: list(in_threads(receiver.decide, parts))


def table() -> Table:
    """Each works at the SNR where its BLER is 1e-2, and Sionna at the best of three batch sizes."""
    encoder, channel = Polar5GEncoder(24, 128), Tdl(subcarriers=48)
    peer, generator = Polar5GDecoder(encoder, "SCL", list_size=8), stream(2)
    coded = encoder(torch.randint(2, (_BLOCKS, 24), generator=generator).float())
    logits = 2 * (2 * coded - 1 + torch.randn(coded.shape, generator=generator))

    def by_sionna(batch: int) -> None:
        for part in logits.split(batch):
            peer(part)

    ours = {
        "scl, with the estimate of h": _decoding(
            load("pucch2", 24, 96, channel=channel), channel, Scl(), 3.1
        ),
        "beam, width 256": _decoding(
            load("learned", 24, 96, channel=channel), channel, Beam(256), 0.1
        ),
    }
    times = in_turns(*ours.values(), *(partial(by_sionna, n) for n in (128, 512, 2048)), rounds=3)
    theirs = min(times[len(ours) :])
    rows = [
        [name, f"{_BLOCKS / theirs:,.0f}", f"{_BLOCKS / taken:,.0f}", f"{theirs / taken:.1f}"]
        for name, taken in zip(ours, times, strict=False)
    ]
    return Table(["Receiver", "Sionna's SCL, blocks/s", "Here", "Ratio"], rows)
