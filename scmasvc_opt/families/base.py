"""The description of a family of codes, which the registry reads."""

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
    """A figure of a code: what it `shows`, and `draw`, which imports matplotlib and returns it."""

    shows: str
    draw: Callable[[Codebook], Any]


@dataclass(frozen=True)
class Family:
    """The named codes, decoders, baselines and training recipe of one family of codes.

    Attributes:
        code: The class of the family's codes, or None if they are plain tables.
        named: The reader of each code that can be loaded by name.
        starts: The constructions that the design of a table tries, and may return.
        decoders: The family's decoders by name, each with its default settings.
        baselines: A function that returns the fixed codes to compare a code with under a goal.
        recipe: How `train` and `design` find codes of this family.
        picture: A figure that shows the family's codes better than a plot of their waveform.
        exports: The writer for each file suffix that the family exports in its own way.
    """

    code: type[Codebook] | None = None
    named: Mapping[str, Reader] = field(default_factory=dict)
    starts: Sequence[Construction] = ()
    decoders: Mapping[str, Callable[[], Decoder]] = field(default_factory=dict)
    baselines: Callable[[Codebook, Goal], Sequence[Codebook]] | None = None
    recipe: Recipe | None = None
    picture: Picture | None = None
    exports: Mapping[str, Export] = field(default_factory=dict)
