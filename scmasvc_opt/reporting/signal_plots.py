"""Pictures of what is sent: the peaks of the OFDM waveform, and users on their resources."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
import torch
from matplotlib.axes import Axes

from scmasvc_opt.channels import Channel, as_channel
from scmasvc_opt.codebook import Codebook
from scmasvc_opt.codes.base import words_of
from scmasvc_opt.evaluation.properties import subcarriers_for
from scmasvc_opt.metrics.papr import subcarrier_powers, waveform_peaks_db
from scmasvc_opt.reporting.code_plots import listed, title_of
from scmasvc_opt.reporting.style import COLUMN_INCHES, Plot, line_style
from scmasvc_opt.scma import require_users

_MOST_RESOURCES, _MOST_SUMS = 12, 2**14


def plot_papr(
    codebooks: Codebook | Sequence[Codebook], channel: str | Channel | None = None
) -> Plot:
    """The CCDF of the waveform's peak in an OFDM symbol, over all symbols of all words.

    Args:
        codebooks: One code or several. A long one is shown by 4,096 random words.
        channel: It gives the OFDM grid.

    Returns:
        A matplotlib figure.

    Examples:
        >>> from scmasvc_opt import load
        >>> len(plot_papr(load("pucch2", 6, 24)).axes)
        1
    """
    figure = Plot(COLUMN_INCHES, 2.8)
    _draw_peaks(figure.subplots(), codebooks, None if channel is None else as_channel(channel))
    return figure


def plot_signal(codebooks: Codebook | Sequence[Codebook], channel: Channel | None) -> Plot:
    """As `plot_papr`, beside the mean power of each subcarrier."""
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


def _draw_peaks(axes: Axes, codebooks: Codebook | Sequence[Codebook], link: Channel | None) -> None:
    for index, code in enumerate(listed(codebooks)):
        subcarriers = subcarriers_for(code, link)
        peaks = np.sort(waveform_peaks_db(words_of(code), subcarriers).numpy(), None).clip(-30)
        shares = np.arange(len(peaks), 0, -1) / len(peaks)
        label = f"{title_of(code)}, {subcarriers} subcarriers"
        axes.step(peaks, shares, label=label, markevery=[-1], **line_style(index))
    axes.set(
        yscale="log", xlabel="peak over mean power (dB)", ylabel="share of symbols that reach it"
    )
    axes.grid(alpha=0.3)
    axes.legend(fontsize=7)


def plot_users(codebook: Codebook) -> Plot:
    """A multi-user code's factor graph, and on each resource its users' points and their sums.

    Args:
        codebook: An `ScmaCodebook`.

    Returns:
        A matplotlib figure.

    Examples:
        >>> from scmasvc_opt import load
        >>> len(plot_users(load("rotated_qam")).axes)
        5
    """
    code = require_users(codebook, "plot_users")
    graph, words = code.indicator, code.users_codewords / code.user_energy**0.5
    shown = min(len(graph), _MOST_RESOURCES)
    columns = min(shown, 5 if shown == 5 else 4)
    rows = -(-shown // columns)
    figure = Plot(max(6, 2.5 * columns), 2.2 + 2.5 * rows)
    grid = figure.add_gridspec(1 + rows, columns, height_ratios=[0.8] + [1] * rows)
    top = figure.add_subplot(grid[0, :], title=title_of(code), ylim=(-0.3, 1.3))
    top.axis("off")
    users, resources = ((np.arange(n) + 0.5) / n for n in graph.shape[::-1])
    for resource, user in zip(*graph.nonzero(), strict=True):
        top.plot(
            [users[user], resources[resource]], [1, 0], color=line_style(user)["color"], linewidth=1
        )
    for height, places, kind, box in (
        (1, users, "user", "round"),
        (0, resources, "resource", "square"),
    ):
        for number, place in enumerate(places):
            text = f"{kind} {number}" if len(places) <= 10 else str(number)
            top.text(
                place,
                height,
                text,
                ha="center",
                va="center",
                bbox={"boxstyle": box, "facecolor": "w"},
            )
    for resource in range(shown):
        axes = figure.add_subplot(grid[1 + resource // columns, resource % columns])
        (active,) = graph[resource].nonzero()
        choices = itertools.product(*words[active, :, resource])
        sums = np.array([sum(each) for each in itertools.islice(choices, _MOST_SUMS)], complex)
        axes.plot(sums.real, sums.imag, ".", color="0.7", markersize=2)
        for user in active:
            points = words[user, :, resource]
            style = line_style(user)
            style.update(linestyle="none", label=str(user))
            axes.plot(points.real, points.imag, **style)
        reach = 1.15 * max(np.abs(sums).max(), 1e-3)
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
        axes.set_title(f"resource {resource}", fontsize=10)
        if len(active):
            axes.legend(
                fontsize=7,
                ncols=4,
                loc="lower center",
                handletextpad=0,
                columnspacing=0.4,
                frameon=False,
                borderpad=0,
            )
    figure.supxlabel("each user's points, and their sums in grey", fontsize=10)
    return figure
