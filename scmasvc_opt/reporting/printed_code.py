"""A code as a paper prints it: rounded matrices, and the SNR that the rounded code requires."""

import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from scmasvc_opt.channels import Channels, as_links
from scmasvc_opt.codes.arrays import Array, root_mean_square
from scmasvc_opt.codes.code import code_of_parts
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.factors import Factors
from scmasvc_opt.codes.multi_user import MultiUser
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.evaluation.required_snr import snr_needed
from scmasvc_opt.files.c_header import usual_links
from scmasvc_opt.foundation.errors import InputError, require_integer
from scmasvc_opt.foundation.progress import activity
from scmasvc_opt.foundation.target import USUAL_TARGET
from scmasvc_opt.foundation.text_table import cell
from scmasvc_opt.losses.union_bound import UnionBound
from scmasvc_opt.reporting.latex import as_latex

# By default, digits are added until rounding costs less than the 0.01 dB to which SNRs are printed.
_MOST_LOSS_DB = 0.01
_MOST_WORDS = 2**12  # each trial of the digits adds up all pairs of words
_MOST_ENTRIES = 2**14  # some thirty pages
# The relative precision of the BLER, which corresponds to about 0.01 dB.
_PRECISION = 0.02
# The relative precision that is used where `_PRECISION` would take a minute.
_ROUGH_PRECISION = 0.1
_LEAST_SLOPE = 0.2  # the log of a BLER without a floor falls by at least 0.23 for each dB
# The characters in a row of a block, gaps included, and its rows. In LaTeX they are what fits a
# column of IEEEtran, 252 pt by 672 pt.
_TERMINAL_BLOCK, _LATEX_BLOCK = (96, _MOST_ENTRIES), (54, 48)
_SYMBOLS = {
    "phases": r"\phi",
    "angles": r"\Theta",
    "Delta": r"\Delta",
    **{name: rf"\mathbf{{{name}}}" for name in "AFCX"},
}
_LATEX_FILE = r"""% Written by scmasvc-opt. Compile it alone, or \input it. It needs no package.
\def\scmasvcbegin{}\def\scmasvcend{}
\expandafter\ifx\csname @nodocument\endcsname\relax\else
\def\scmasvcbegin{\documentclass[twocolumn]{article}\textwidth=516pt \oddsidemargin=-24pt
\raggedbottom\begin{document}}\def\scmasvcend{\end{document}}
\fi
\scmasvcbegin
TEXT
\scmasvcend
"""


def _matrices(code: Codebook) -> dict[str, Array]:
    """Return the matrices to print for `code`, by name and before rounding."""
    if isinstance(code, MultiUser):  # at energy 1 for a codeword, as the SCMA literature has them
        tables = code.users_codewords / (root_mean_square(code.users_codewords) * code.length**0.5)
        return {f"X_{user}": table.T for user, table in enumerate(tables)}
    factors = code.factors
    if factors is None or factors.sparsity == factors.symbols == 1:
        return {"X": code.codewords.T}
    # F keeps no order within a pattern, so the operators take that order over.
    operators = np.take_along_axis(factors.operators, factors.patterns.argsort()[..., None], 1)
    scale = root_mean_square(factors.values) * factors.sparsity**0.5
    matrices = {"A": factors.constellation / scale, "phases": factors.phases[None]}
    angles = np.angle(np.diagonal(operators, axis1=1, axis2=2)).T
    if not np.allclose(operators, _diagonal(angles)):
        matrices |= {f"Delta_{j}": operator for j, operator in enumerate(operators)}
    elif not np.allclose(angles, 0):
        matrices["angles"] = angles
    indicator = np.zeros((factors.positions, len(operators)))
    np.put_along_axis(indicator, factors.patterns.T, 1, 0)
    return matrices | {"F": indicator, "C": factors.spreading * scale}


def _diagonal(angles: Array) -> Array:
    """Return the operators (J, K, K) that turn each entry by one of `angles`, (K, J)."""
    return np.asarray(np.exp(1j * angles.T)[..., None] * np.eye(len(angles)))


def _cells(matrix: Array, digits: int) -> Array:
    """Return the entries as text, without decimals or imaginary parts where none has any."""
    rounded = matrix.round(digits) + 0
    form = f".{digits if (rounded != rounded.round()).any() else 0}f"
    entries = rounded if rounded.imag.any() else rounded.real
    return np.array([[format(x, form) if x else "0" for x in row] for row in entries.tolist()])


