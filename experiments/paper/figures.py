"""The paper's five result figures."""

from experiments.pages import FIGURES
from scmasvc_opt import Evaluation, TwoStage, evaluate, load, plot_bler, plot_spectrum
from scmasvc_opt.decoders.base import Decoder
from scmasvc_opt.evaluation.results import Curve
from scmasvc_opt.registry import existing_baselines

CHANNELS = ("awgn", "rayleigh")


def spectrum(bits: int, length: int) -> None:
    codes = [*existing_baselines(bits, length), load("learned", bits, length, channel="awgn")]
    plot_spectrum(codes).write(FIGURES / f"spectrum_{bits}.png", dpi=100)


def bler(bits: int, length: int) -> Evaluation:
    curves: list[Curve] = []
    for channel in CHANNELS:
        codes = [*existing_baselines(bits, length), load("learned", bits, length, channel=channel)]
        curves += evaluate(codes, channel, precision=0.01).curves
    evaluation = Evaluation(curves)
    figure = plot_bler(evaluation, ["normal", "sphere_packing"])
    for axes, right in zip(figure.axes, (8, 14), strict=True):
        axes.set(xlim=(-3, right), ylim=(1e-8, 0.3))
    figure.write(FIGURES / f"bler_{bits}.png", dpi=150)
    return evaluation


def two_stage() -> None:
    decoders: list[str | Decoder] = ["ml", *(TwoStage(beta) for beta in (1, 2, 3, 5))]
    curves: list[Curve] = []
    for channel, highest in zip(CHANNELS, (4, 7), strict=True):
        snr_db = [float(snr) for snr in range(-2, highest + 1)]
        curves += evaluate(
            load("paper"), channel, decoders, snr_db=snr_db, target_bler=None, precision=0.1
        ).curves
    plot_bler(Evaluation(curves)).write(FIGURES / "two_stage.png", dpi=150)
