import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scmasvc_opt import Codebook, InputError, load
from tests.codes import random_code

TABLE = random_code(8, 2).codewords.round(4)
PAIRS = TABLE.view(float)


def text(cell, between=",", table=TABLE, end="\n"):
    return "".join(between.join(map(cell, row)) + end for row in table)


def tight(z):
    return f"{z.real:.4f}{z.imag:+.4f}i"


def spaced(z):
    return f"{z.real:.4f} {'-' if z.imag < 0 else '+'} {abs(z.imag):.4f}i"


def matlab_display():
    blocks = (f"  Column {c + 1}\n\n" + text(spaced, table=TABLE[:, [c]]) + "\n" for c in range(2))
    return ">> CB\n\nCB =\n\n   1.0e+03 *\n\n" + "".join(blocks)


COMPLEX = {
    "commas": text(tight),
    "commas and spaces": text(spaced, ", "),
    "j": text(tight, " ").replace("i", "j"),
    "tabs": text(spaced, "\t"),
    "spaces": text(spaced, "   "),
    "single spaces": text(spaced, " "),
    "semicolons": text(tight, ";"),
    "decimal commas": text(spaced, ";").replace(".", ","),
    "decimal commas and tabs": text(tight, "\t").replace(".", ","),
    "quoted decimal commas": text(lambda z: f'"{tight(z)}"').replace(".", ","),
    "unicode minus": text(spaced).replace("-", "−"),
    "exponents": text(lambda z: f"{z.real:.4E}{z.imag:+.4E}j"),
    "savetxt": text(lambda z: f" ({z.real:.6e}{z.imag:+.6e}j)", " "),
    "unit first": text(
        lambda z: f"{z.real}{'-' if z.imag < 0 else '+'}1i*{abs(z.imag)}".replace("1i", "i")
    ),
    "c++": text(lambda z: f"({z.real},{z.imag})", " "),
    "matlab literal": "CB = [" + text(spaced, " ", end=";\n") + "];",
    "matlab one line": "% mine\nA = [" + text(tight, ", ", end="; ")[:-2] + "]",
    "matlab display": matlab_display(),
    "numpy print": str(TABLE),
    "numpy repr": repr(TABLE),
    "python list": str(TABLE.tolist()),
    "title and header": "Codebook 8 x 2, from [3]\n\nfirst,second\n" + text(tight) + "\n,\n",
    "comments": "# a\n% b\n" + text(tight, end="  # 1 2\n\n"),
    "trailing delimiter": text(tight, end=",\n"),
    "pandas": ",0,1\n" + "".join(f"{i},{text(str, table=[row])}" for i, row in enumerate(TABLE)),
    "named pairs": "Re 1;Im 1;Re 2;Im 2\n" + text(str, ";", PAIRS).replace(".", ","),
    "named halves": "re0 re1 im0 im1\n" + text(str, " ", PAIRS[:, [0, 2, 1, 3]]),
}


def assert_reads(path, expected=TABLE, **options):
    found = load(path, **options).codewords
    np.testing.assert_allclose(found, Codebook.from_table(expected).codewords, atol=1e-9)


@pytest.mark.parametrize("name", COMPLEX)
def test_dialects(name, tmp_path):
    (tmp_path / "code.TXT").write_text(COMPLEX[name], "utf-8")
    assert_reads(tmp_path / "code.TXT")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(encoding, newline, tmp_path):
    title = "Größe\n" * (encoding == "cp1252")
    (tmp_path / "a.csv").write_text(title + text(tight), encoding, newline=newline)
    assert_reads(tmp_path / "a.csv")


@given(
    st.lists(st.sampled_from([0, 1, -1, 0.5, -0.25, 12.75, 1e-7]), min_size=24, max_size=24),
    st.sampled_from(
        [(",", "."), (", ", "."), (";", "."), (";", ","), ("\t", ","), (" ", ","), (" ", ".")]
    ),
)
def test_real_pairs_in_any_dialect(tmp_path_factory, numbers, dialect):
    table, path = np.reshape([1, *numbers[1:]], (6, 4)), tmp_path_factory.mktemp("t") / "a.csv"
    path.write_text(text(lambda x: f"{x:g}".replace(".", dialect[1]), dialect[0], table))
    assert_reads(path, table.astype(float).view(complex), values="pairs", words="rows")


def test_real_columns_ask_what_they_are(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text(text(str, "\t", PAIRS))
    with pytest.raises(InputError, match=r"values=pairs.*values=real"):
        load(path)
    assert_reads(path, values="pairs")
    assert_reads(path, PAIRS, values="real", words="rows")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("only words\n", "no rows of numbers"),
        *((text(tight)[:-cut], "line 8") for cut in (3, 10, 20)),
        (text(tight).replace("i\n", "i\noops\n", 1), "line 2 has 'oops'"),
        ("1+1i,1.O\n" + text(tight), "line 1 has '1.O'"),
        (text(tight) + "1+1i,x\n", "line 9"),
        ("1i,2,3\n1,,3\n2,1,1\n3,1,1\n", "line 2"),
        (text(tight) + "NaN,1i\n", "NaN"),
        (text(tight) + "Inf,1i\n", "infinite"),
        ("#DIV/0!,1i\n" + text(tight), "line 1 has '#DIV/0!'"),
        (text(tight) + "(0.5),1i\n", "line 9"),
        (text(tight, end=",fine\n"), "line 1 has 'fine'"),
        ("re0,im0,re1,im1\n" + text(str, table=PAIRS[:, :3]), "do not pair up"),
        ("0,0,0\n0,0,0\n", "zero"),
        ("1+1i,2,3\n", "one codeword"),
        ("A = [" + text(tight, end=";\n"), "brackets|line 1"),
        ("\x00\x01\x02binary\x00" * 9, "neither text|no rows"),
    ],
)
def test_damaged_text_is_refused(content, cause, tmp_path):
    (tmp_path / "a.csv").write_text(content)
    with pytest.raises(InputError, match=cause):
        load(tmp_path / "a.csv")