def _typed_in(cells: Mapping[str, Array]) -> Array:
    """Rebuild the codewords from the printed text alone, as (M, L), or (J, M, K) for users."""
    read = {name: text.astype(complex) for name, text in cells.items()}
    if "X_0" in read:
        return np.array([table.T for table in read.values()])
    if "X" in read:
        return read["X"].T
    patterns = read["F"].T.nonzero()[1].reshape(-1, len(read["A"]))
    factors = Factors.plain(patterns, read["A"], read["C"])
    operators = [matrix for name, matrix in read.items() if name.startswith("Delta")]
    if "angles" in read:
        factors = replace(factors, operators=_diagonal(read["angles"]))
    elif operators:
        factors = replace(factors, operators=np.array(operators))
    return replace(factors, phases=read["phases"][0].real).codewords()


def _blocks(cells: Array, width: int, height: int) -> Iterator[tuple[str, Array]]:
    """Yield the blocks of a matrix that fit the page, each with a label of its rows and columns."""
    most = height, max(1, width // (cells.itemsize // 4 + 2))
    parts = (
        np.array_split(np.arange(size), -(-size // limit))
        for size, limit in zip(cells.shape, most, strict=True)
    )
    for rows, columns in product(*parts):
        ranges = [
            f", {axis} {kept[0]} to {kept[-1]}" if len(kept) > 1 else f", {axis[:-1]} {kept[0]}"
            for axis, kept, size in zip(
                ("rows", "columns"), (rows, columns), cells.shape, strict=True
            )
            if len(kept) < size
        ]
        yield "".join(ranges), cells[np.ix_(rows, columns)]


@dataclass(frozen=True)
class PrintedCode:
    """The rounded matrices of a code.

    Attributes:
        code: The code before rounding.
        cells: The entries of each matrix, as text.
        report: Sentences on the SNR that the rounded code requires, and the cost of rounding.
    """

    code: Codebook
    digits: int
    cells: Mapping[str, Array]
    report: str

    def _reading(self) -> list[tuple[str, str]]:
        """Return the sentences that say how the matrices give a word, as text and as LaTeX."""
        cells, found = self.cells, [("Indices count from 0.", "Indices count from 0.")]
        if isinstance(self.code.bits, int):
            terms = list(enumerate(2 ** self.code.bit_places()))
            plain = " + ".join(f"{weight} b{bit}" for bit, weight in terms)
            math = "+".join(f"{weight}b_{{{bit}}}" for bit, weight in terms)
            found.append((f"The bits give m = {plain}.", f"The bits give $m={math}$."))
        if self.code.transmit_antennas > 1:
            order = f"A word lists {self.code.length} symbols for each antenna in turn."
            found.append((order, order))
        if "X_0" in cells:
            base = cells["X_0"].shape[1]
            plain = f"User j sends column q_j of X_j, where m is the sum of {base}^j q_j."
            math = rf"User $j$ sends column $q_j$ of $\mathbf X_j$, where $m=\sum_j{base}^jq_j$."
            return [*found, (plain, math), ("Their sum is the word.", "Their sum is the word.")]
        if "X" in cells:
            return [*found, ("Word m is column m of X.", r"Word $m$ is column $m$ of $\mathbf X$.")]
        symbols = cells["A"].shape[1]
        found += [
            (
                f"Word m = {symbols} j + q is C diag(exp(i phases)) V_j Delta_j a_q.",
                rf"Word $m={symbols}j+q$ is $\mathbf C\,\mathrm{{diag}}(e^{{i\phi}})\,"
                r"\mathbf V_j\Delta_j\mathbf a_q$.",
            ),
            (
                "Here a_q is column q of A, and V_j puts its entries, in order, at the ones of "
                "column j of F.",
                r"Here $\mathbf a_q$ is column $q$ of $\mathbf A$, and $\mathbf V_j$ puts its "
                r"entries, in order, at the ones of column $j$ of $\mathbf F$.",
            ),
        ]
        if "angles" in cells:
            plain = "Delta_j turns entry k by angles[k, j]."
            found.append((plain, r"$\Delta_j$ turns entry $k$ by $\Theta_{k,j}$."))
        elif "Delta_0" not in cells:
            found.append(("Each Delta_j is the identity.", r"Each $\Delta_j$ is the identity."))
        return [*found, ("Angles are in radians.", "Angles are in radians.")]

    def _paragraph(self) -> str:
        return " ".join([*(plain for plain, _ in self._reading()), self.report])

    def text(self) -> str:
        """Return the matrices for a terminal."""
        lines = [textwrap.fill(self._paragraph(), 100)]
        for name, cells in self.cells.items():
            for where, block in _blocks(cells, *_TERMINAL_BLOCK):
                rows = np.char.rjust(block, cells.itemsize // 4 + 2)
                lines += ["", f"{name}{where}", *map("".join, rows)]
        return "\n".join(lines)

    def latex(self) -> str:
        """Return a LaTeX file that compiles alone, and that a paper can also include."""
        title = f"{self.code.name}: {self.code.bits:.4g} bits in {self.code.length} symbols."
        reading = " ".join([*(math for _, math in self._reading()), as_latex(self.report)])
        lines = [rf"\noindent\textbf{{{as_latex(title)}}}", textwrap.fill(reading, 100), ""]
        lines.append(r"{\centering\footnotesize\arraycolsep=3pt \lineskip=8pt")
        for name, cells in self.cells.items():
            stem, _, index = name.partition("_")
            symbol = _SYMBOLS[stem] + (f"_{{{index}}}" if index else "")
            for where, block in _blocks(cells, *_LATEX_BLOCK):
                lines += [
                    rf"\begin{{tabular}}{{@{{}}c@{{}}}}${symbol}${where}\\[2pt]",
                    rf"$\left[\begin{{array}}{{*{{{block.shape[1]}}}{{r}}}}",
                    " \\\\\n".join(" & ".join(row).replace("j", "i") for row in block),
                    r"\end{array}\right]$\end{tabular}\hskip 1em",
                ]
        return _LATEX_FILE.replace("TEXT", "\n".join([*lines, r"\par}"]))

    def to_dict(self) -> dict[str, Any]:
        """Return the printed matrices and their explanatory paragraph as JSON values."""
        matrices = {name: cells.tolist() for name, cells in self.cells.items()}
        return {"digits": self.digits, "matrices": matrices, "report": self._paragraph()}


def _required_snr_text(code: Codebook, bound: UnionBound) -> str:
    """Return the Es/N0 that `code` needs on the channel of `bound`, in words."""
    (link,) = bound.channels
    estimator = RateEstimator(code, link)
    if estimator.must_count or not estimator.decoder.is_exact:  # too rare to simulate
        return f"about {bound.score(code.parts()):.1f} dB on {link.name} (by the union bound)"
    is_rough = estimator.cheap_precision > _PRECISION
    found = snr_needed(estimator, USUAL_TARGET, _ROUGH_PRECISION if is_rough else _PRECISION)
    if found.snr_db is None:
        return f"more than any SNR that was tried on {link.name}"
    margin = f" (within {found.margin_db:.2f} dB)" if is_rough and found.margin_db else ""
    return f"{found.snr_db:.2f} dB on {link.name}{margin}"


def _cost(loss_db: float) -> str:
    """Return a loss in words. A large one comes from an error floor, and its size means nothing."""
    return "over 10 dB" if loss_db > 10 else f"{cell(loss_db, '.3f')} dB"


@activity("rounding the factors")
def printed_code(
    code: Codebook, digits: int | None = None, channel: Channels | None = None
) -> PrintedCode:
    """Round the factors of `code`, or else its table or its users' tables, to `digits` decimals.

    The default is the fewest decimals that move the union bound by under 0.01 dB on each channel.
    The default channels are AWGN and Rayleigh, or flat fading for several antennas.
    """
    matrices = _matrices(code) if code.users > 1 or code.size <= _MOST_WORDS else {}
    if not 0 < sum(each.size for each in matrices.values()) <= _MOST_ENTRIES:
        raise InputError(
            f"printing takes up to 12 bits for a user and {_MOST_ENTRIES:,} entries, "
            f"and '{code.name}' has more; export it to .mat or .npz"
        )
    tried = range(1, 16) if digits is None else [require_integer("digits", digits, 1, 15)]
    links = as_links(channel) if channel else usual_links(code).values()
    bounds = [UnionBound(link.bind(code)) for link in links]
    for bound in bounds:
        bound.adapt(code.parts())
        if digits is None and float(bound.slopes) < _LEAST_SLOPE:
            raise InputError(
                f"'{code.name}' has an error floor on {bound.channels[0].name}, which hides the "
                "cost of rounding; name the channel that it is for, or give digits"
            )
    exact = np.array([bound.score(code.parts()) for bound in bounds])
    for decimals in tried:
        cells = {name: _cells(matrix, decimals) for name, matrix in matrices.items()}
        numbers = _typed_in(cells)
        typed = (
            code_of_parts(numbers)
            if code.users > 1
            else Codebook.from_table(code.by_antenna(numbers))
        )
        losses = np.array([bound.score(typed.parts()) for bound in bounds]) - exact
        if np.abs(losses).max() < _MOST_LOSS_DB:
            break
    energy = (root_mean_square(numbers) / root_mean_square(typed.parts().numpy())) ** 2
    report = (
        f"As printed, with {decimals} decimal{'s' * (decimals > 1)}, the words have mean energy "
        f"{energy:.3f} per symbol. Scaled to 1, they have an MED of "
        f"{typed.distances()['med']:.3f}, and for BLER 1e-5 under ML they need an Es/N0 of "
        f"{' and '.join(_required_snr_text(typed, bound) for bound in bounds)}. "
        f"By the union bound, rounding costs {' and '.join(map(_cost, losses))}."
    )
    return PrintedCode(code, decimals, cells, report)
