"""The rules that move a model's raw numbers: Adam, momentum, noise and L-BFGS.

torch.optim is not used. Its first step imports the compiler, which takes longer than a whole
small run, and its bookkeeping costs more than the step of a small code. SciPy's L-BFGS has BLAS
threads of its own, which fight with those of torch.
"""

import math
from collections import deque
from collections.abc import Callable

import torch
from torch import Tensor

from scmasvc_opt.models.factor import Trainable

Moments = dict[str, Tensor]  # of one parameter, under the names that checkpoints have
_BETAS = 0.9, 0.99
_MEMORY, _MOST_TRIALS = 12, 12  # of L-BFGS: pairs kept, and step lengths tried in a line search


def as_reals(values: Tensor) -> Tensor:
    """A view in which complex numbers are pairs."""
    return torch.view_as_real(values.resolve_conj()) if values.is_complex() else values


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
    if not value.requires_grad:
        return tuple(as_reals(torch.zeros_like(each)) for each in parameters)
    return tuple(map(as_reals, torch.autograd.grad(value, parameters, materialize_grads=True)))


@torch.no_grad()
def shake(model: Trainable, deviation: float, generator: torch.Generator) -> None:
    for raw in model.raws():
        raw.add_(torch.empty_like(raw).normal_(0, deviation, generator=generator))


def _direction(slope: Tensor, memory: deque[tuple[Tensor, Tensor, float]]) -> Tensor:
    """−H·slope by the two-loop recursion, from steps s, changes y of the slope, and s·y."""
    if not memory:
        return slope * (-0.1 / max(float(slope.norm()), 1e-300))
    direction, shares = -slope, []
    for s, y, curvature in reversed(memory):
        shares.append(float(s @ direction) / curvature)
        direction.add_(y, alpha=-shares[-1])
    _, y, curvature = memory[-1]
    direction *= curvature / float(y @ y)
    for (s, y, curvature), share in zip(memory, reversed(shares), strict=True):
        direction.add_(s, alpha=share - float(y @ direction) / curvature)
    return direction


def minimise(raws: list[Tensor], objective: Callable[[], Tensor], steps: int) -> None:
    """About `steps` evaluations of L-BFGS. The parameters `raws` end no worse than they began."""
    memory = deque[tuple[Tensor, Tensor, float]](maxlen=_MEMORY)
    views = [as_reals(raw.detach()) for raw in raws]

    def move_to(point: Tensor) -> None:
        for view, part in zip(views, point.split([each.numel() for each in views]), strict=True):
            view.copy_(part.view_as(view))

    def measured(point: Tensor) -> tuple[float, Tensor]:
        nonlocal steps
        steps -= 1
        move_to(point)
        with torch.enable_grad():
            value = objective()
        slope = torch.cat([part.flatten().cpu() for part in gradients(value, raws)])
        return (value.item() if math.isfinite(value.item() + slope.sum()) else math.inf), slope

    point = torch.cat([view.flatten().cpu() for view in views])
    value, slope = measured(point)
    while steps > 0 and value < math.inf:
        direction, found = _direction(slope, memory), None
        fall, length, short, long = float(slope @ direction), 1.0, 0.0, math.inf
        for _ in range(_MOST_TRIALS if fall < 0 else 0):  # bisection to the weak Wolfe conditions
            trial = point.add(direction, alpha=length)
            reached, there = measured(trial)
            if reached > value + 1e-4 * length * fall:
                long = length
            else:
                short, found = length, (trial, reached, there)
                if float(there @ direction) > 0.9 * fall:
                    break
            length = (
                3 * length if long == math.inf else short + (long - short) * (0.5 if short else 0.3)
            )
        if found is None:  # the surface is flat to rounding
            break
        s, y = found[0] - point, found[2] - slope
        if float(s @ y) > 0:
            memory.append((s, y, float(s @ y)))
        point, value, slope = found
    move_to(point)
