"""The picture of a multi-user code: its factor graph, and its users on their resources."""

from __future__ import annotations

import itertools

import numpy as np

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.users.code import require_users
from scmasvc_opt.reporting.code_plots import title_of
from scmasvc_opt.reporting.style import Plot, line_style

# The panels and the points of a panel that are drawn, chosen to keep the figure legible and quick.
_MOST_RESOURCES, _MOST_SUMS = 12, 2**14


def plot_users(codebook: Codebook) -> Plot:
    """Plot a multi-user code's factor graph, and the users' points and sums on each resource.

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
    for height, positions, kind, box in (
        (1, users, "user", "round"),
        (0, resources, "resource", "square"),
    ):
        for number, position in enumerate(positions):
            text = f"{kind} {number}" if len(positions) <= 10 else str(number)
            top.text(
                position,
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
        limit = 1.15 * max(np.abs(sums).max(), 1e-3)
        axes.set(xlim=(-limit, limit), ylim=(-limit, limit), aspect="equal")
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
