"""Layouts that can be read in several ways, and source that would build too much."""

import re
import resource
import subprocess
import sys

import numpy as np
import pytest
import scipy.io

from scmasvc_opt import Codebook, CodebookWarning, InputError, load, save
from tests.codes import complex_normal, random_code

pytestmark = pytest.mark.usefixtures("scmasvc")  # for its empty folder


def unit_words(size, length):
    words = complex_normal(np.random.default_rng(size), size, length)
    return (words / np.linalg.norm(words, axis=1, keepdims=True)).round(4)


def is_read_as(code, table):
    return code.codewords.shape == table.shape and np.allclose(
        code.codewords, Codebook.from_table(table).codewords
    )


def hints(source):
    with pytest.raises(InputError) as question:
        load(source)
    found = re.findall(r"shape=\[(\d+),(\d+)\] values=(\w+)", str(question.value))
    return [{"shape": [int(m), int(n)], "values": values} for m, n, values in found]


@pytest.mark.parametrize("shape", [(7, 3), (8, 4), (3, 2), (13, 5), (64, 8)])
@pytest.mark.parametrize("across", [False, True])
def test_a_split_list_is_a_question_whose_only_hint_is_right(shape, across):
    words = unit_words(*shape)
    numbers = np.r_[words.real.ravel(), words.imag.ravel()]
    np.savetxt("a.txt", numbers[None] if across else numbers)
    (hint,) = hints("a.txt")
    assert is_read_as(load("a.txt", **hint), words)
    with pytest.warns(CodebookWarning, match="only values=split gives equal"):
        load("a.txt", shape=shape, values="halves")


def test_a_split_table():
    words = unit_words(16, 3)
    np.savetxt("a.txt", np.r_[words.real, words.imag])
    assert is_read_as(load("a.txt", values="split"), words)


def test_opposite_words_in_a_list_are_no_constellation():
    words = np.r_[unit_words(4, 2), -unit_words(4, 2)]
    scipy.io.savemat("a.mat", {"x": words.view(float).reshape(-1, 1)})
    assert any(is_read_as(load("a.mat", **hint), words) for hint in hints("a.mat"))
    np.save("a.npy", words.reshape(-1, 1))
    with pytest.raises(InputError, match=r"shape=\[8,2\]"):
        load("a.npy")


@pytest.mark.parametrize(
    "points", [np.arange(-15, 16, 2.0), np.add.outer([-3, -1, 3, 1], [-3j, -1j, 3j, 1j]).ravel()]
)
def test_pam_and_qam_need_no_option(points):
    np.save("a.npy", points[:, None])
    assert is_read_as(load("a.npy"), points[:, None])


def test_a_name_means_its_last_assignment(tmp_path):
    first = "A = [1 1i; 1 -1i; 1 1; 1 -1];\nX = [A; -A];\n"
    (tmp_path / "a.m").write_text(first + "X = [A; 2*A];")
    words = np.array([[1, 1j], [1, -1j], [1, 1], [1, -1]])
    assert is_read_as(load("a.m", variable="X", words="rows"), np.r_[words, 2 * words])
    assert is_read_as(load("a.m", variable="X@2", words="rows"), np.r_[words, -words])
    (tmp_path / "a.m").write_text(first + "X = [A; -A(end:-1:1,:)];")
    with pytest.raises(InputError, match="line 3"):
        load("a.m", variable="X")


@pytest.mark.parametrize("source", ["L", "labels.txt"])
def test_bit_labels(source):
    points, order = unit_words(16, 1) * np.arange(1, 17)[:, None], np.arange(16) * 7 % 16
    labels = order[:, None] >> np.arange(4) & 1
    scipy.io.savemat("a.mat", {"X": points, "L": labels})
    np.savetxt("labels.txt", labels, "%d")
    assert "L may be its bit labels" in load("a.mat").metadata["read_as"]
    sent = load("a.mat", variable="X", bit_labels=source).encode(labels)
    np.testing.assert_allclose(sent, Codebook.from_table(points).codewords)
    with pytest.raises(InputError, match="does not label"):
        load("a.mat", variable="X", bit_labels="X")


def test_an_axis_of_length_one_is_no_user():
    np.save("a.npy", unit_words(16, 4).T[:, None])
    assert is_read_as(load("a.npy", words="columns"), unit_words(16, 4))


def test_a_size_that_a_file_contradicts_is_not_passed_over():
    save(random_code(16, 8), "a.npz")
    assert load("a.npz+pilots").length == load("a.npz+pilots", 4, 12).length == 12
    for size in ({"bits": 6}, {"length": 16}):
        with pytest.raises(InputError, match="and not"):
            load("a.npz+pilots", **size)
        with pytest.warns(CodebookWarning, match="not used"):
            load("a.npz", **size)


CAPPED = """
import resource, sys
from scmasvc_opt import InputError, load
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 2**30, -1))
for name in sys.argv[1:]:
    try:
        load(name)
    except InputError:
        print("refused")
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_what_would_take_gigabytes_or_hours_is_refused_under_a_cap(tmp_path):
    start = "X = [1 2; 3 4];\n"
    texts = {
        "a.m": start + "X = zeros(100000,1)+zeros(1,100000);",
        "b.m": start + "X = [X X];\n" * 60,
        "c.m": start + "X = zeros(100000,1)*zeros(1,100000) + X;",
        "d.m": start + "X = zeros(100000) + X;",
        "e.m": start + "".join(f"X{n} = zeros(2000,2000) + 1;\n" for n in range(500)),
        "f.m": start + "I = zeros(1,100000) + 1; X = X(I,I);",
        "g.txt": "\n".join(map(str, np.random.default_rng(0).normal(size=120_000))),
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *texts],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (60, 60)),
        capture_output=True,
        text=True,
    )
    assert done.stdout.split() == ["refused"] * len(texts), done.stderr
