"""Every key of every command: another value changes the outcome, or gets an error or a warning."""

import json
import re
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import yaml

from scmasvc_opt import load, save
from scmasvc_opt.cli.arguments import Arguments
from scmasvc_opt.cli.configs import Composer
from scmasvc_opt.cli.usage import COMMANDS, config_groups, group_options
from scmasvc_opt.foundation.text_table import flattened
from tests.codes import complex_normal

pytestmark = pytest.mark.usefixtures("brief_reports", "brief_search")

LEARN = "channel=rayleigh target_bler=0.2"
# Each key is tried in each of these. The keys of a group's other options are tried in the first.
CONTEXTS = [
    f"train bits=3 length=4 steps=25 restarts=1 {LEARN}",
    f"train bits=15 length=12 steps=3 {LEARN} loss=cross_entropy loss.blocks=16",
    f"design bits=2 length=3 effort=quick {LEARN}",
    "evaluate paper bits=3 length=12 channel=rayleigh snr_db=[-3] target_bler=0.2 precision=0.2",
    "inspect paper json=true",
    "inspect table.npy json=true",
    "export paper to=code.c",
    "export table.npy to=code.npz",
    "report first second",
]
# A value that is no default, by the key or by its last part.
VALUES = yaml.safe_load("""
{bits: 4, length: 24, users: 4, resources: 3, codewords: 4, powers: free, sparsity: 1, seed: 3,
 indicator: f.npy, target_bler: 0.1, target_ber: 0.1, max_papr_db: 0, max_waveform_papr_db: 2.5,
 max_ripple_db: 0.01, sections: 2, alphabet: qpsk, orthogonal: true, structure: mother, name: mine,
 relabel: true, false_alarm: 0.05, max_undetected: 0.02, device: "cuda:99", out: elsewhere,
 variable: x, words: columns, values: pairs, shape: "[4,6]", modulation: qpsk, bit_labels: b.npy,
 axes: "[resources,codewords,users]", user: 0, positions: 5, matrix: bernoulli, prbs: 2, rnti: 5,
 n_id: 5, n_id0: 5, slot: 1, start_symbol: 2, start_prb: 3, second_hop_prb: 9, hopping_id: 1,
 additional_dmrs: true, pucch.modulation: pi2bpsk, init: random, symbols: 1, steps: 2, restarts: 2,
 coherence: 2, antennas: 3, csi: unknown, link: uplink, neighbour_db: 3, noise: unknown, beta: 1,
 estimate_error: 0.2, detector: joint, k_factor_db: 1, profile: a30, spacing_khz: 240, learn: false,
 doppler_hz: 5000, subcarriers: 2, hopping: true, assumed_profile: a30, timing_us: 5, cfo_hz: 9000,
 file: h2.npy, first_subcarrier: 1, channel.names: "[rician]", decoder.names: "[two_stage]",
 loss.snr_db: 15, sharpness: "[2,3]", per: bit, loss.decoder: beam, blocks: 8, limit_db: 0.5,
 train.learn: "[phases]", growth: 1e6,
 union_bound: 0.01, med: 2, mpd: 2, papr: 50, optimizer.name: sgd, lr: 0.2, polish: 0.5,
 optimizer.noise: 0.1, effort: normal, loss: med, precision: 0.02, snr_db: "[1]", ebn0_db: "[1]",
 method: rare_event, max_samples: 50, bounds: "[normal]", word_bits: 2, labels: "[A]", y: gain_db,
 x: seed, plot.x: ebn0, plot.y: ber, width: 3, list_size: 2, rounds: 1, branches: 3, iterations: 1,
 amplifier: rapp, leakage_db: -30, evm: 0.1, shaping: 0.2, max_operations: 30, order: 1,
 max_log: true, json: false, picture: p.png, overwrite: true, to: other.npz, theorems: true,
 transmit_antennas: 2, delays: "[0,0,1,1]", dopplers: "[0,0,0,0]", powers_db: "[0,-9,-9,-9]",
 waveform: single_carrier, doppler_bins: 2, digits: 1, factors: true, target_gmi: 0.5,
 target_mi: 0.5}
""")
MISSING = "???"
# What a run does with a folder that is there is the subject of test_resume.py.
OF_A_FOLDER = ("resume", "overwrite")
# Without these, an option is incomplete or has nothing to do.
NEEDED = {"channel=measured": ["channel.file=h.npy"], "loss=papr": ["loss.limit_db=0.1"]}
NEEDED["channel=matrix"] = ["channel.file=paths.npy"]
# These name what the default gives for the code in question.
SAME = ("decoder=ml", "decoder=several", "decoder=best")


def config_of(command, words):
    return flattened(Composer(Arguments(command, list(words))).jobs()[0].config)


