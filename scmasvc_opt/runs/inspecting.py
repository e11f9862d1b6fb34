"""`inspect`, which gives the properties of one or several codes without simulating them."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scmasvc_opt.api.sources import expanded, read_several
from scmasvc_opt.channels import AnyChannel, as_link
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.evaluation.properties import properties
from scmasvc_opt.files.named import Wanted
from scmasvc_opt.files.options import Options
from scmasvc_opt.files.run_folder import Source
from scmasvc_opt.foundation.defaults import BITS, LENGTH
from scmasvc_opt.foundation.errors import InputError, require_flag, warn
from scmasvc_opt.reporting.printed_code import PrintedCode, printed_code

if TYPE_CHECKING:
    from scmasvc_opt.reporting.style import Labels

ONE_CODE_ONLY = "factors and digits print one code; inspect each code on its own"


def factors_to_print(
    code: Codebook, factors: bool, digits: int | None, channel: AnyChannel | None
) -> PrintedCode | None:
    """Return the rounded factors of `code` if `factors` asks for them."""
    if require_flag("factors", factors):
        return printed_code(code, digits, channel)
    if digits is not None:
        warn("digits is not used, as nothing is rounded without factors=true")
    return None


def inspect(
    codebook: Codebook | Source | Sequence[Codebook | Source],
    channel: AnyChannel | None = None,
    *,
    labels: Labels = None,
    out: Source | None = None,
    overwrite: bool = False,
    factors: bool = False,
    digits: int | None = None,
) -> Any:
    """Return a code's distances, diversity, PAPR and structure as JSON values.

    docs/commands.md lists the keys.

    Args:
        codebook: A code, a sweep's folder, or a list of codes, files and folders. Above 16 bits,
            peaks are the highest that a search finds from `sampled_words` random words.
        channel: The channel that sets the waveform's OFDM grid and which words a receiver confuses.
        labels: The text for each of several codes, in their order or by name.
        out: A folder for the table and the distance spectra, as inspect.csv, .tex, .png and .pdf.
        overwrite: Replace the files of these names in `out`.
        factors: Add the rounded matrices of one code under `factors`, with the SNR that the rounded
            code needs on `channel`, or else on AWGN and Rayleigh.
        digits: The decimals of those matrices. By default, the fewest that cost under 0.01 dB.

    Returns:
        For one code a dict. Powers are in dB over the mean, and distances at mean energy 1 per
        symbol. For a folder or a list, a sequence of such dicts that prints as one table. It has
        the `codebooks`, and `csv()`, `latex()` and `figure()`.

    Examples:
        >>> from scmasvc_opt import load
        >>> found = inspect(load("paper"))
        >>> round(found["med"], 2), found["diversity"], found["structure"]["girth"]
        (4.62, 16, 6)
        >>> [each["diversity"] for each in inspect([load("paper"), load("nr")])]
        [16, 9]
    """
    if require_flag("overwrite", overwrite) and out is None:
        raise InputError("overwrite is for the files in a folder; add out=")

    def properties_of(code: Codebook) -> dict[str, Any]:
        printed = factors_to_print(code, factors, digits, channel)
        return properties(code, channel) | ({"factors": printed.to_dict()} if printed else {})

    if isinstance(codebook, Codebook) and out is labels is None:
        return properties_of(codebook)
    from scmasvc_opt.reporting.inspection import Inspection  # matplotlib is slow to import

    given: list[Any] = list(codebook) if isinstance(codebook, list | tuple) else [codebook]
    if not given or not all(isinstance(each, Codebook | str | os.PathLike) for each in given):
        raise InputError("inspect takes Codebook values, files or folders; name at least one")
    items = [
        x for each in given for x in ([each] if isinstance(each, Codebook) else expanded(each))
    ]
    if items != [codebook] and (factors or digits is not None):
        raise InputError(ONE_CODE_ONLY)
    sources = [each for each in items if not isinstance(each, Codebook)]
    wanted = Wanted(BITS, LENGTH, as_link(channel or "rayleigh"))
    loaded = read_several(sources, [wanted], Options())[0] if sources else {}
    codes = [each if isinstance(each, Codebook) else loaded[each][0] for each in items]
    found = Inspection(codes, [properties_of(code) for code in codes], labels)
    if out is not None:
        found.write(Path(os.path.expanduser(out)), "inspect", overwrite)
    return found[0] if items == [codebook] else found
