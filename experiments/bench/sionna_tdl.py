"""Blocks through Sionna's own TDL channel. It stops if the BLERs disagree with ours."""

import math
from functools import partial

import torch
from sionna.phy import config
from sionna.phy.channel import AWGN, cir_to_ofdm_channel, subcarrier_frequencies
from sionna.phy.channel.tr38901 import TDL
from torch import Tensor

from experiments.bench.timing import in_turns, seconds
from scmasvc_opt import Codebook, Tdl, decode, evaluate, load
from scmasvc_opt.evaluation.intervals import Z_95
from scmasvc_opt.foundation.text_table import Table

_LINK, _CARRIER_HZ, _LIGHT = Tdl(), 3.5e9, 299_792_458.0
_SNR_DB, _BLOCKS, _BATCH = 3.0, 2**19, 2**12


class _Peer:
    """Sionna draws the paths, the response and the noise. It has no decoder for an unknown h."""

    def __init__(self) -> None:
        config.seed = 1
        speed = _LINK.doppler_hz / _CARRIER_HZ * _LIGHT
        self._paths = TDL(
            "C300", 300e-9, _CARRIER_HZ, min_speed=speed, max_speed=speed, num_rx_ant=_LINK.antennas
        )
        self._frequencies = subcarrier_frequencies(_LINK.subcarriers, 1e3 * _LINK.spacing_khz)
        self._noise = AWGN()

    def _gains(self, symbols: int) -> Tensor:
        symbol_rate = 14e3 * _LINK.spacing_khz / 15
        response: Tensor = cir_to_ofdm_channel(
            self._frequencies, *self._paths(_BATCH, symbols, symbol_rate)
        )
        return response.reshape(_BATCH, _LINK.antennas, -1)

    def bler(self, code: Codebook) -> float:
        words, wrong = code.tensor().to(torch.complex64), 0
        for sent in torch.randint(code.size, (_BLOCKS // _BATCH, _BATCH)):
            y = self._noise(
                self._gains(code.length // _LINK.subcarriers) * words[sent, None],
                10 ** (-_SNR_DB / 10),
            )
            wrong += int((decode(code, y, channel=_LINK, snr_db=_SNR_DB) != sent.numpy()).sum())
        return wrong / _BLOCKS


def table() -> Table:
    peer, rows = _Peer(), []
    for code in (load(name, 6, 24, channel=_LINK) for name in ("pucch2", "learned")):
        point = partial(evaluate, code, _LINK, target_bler=None)
        theirs: list[float] = []
        simulating = seconds(lambda: theirs.append(peer.bler(code)))  # noqa: B023 (called at once)
        ours = point(snr_db=[_SNR_DB], precision=0.005).curves[0].points[0]
        deviation = math.hypot(math.sqrt(ours.bler / _BLOCKS), (ours.high - ours.bler) / Z_95)
        if abs(theirs[0] - ours.bler) > 4 * deviation:
            raise AssertionError(
                f"{code.name}: Sionna has BLER {theirs[0]:.3e}, and we have {ours.bler:.3e}"
            )
        deep = point(snr_db=[], target_bler=1e-7).curves[0].required_snr_db or math.nan
        here, there = in_turns(partial(point, snr_db=[_SNR_DB]), partial(point, snr_db=[deep]))
        per_error = simulating / _BLOCKS * (Z_95 / 0.05) ** 2
        ratios = (
            f"{per_error / ours.bler / here:.0f}",
            f"{round(per_error / 1e-7 / there, -3):,.0f} ({there:.2f} s)",
        )
        rows.append(
            [
                code.name,
                f"{theirs[0]:.3e}",
                f"{ours.bler:.3e}",
                f"{(theirs[0] - ours.bler) / deviation:+.1f}",
                *ratios,
            ]
        )
    return Table(
        ["Code", "Sionna", "Here", "Deviations apart", "Ratio of times", "The same at 1e-7"], rows
    )
