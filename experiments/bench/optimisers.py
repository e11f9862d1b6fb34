"""Our L-BFGS beside torch's, on the refinement of the MED that ends `train loss=med`."""

import sys
from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from experiments.bench.timing import in_turns, seconds
from scmasvc_opt import CodebookModel, SoftMed, inspect, load
from scmasvc_opt.foundation.text_table import Table
from scmasvc_opt.training.steps import minimise, perturb

_EVALUATIONS = 300


def _torch_lbfgs(
    learned_parameters: list[Tensor], objective: Callable[[], Tensor], steps: int
) -> None:
    optimiser = torch.optim.LBFGS(
        learned_parameters,
        max_iter=steps,
        max_eval=steps,
        history_size=12,
        line_search_fn="strong_wolfe",
    )

    def closure() -> Tensor:
        optimiser.zero_grad()
        value = objective()
        value.backward()
        return value

    optimiser.step(closure)


def _climb(rule: Callable[..., None]) -> float:
    model, loss = CodebookModel(load("paper")), SoftMed((300, 300))
    perturb(model, 0.05, torch.Generator().manual_seed(0))
    loss.adapt(model().detach(), 1.0)
    rule(model.learned_parameters(), lambda: loss(model()), _EVALUATIONS)
    return float(inspect(model.codebook())["med"])


def table() -> Table:
    """Return the times and the MEDs. It must be the first work of its process."""
    assert "torch._dynamo" not in sys.modules
    set_up = seconds(lambda: torch.optim.LBFGS([torch.zeros(1)]))
    rules = {"torch.optim.LBFGS": _torch_lbfgs, "Here": minimise}
    times = in_turns(*(partial(_climb, rule) for rule in rules.values()), rounds=3)
    rows = [
        [name, f"{once:.1f} s", f"{taken:.2f} s", f"{_climb(rule):.3f}"]
        for (name, rule), once, taken in zip(rules.items(), (set_up, 0), times, strict=True)
    ]
    return Table(["L-BFGS", "Imports, once", f"{_EVALUATIONS} evaluations", "MED reached"], rows)
