"""A picture of the three factors of a `ChipCode`."""

import numpy as np

from scmasvc_opt.codes.arrays import root_mean_square
from scmasvc_opt.families.chips.code import ChipCode
from scmasvc_opt.reporting.style import Plot, panels


def plot_chips(code: ChipCode) -> Plot:
    """Plot the constellation's chips, the phases, and the mean power of each subcarrier."""
    figure, grid = panels(1, 3, 2.8, 2.8)
    chips, phases, spectrum = grid[0]
    points = code.constellation / root_mean_square(code.constellation)
    for index, row in enumerate(points):
        chips.plot(row.real, row.imag, ".", label=f"chip {index}")
    limit = 1.15 * float(abs(points).max())
    chips.set(
        xlim=(-limit, limit), ylim=(-limit, limit), xlabel="real part", ylabel="imaginary part"
    )
    chips.set_title(f"mother constellation\n{code.geometry}", fontsize=9)
    phases.plot(code.phases % (2 * np.pi), "o", markersize=3)
    phases.set(xlabel="chip", ylabel="phase in P", ylim=(-0.3, 6.6))
    phases.set_yticks([0, np.pi, 2 * np.pi], ["0", "π", "2π"])
    spectrum.plot(10 * np.log10(code.mean_powers()[: code.subcarriers].clip(1e-3)))
    spectrum.set(xlabel="subcarrier", ylabel="mean power (dB)")
    return figure
