"""The printed factors: a reader who types them in gets the code that the text describes."""

import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.spatial.distance import pdist
from scipy.stats import norm

import scmasvc_opt as svc
from scmasvc_opt.reporting.printed_code import printed_code
from tests.codes import complex_normal

PAPER = svc.load("paper")
BLOCK = re.compile(r"c@\{\}\}\$(.*?)\$(.*?)\\\\\[2pt\].*?\{r\}\}\n(.*?)\n\\end", re.DOTALL)


def drawn(operators, bits=4, length=8):
    """A code with random factors of unusual scales, whose patterns may be out of order."""
    rng, start = np.random.default_rng(1), svc.load("paper", bits, length).factors
    shape = start.operators.shape
    factors = replace(
        start,
        constellation=7 * complex_normal(rng, *start.constellation.shape),
        spreading=complex_normal(rng, *start.spreading.shape),
    )
    if operators == "diagonal":
        factors = replace(factors, operators=np.exp(6j * rng.random(shape)) * np.eye(3))
    if operators == "unitary":
        factors = replace(factors, operators=np.linalg.qr(complex_normal(rng, *shape)).Q)
    if operators == "unordered":
        factors = replace(factors, patterns=rng.permuted(start.patterns, axis=1))
    return svc.Codebook.from_factors(factors, "drawn")


