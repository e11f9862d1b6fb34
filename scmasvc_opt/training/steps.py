"""The rules that move a model's raw numbers: Adam, momentum, noise and L-BFGS.

torch.optim is not used. Its first step imports the compiler, which takes longer than a whole
small run, and its bookkeeping costs more than the step of a small code.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import torch
from scipy import optimize
from torch import Tensor

from scmasvc_opt.codebook import Array
from scmasvc_opt.models.factor import Trainable

Moments = dict[str, Tensor]  # of one parameter, under the names that checkpoints have
_BETAS = 0.9, 0.99


def adam(raw: Tensor, gradient: Tensor, moments: Moments, lr: float) -> None:
    if not moments:
        moments.update(step=torch.zeros(()), exp_avg=0 * gradient, exp_avg_sq=0 * gradient)
    first, second = (1 - beta ** float(moments["step"] + 1) for beta in _BETAS)
    moments["step"] += 1
    mean = moments["exp_avg"].lerp_(gradient, 1 - _BETAS[0])
    size = moments["exp_avg_sq"].lerp_(gradient.square(), 1 - _BETAS[1]).sqrt()
    raw.addcdiv_(mean, size.add_(1e-8 * second**0.5), value=-lr * second**0.5 / first)


def momentum(raw: Tensor, gradient: Tensor, moments: Moments, lr: float) -> None:
    velocity = moments.setdefault("momentum_buffer", 0 * gradient)
    raw.add_(velocity.mul_(0.9).add_(gradient), alpha=-lr)


def weights(module: torch.nn.Module) -> dict[str, Tensor]:
    return {name: value.clone() for name, value in module.state_dict().items()}


def gradients(value: Tensor, parameters: list[Tensor]) -> tuple[Tensor, ...]:
    return torch.autograd.grad(value, parameters, materialize_grads=True)


@torch.no_grad()
def shake(model: Trainable, deviation: float, generator: torch.Generator) -> None:
    for raw in model.raws():
        raw.add_(torch.empty_like(raw).normal_(0, deviation, generator=generator))


def minimise(model: Trainable, objective: Callable[[], Tensor], steps: int) -> None:
    """About `steps` evaluations of L-BFGS. The model ends in the best state that was seen."""
    raws = model.raws()
    least, best = math.inf, torch.cat([raw.detach().flatten() for raw in raws]).numpy()

    def move_to(point: Array) -> None:
        parts = torch.from_numpy(point).split([raw.numel() for raw in raws])
        for raw, part in zip(raws, parts, strict=True):
            raw.detach().copy_(part.view_as(raw))

    def value_and_gradient(point: Array) -> tuple[float, Array]:
        nonlocal least, best
        move_to(point)
        with torch.enable_grad():
            value = objective()
        slopes = np.concatenate([part.flatten().numpy() for part in gradients(value, raws)])
        if not np.isfinite(value.item() + slopes.sum()):
            raise FloatingPointError
        if value.item() < least:
            least, best = value.item(), point.copy()
        return value.item(), slopes

    options = {"maxfun": steps, "maxiter": steps, "maxcor": 12, "ftol": 0, "gtol": 0, "maxls": 8}
    # A line search may go astray on a surface that is flat to rounding.
    with suppress(FloatingPointError):
        optimize.minimize(value_and_gradient, best, method="L-BFGS-B", jac=True, options=options)
    move_to(best)