def changes(context):
    """Each as the words that prepare for it, and the word itself."""
    command, *words = context.split()
    words = [word for word in words if "=" in word]
    groups = {group: group_options(group) for group in config_groups(command)}
    is_first = context == next(each for each in CONTEXTS if each.startswith(command))
    base, found, tried = config_of(command, words), [], set()
    choices = [f"{g}={o}" for g, options in groups.items() for o in options if g != "experiment"]
    for choice in ["", *(choices if is_first else [])]:
        prepare = [choice] * bool(choice) + NEEDED.get(choice, [])
        config = config_of(command, [*words, *prepare])
        found += [((), *prepare[:1])] if choice and config != base else []
        for key, usual in config.items():
            inherited = re.match(r"loss\.(.*\.)?(channel|target_|seed|false_al)|loss\.terms", key)
            internal = key.endswith(("_target_", ".kind")) or key in ("codebooks", *groups)
            if not (key in tried or inherited or internal):
                tried.add(key)
                found.append((tuple(prepare), key, usual))
    for prepare, key, *usual in found:
        if not usual:
            yield prepare, key
        elif key not in OF_A_FOLDER or command == "inspect":
            names = f"{command}.{key}", key, key.rpartition(".")[2]
            value = next((VALUES[name] for name in names if name in VALUES), MISSING)
            yield prepare, f"{key}={value if value != usual[0] else 'known'}"


def pytest_generate_tests(metafunc):
    """Composing all configs takes 20 seconds, which the quick suite does not spend."""
    if "change" in metafunc.fixturenames:
        contexts = [] if metafunc.config.option.markexpr == "not slow" else CONTEXTS
        cases = [(c, *change) for c in contexts for change in changes(c) if change[1] not in SAME]
        ids = [" ".join([context[:20], *prepare, change]) for context, prepare, change in cases]
        metafunc.parametrize(("context", "prepare", "change"), cases, ids=ids)


OUTCOMES = {}


def shorten_curves(monkeypatch):
    """Every point has a few blocks, since only a difference matters here."""
    monkeypatch.setattr("scmasvc_opt.evaluation.estimate.Estimate.within", lambda *_: True)
    monkeypatch.setattr("scmasvc_opt.evaluation.counting._LEAST_CHUNK", 256)
    monkeypatch.setattr("scmasvc_opt.evaluation.methods.chosen_tilt", lambda *_: None)


@cache
def inputs(folder):
    rng = np.random.default_rng(0)
    np.save(folder / "table.npy", complex_normal(rng, 8, 3))
    np.save(folder / "f.npy", [[1, 0], [1, 0], [0, 1], [0, 1]])
    np.save(folder / "b.npy", np.arange(8)[::-1])
    for name in ("h", "h2"):
        np.save(folder / f"{name}.npy", complex_normal(rng, 200, 1) * np.ones(12))
    np.save(folder / "paths.npy", complex_normal(rng, 2, 12, 12))
    save(load("nr"), folder / "nr.npz")
    return folder


def outcome(scmasvc, words, figures):
    """What the command says and leaves, without the copies of its settings."""
    Path("a").mkdir()
    figures.clear()
    before = set(Path().rglob("*"))
    done = scmasvc(*words)
    left = {}
    for path in sorted(set(Path().rglob("*")) - before):
        if path.name == "result.json":
            text = json.dumps(
                [json.loads(path.read_text()).get(key) for key in ("curves", "history")]
            )
            left[str(path)] = re.sub(
                r'"seconds": [^,]*|"channel(_settings)?": ("[^"]*"|{.*?})', "", text
            )
        elif path.suffix == ".npz" and path.name != "checkpoint.npz":
            left[str(path)] = load(path).words(np.arange(3)).tobytes()
        elif path.suffix in (".c", ".tex", ".png"):
            left[str(path)] = path.read_bytes()
    for path in set(Path().iterdir()) - before | {Path("a")}:
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    said = [line for line in done.err.splitlines() if "error:" in line or "warning:" in line]
    return done.status, said, left, list(figures), done.out if words[0] == "inspect" else ""


@pytest.mark.slow
def test_a_key_is_never_ignored(context, prepare, change, scmasvc, tmp_path_factory, monkeypatch):
    assert not change.endswith(MISSING), "add a value for this key to VALUES"
    shared = tmp_path_factory.getbasetemp() / "inputs"
    shared.mkdir(exist_ok=True)
    shutil.copytree(inputs(shared), ".", dirs_exist_ok=True)
    figures, of_samples = [], change.startswith(("precision", "max_samples"))
    if not of_samples:
        shorten_curves(monkeypatch)

    def note(figure, file, **settings):
        axes = [
            each.get_xlabel() + each.get_ylabel() + str(len(each.lines)) for each in figure.axes
        ]
        figures.append(axes + [t.get_text() for legend in figure.legends for t in legend.texts])
        file.write(bytes(24))

    monkeypatch.setattr("scmasvc_opt.reporting.style.Plot.savefig", note)
    command, *words = [*context.split(), *prepare]
    if command == "report":
        for folder, bits in (("first", 3), ("second", 4)):
            run = f"evaluate nr bits={bits} seed={bits} channel=awgn snr_db=[] target_bler=0.2"
            assert scmasvc(*run.split(), f"out={folder}").status == 0
    words += ["out=a"] * (command in ("train", "design", "evaluate", "report"))
    if (context, prepare, of_samples) not in OUTCOMES:
        OUTCOMES[context, prepare, of_samples] = outcome(scmasvc, [command, *words], figures)
    usual, changed = (
        OUTCOMES[context, prepare, of_samples],
        outcome(scmasvc, [command, *words, change], figures),
    )
    assert usual[0] == 0 or (prepare and changed[0] in (0, 2)), usual[1]
    assert changed[0] in (0, 2)
    assert changed != usual or changed[0] == 2


def test_every_command_is_tried():
    assert {context.split()[0] for context in CONTEXTS} == set(COMMANDS)