def typed_in(latex):
    """The word of each row of bits, from the LaTeX alone, by the sentences above the matrices."""
    blocks = {}
    for symbol, where, body in BLOCK.findall(latex):
        rows = [
            [complex(x.replace("i", "j")) for x in row.split("&")] for row in body.split("\\\\")
        ]
        band = re.search(r"rows? (\d+)", where)
        name = re.sub(r"mathbf|\W", "", symbol)
        blocks.setdefault(name, {}).setdefault(band and band[1], []).append(np.array(rows))
    m = {name: np.block(list(bands.values())) for name, bands in blocks.items()}

    def word(bits):
        number = np.dot([int(weight) for weight in re.findall(r"(\d+)b_", latex)], bits)
        if "X" in m:
            return m["X"][:, number]
        if "X_0" in m:
            base = m["X_0"].shape[1]
            return sum(m[f"X_{j}"][:, number // base**j % base] for j in range(len(m)))
        j, q = divmod(number, m["A"].shape[1])
        turns = np.exp(1j * m["Theta"][:, j]) if "Theta" in m else np.ones(len(m["A"]))
        sparse = np.zeros(len(m["F"]), complex)
        sparse[m["F"][:, j] == 1] = m.get(f"Delta_{j}", np.diag(turns)) @ m["A"][:, q]
        return m["C"] @ (np.exp(1j * m["phi"][0]) * sparse)

    return word


def words_of(printed):
    return np.array([*map(typed_in(printed.latex()), printed.code.labels())])


def by_the_union_bound(words):
    """The Es/N0 at which the bound on AWGN is 1e-5."""
    gaps = pdist(words.view(float)) / np.mean(abs(words) ** 2) ** 0.5

    def excess(snr_db):
        return np.log(
            2 * norm.sf(gaps * (10 ** (snr_db / 10) / 2) ** 0.5).sum() / len(words) / 1e-5
        )

    return brentq(excess, -5, 20)


@pytest.mark.parametrize(
    "code",
    [
        *map(drawn, ("identity", "diagonal", "unitary", "unordered")),
        svc.load("nr", 3, 50),
    ],
)
def test_the_printed_matrices_give_the_same_word_for_the_same_bits(code):
    printed = printed_code(code, 6, "awgn")
    np.testing.assert_allclose(words_of(printed), code.codewords, atol=1e-4)
    in_text = re.findall(r"(?m)^(?: +[-+.\dj]+)+$", printed.text())
    assert sorted("".join(in_text).split()) == sorted(
        entry for rows in printed.to_dict()["matrices"].values() for row in rows for entry in row
    )


@pytest.mark.parametrize("digits", [1, 2])
def test_the_figures_are_those_of_the_code_that_is_typed_in(digits):
    code = drawn("unitary")
    printed = printed_code(code, digits, "awgn")
    words = words_of(printed)
    energy, med, needs, cost = map(float, re.findall(r"-?\d+\.\d+", printed.report))
    assert energy == pytest.approx(np.mean(abs(words) ** 2), abs=6e-4)
    assert med == pytest.approx(pdist(words.view(float)).min() / energy**0.5, abs=2e-3)
    assert needs == pytest.approx(by_the_union_bound(words), abs=0.03)
    assert cost == pytest.approx(
        by_the_union_bound(words) - by_the_union_bound(code.codewords), abs=2e-3
    )


@pytest.mark.parametrize("operators", ["diagonal", "unitary"])
def test_the_digits_are_the_fewest_that_cost_under_a_hundredth_of_a_db(operators):
    code = drawn(operators)
    digits, exact = printed_code(code, channel="awgn").digits, by_the_union_bound(code.codewords)
    enough, too_few = (
        abs(by_the_union_bound(words_of(printed_code(code, each, "awgn"))) - exact)
        for each in (digits, digits - 1)
    )
    assert enough < 0.01 < too_few


def test_the_papers_code_is_printed_as_the_paper_has_it():
    printed = printed_code(PAPER, 4)
    assert printed.cells["A"][0, 1] == "0.2092-0.5381j"
    assert "3.16 dB on awgn and 6.01 dB on rayleigh" in printed.report
    assert set(printed_code(PAPER).cells["C"].flat) == {"1", "-1"}


@pytest.mark.parametrize("code", [svc.load("learned", 24, 96)])
def test_a_code_that_cannot_be_printed_is_sent_to_another_format(code):
    with pytest.raises(svc.InputError, match=r"export it to \.mat"):
        printed_code(code)


def test_an_error_floor_does_not_pass_for_a_small_cost():
    close = [[1, 1j], [1.01, 1j], [-1, 1], [1, -1]]
    assert "costs over 10 dB" in printed_code(svc.Codebook.from_table(close), 1, "awgn").report
    with pytest.raises(svc.InputError, match="error floor on awgn"):
        printed_code(svc.Codebook.from_table([close[0], close[0], *close[2:]]))


def test_the_words_of_several_antennas_keep_their_energy():
    code = svc.Codebook.from_table(complex_normal(np.random.default_rng(0), 4, 2, 3))
    printed = printed_code(code, 4)
    np.testing.assert_allclose(words_of(printed), code.codewords, atol=1e-4)
    assert (
        "mean energy 1.000" in printed.report
        and "3 symbols for each antenna" in printed.latex().replace("\n", " ")
    )


def test_the_commands_and_python_print_the_same_rounded_code(scmasvc):
    size = "paper", "bits=3", "length=4", "digits=3"
    written = scmasvc("export", *size, "to=code.tex", "channel=rayleigh")
    found = scmasvc("inspect", *size, "factors=true", "channel=rayleigh", "json=true").json()
    code = svc.load("paper", 3, 4)
    assert found["factors"] == svc.inspect(code, "rayleigh", factors=True, digits=3)["factors"]
    report = written.out.splitlines()[-1]
    assert found["factors"]["report"].endswith(report) and "awgn" not in report
    assert "3 decimals" in report and "3 decimals" in Path("code.tex").read_text()
    shown = scmasvc("inspect", *size, "factors=true").out
    assert found["factors"]["matrices"]["A"][0][1] in shown and "awgn" in shown


@pytest.mark.slow
def test_digits_that_cannot_apply_are_not_ignored(scmasvc):
    assert "digits is not used" in scmasvc("inspect", "paper", "digits=3").err
    assert "not used for .npz" in scmasvc("export", "paper", "to=a.npz", "digits=3").err
    assert "print one code" in scmasvc("inspect", "paper", "nr", "factors=true").err
    assert scmasvc("export", "paper", "to=a.tex", "digits=0").status == 2
    assert not Path("a.tex").exists()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_a_large_code_fits_its_pages_alone_and_within_a_paper(tmp_path):
    code = drawn("unitary", 8, 20).renamed(r"50% of a_b & \input{missing} TEXT")
    Path(tmp_path, "code.tex").write_text(printed_code(code, 4, "awgn").latex())
    Path(tmp_path, "paper.tex").write_text(
        r"\documentclass{article}\textwidth=252pt\begin{document}\input{code}\typeout{went on}"
        r"\end{document}"
    )
    for name in ("code", "paper"):
        command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", name]
        log = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
        assert b"Overfull" not in log
    assert b"went on" in log
