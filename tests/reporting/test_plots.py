import pytest

from scmasvc_opt import evaluate, load, plot_bler, plot_constellation, plot_spectrum
from tests.codes import random_code

NAME = r"_$\notacommand$"


def test_bler_plot_marks_limits_bounds_and_reconstructions():
    codes = [load("paper"), load("nr").renamed(NAME)]
    result = evaluate(codes, snr_db=[-2, 0, 9], method="count", max_samples=5000)
    figure = plot_bler(result, ["union", "sphere_packing"])
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert labels[:2] == ["paper*", r" _\$\notacommand\$"]
    assert set(labels[2:]) == {
        "upper limit",
        "union bound",
        "sphere-packing bound",
        "* reconstructed",
    }
    first, second = (bars.lines[0] for bars in figure.axes[0].containers)
    assert list(first.get_ydata()) == [p.bler for p in result.curves[0].points[:2]]
    assert (
        first.get_marker() != second.get_marker()
        and first.get_linestyle() != second.get_linestyle()
    )
    assert "E_s/N_0" in figure.axes[1].get_xlabel() and figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("plot", "panels"), [(plot_spectrum, 4), (plot_constellation, 4 + 1 + 1 + 3)]
)
def test_codes_stand_side_by_side(plot, panels):
    figure = plot([load("paper"), load("nr"), random_code(40, 3).renamed(NAME), load("svc")])
    assert len(figure.axes) == panels and figure._repr_png_().startswith(b"\x89PNG")
