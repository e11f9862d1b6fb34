"""What a family of codes offers. It is data, which the registry reads."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.decoders.base import Decoder
from scmasvc_opt.files.named import Construction, Reader
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.recipe import Recipe

Export = Callable[[Codebook, str, int], str]  # from a code, a file's stem and word_bits to text


@dataclass(frozen=True)
class Picture:
    """A figure of a code. `draw` returns it, and imports matplotlib only when it is called."""

    shows: str
    draw: Callable[[Codebook], Any]


@dataclass(frozen=True)
class Family:
    """The names, the baselines and the way of learning that come with one kind of code.

    Attributes:
        code: The class of its codes, where they are no plain tables.
        named: What gives each of its codes by name.
        starts: The constructions that the design of a table tries, and may return.
        decoders: Its decoders by name, each with its default settings.
        baselines: It returns the fixed codes that a new code is shown beside under a goal.
        recipe: How `train` and `design` find such codes.
        picture: A figure that says more about its codes than that of their waveform.
        exports: For each file suffix that it writes in its own way, what gives the text.
    """

    code: type[Codebook] | None = None
    named: Mapping[str, Reader] = field(default_factory=dict)
    starts: Sequence[Construction] = ()
    decoders: Mapping[str, Callable[[], Decoder]] = field(default_factory=dict)
    baselines: Callable[[Codebook, Goal], Sequence[Codebook]] | None = None
    recipe: Recipe | None = None
    picture: Picture | None = None
    exports: Mapping[str, Export] = field(default_factory=dict)
