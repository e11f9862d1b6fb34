"""Differentiable codebook design, and trustworthy BLER, for short-packet codes.

The names in `__all__` are the public API. The modules behind them may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Each name is imported on first use, so that the command line can answer without torch.
_HOMES = {
    "channels": ["Awgn", "Rayleigh", "Rician"],
    "codebook": ["Codebook", "Factors"],
    "constructions.paper": ["scma_svc"],
    "decoders": ["MatchingPursuit", "TwoStage"],
    "decoders.samples": ["decode", "llr"],
    "errors": ["CodebookWarning", "InputError"],
    "evaluation.bounds": ["bound"],
    "evaluation.evaluator": ["evaluate"],
    "evaluation.properties": ["inspect"],
    "evaluation.results": ["Evaluation"],
    "files.loading": ["load"],
    "files.saving": ["save"],
    "losses": ["Loss", "PaprPenalty", "SoftMed", "SoftMpd", "UnionBound", "WeightedSum"],
    "models.product": ["CodebookModel", "Factor"],
    "reporting.bler_plot": ["plot_bler"],
    "reporting.code_plots": ["plot_constellation", "plot_spectrum"],
    "training.descent": ["Optimizer"],
    "training.design": ["design"],
    "training.front": ["Design"],
    "training.train": ["train"],
}
__all__ = [
    "Awgn",
    "Codebook",
    "CodebookModel",
    "CodebookWarning",
    "Design",
    "Evaluation",
    "Factor",
    "Factors",
    "InputError",
    "Loss",
    "MatchingPursuit",
    "Optimizer",
    "PaprPenalty",
    "Rayleigh",
    "Rician",
    "SoftMed",
    "SoftMpd",
    "TwoStage",
    "UnionBound",
    "WeightedSum",
    "bound",
    "decode",
    "design",
    "evaluate",
    "inspect",
    "llr",
    "load",
    "plot_bler",
    "plot_constellation",
    "plot_spectrum",
    "save",
    "scma_svc",
    "train",
]

if TYPE_CHECKING:
    from scmasvc_opt.channels import Awgn, Rayleigh, Rician
    from scmasvc_opt.codebook import Codebook, Factors
    from scmasvc_opt.constructions.paper import scma_svc
    from scmasvc_opt.decoders import MatchingPursuit, TwoStage
    from scmasvc_opt.decoders.samples import decode, llr
    from scmasvc_opt.errors import CodebookWarning, InputError
    from scmasvc_opt.evaluation.bounds import bound
    from scmasvc_opt.evaluation.evaluator import evaluate
    from scmasvc_opt.evaluation.properties import inspect
    from scmasvc_opt.evaluation.results import Evaluation
    from scmasvc_opt.files.loading import load
    from scmasvc_opt.files.saving import save
    from scmasvc_opt.losses import Loss, PaprPenalty, SoftMed, SoftMpd, UnionBound, WeightedSum
    from scmasvc_opt.models.product import CodebookModel, Factor
    from scmasvc_opt.reporting.bler_plot import plot_bler
    from scmasvc_opt.reporting.code_plots import plot_constellation, plot_spectrum
    from scmasvc_opt.training.descent import Optimizer
    from scmasvc_opt.training.design import design
    from scmasvc_opt.training.front import Design
    from scmasvc_opt.training.train import train
else:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
