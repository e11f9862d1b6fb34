"""The recipe of a code family: the functions with which `train` and `design` find its codes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.losses.base import Loss
from scmasvc_opt.models.trainable import Trainable
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.objectives import usual_loss
from scmasvc_opt.training.search import Space
from scmasvc_opt.training.start import Request, Start
from scmasvc_opt.training.train import Learn, Training


@dataclass(frozen=True)
class Recipe:
    """The functions by which `train` and `design` work on one kind of code.

    The first three return None for a request that is for another kind.

    Attributes:
        start: Maps the keys of `scmasvc train` to the model that training begins with.
        model: Maps a code, the factors that `learn` and the number of `sections` to a model.
        space: Maps the size of a design to the space of codes that it may return.
        resolved: Fills in what the user has left open of a goal, and refuses what is not built.
        search: Checks a training, and returns the function that carries it out.
        loss: Gives the loss where the user names none.
    """

    start: Callable[[Request], Start | None]
    model: Callable[[Codebook, Sequence[str] | None, int | None], Trainable | None]
    space: Callable[[Mapping[str, Any], Goal], Space | None]
    resolved: Callable[[Goal], Goal]
    search: Callable[[Training], Learn]
    loss: Callable[[Trainable, Goal], Loss] = usual_loss
