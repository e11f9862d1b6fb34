"""Plots of the transmitted signal: the peaks and the spectrum of the OFDM waveform."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from matplotlib.axes import Axes

from scmasvc_opt.channels import AnyChannel, as_link
from scmasvc_opt.channels.link import Link
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.words import words_of
from scmasvc_opt.evaluation.properties import subcarriers_for
from scmasvc_opt.metrics.papr import each_antenna, subcarrier_powers, waveform_peaks_db
from scmasvc_opt.reporting.code_plots import listed, title_of
from scmasvc_opt.reporting.style import COLUMN_INCHES, Plot, line_style


def plot_papr(codebooks: Codebook | Sequence[Codebook], channel: AnyChannel | None = None) -> Plot:
    """Plot the CCDF of the peak-to-average power ratio, over the OFDM symbols of all words.

    Args:
        codebooks: One code or several. A long one is shown by 4,096 random words.
        channel: The channel whose OFDM grid is used.

    Returns:
        A matplotlib figure.

    Examples:
        >>> from scmasvc_opt import load
        >>> len(plot_papr(load("pucch2", 6, 24)).axes)
        1
    """
    figure = Plot(COLUMN_INCHES, 2.8)
    _draw_peaks(figure.subplots(), codebooks, None if channel is None else as_link(channel))
    return figure


def plot_signal(codebooks: Codebook | Sequence[Codebook], channel: Link | None) -> Plot:
    """Plot the CCDF of the waveform's PAPR, beside the mean power of each subcarrier."""
    figure = Plot(2 * COLUMN_INCHES, 2.8)
    peaks, spectrum = figure.subplots(1, 2)
    _draw_peaks(peaks, codebooks, channel)
    for index, code in enumerate(listed(codebooks)):
        powers = subcarrier_powers(torch.tensor(code.mean_powers()), subcarriers_for(code, channel))
        levels = 10 * np.log10(powers.numpy().clip(1e-3))
        spectrum.plot(
            levels,
            label=f"{title_of(code)}, ripple {abs(levels.max()):.1f} dB",
            **line_style(index),
        )
    low, high = spectrum.get_ylim()
    spectrum.set(xlabel="subcarrier", ylabel="mean power (dB)", ylim=(min(low, -2), max(high, 2)))
    spectrum.grid(alpha=0.3)
    spectrum.legend(fontsize=7)
    return figure


def _draw_peaks(axes: Axes, codebooks: Codebook | Sequence[Codebook], link: Link | None) -> None:
    for index, code in enumerate(listed(codebooks)):
        subcarriers = subcarriers_for(code, link)
        words = each_antenna(words_of(code), code.transmit_antennas)
        peaks = np.sort(waveform_peaks_db(words, subcarriers).numpy(), None).clip(-30)
        shares = np.arange(len(peaks), 0, -1) / len(peaks)
        label = f"{title_of(code)}, {subcarriers} subcarriers"
        axes.step(peaks, shares, label=label, markevery=[-1], **line_style(index))
    axes.set(
        yscale="log", xlabel="peak over mean power (dB)", ylabel="share of symbols that reach it"
    )
    axes.grid(alpha=0.3)
    axes.legend(fontsize=7)
