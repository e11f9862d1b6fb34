import pytest

from scmasvc_opt import (
    CodebookWarning,
    evaluate,
    inspect,
    load,
    plot_bler,
    plot_constellation,
    plot_papr,
    plot_spectrum,
)
from tests.codes import random_code, random_factors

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
    factored = random_factors(0, length=5, positions=7, sparsity=2, count=4, symbols=2)
    figure = plot([load("paper"), load("nr"), random_code(40, 3).renamed(NAME), factored])
    assert len(figure.axes) == panels and figure._repr_png_().startswith(b"\x89PNG")


def test_codes_of_one_name_get_lines_of_their_own_and_labels_replace_them():
    codes = [random_code(4, 2, seed).renamed("learned") for seed in (0, 1)]
    result = evaluate(codes, "awgn", ebn0_db=[3, 9], target_bler=None)
    figure = plot_bler(result, x="ebn0", y="ber")
    assert legend(figure) == ["learned (1)", "learned (2)"] and figure.get_figwidth() <= 3.5
    first, second = (bars.lines[0] for bars in figure.axes[0].containers)
    assert first.get_marker() != second.get_marker()
    assert first.get_xydata().tolist() == [[p.ebn0_db, p.ber] for p in result.curves[0].points]
    assert legend(plot_bler(result, labels=["$a$", "b"])) == ["$a$", "b"]


def test_a_bound_outside_its_assumptions_is_not_drawn():
    result = evaluate(random_code(4, 2), "awgn", snr_db=[0, 3], target_bler=None)
    with pytest.warns(CodebookWarning, match="equal energy"):
        assert legend(plot_bler(result, ["sphere_packing"])) == ["codebook"]


def test_the_ccdf_ends_at_the_worst_word():
    code = load("pucch2", 6, 24)
    peak, share = plot_papr(code).axes[0].lines[0].get_xydata()[-1]
    assert (peak, share) == pytest.approx((inspect(code)["waveform_papr_db"], 1 / 128))


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]
