"""The paper's recipe on an F that the user names."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.tables.indicator_search import searched_patterns
from scmasvc_opt.families.tables.paper import recipe
from scmasvc_opt.families.tables.structured import STRUCTURES
from scmasvc_opt.families.tables.two_stage import TwoStage
from scmasvc_opt.files.named import Wanted, indicator_of
from scmasvc_opt.files.options import Options


def indicator_named(options: Options) -> str | Array | None:
    """Return the `indicator` option: a kind of F, `search`, a matrix from a file, or None.

    A name takes precedence over a file of that name, as for codebooks.
    """
    given = options.peek("indicator")
    is_name = isinstance(given, str) and given in (*STRUCTURES, "search")
    return options.take("indicator") if is_name else indicator_of(options)


def recipe_for(
    wanted: Wanted, indicator: str | Array | None = None, girth_six: bool = False, **settings: Any
) -> Codebook:
    """Build the paper's code on the indicator matrix F that `indicator` gives or names.

    `search` looks for an F that suits the channel and decoder, with girth 6 if `girth_six`.
    """
    if not (isinstance(indicator, str) and indicator == "search"):
        return recipe(wanted.bits, wanted.length, indicator=indicator, **settings)
    start, decoder = recipe(wanted.bits, wanted.length, **settings), wanted.decoder
    assert start.factors
    if not (decoder and (decoder.is_exact or isinstance(decoder, TwoStage))):
        decoder = TwoStage()
    beta = decoder.shortlist if isinstance(decoder, TwoStage) else None
    patterns = searched_patterns(start.factors, wanted.channel, beta, wanted.seed, girth_six)
    note = f"F was searched for {decoder.name} on {wanted.channel.name}"
    factors = replace(start.factors, patterns=patterns)
    return Codebook.from_factors(factors, start.name, notes=[*start.metadata["notes"], note])


def paper_on(code: Codebook, indicator: str | Array) -> Codebook:
    """Return an untrained `code` as the baseline `paper`, named after its indicator matrix."""
    label = indicator if isinstance(indicator, str) else "own"
    return code.renamed(f"paper ({label} F)", source="the paper's recipe", reconstructed=True)
