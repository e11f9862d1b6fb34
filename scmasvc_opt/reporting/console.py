"""The console output of the commands: results on standard output, the rest on standard error."""

import shlex
import sys
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tqdm import tqdm

from scmasvc_opt.foundation.errors import CodebookWarning
from scmasvc_opt.foundation.progress import Activity, watched
from scmasvc_opt.foundation.text_table import Table, cell

_SECONDS_BETWEEN_LINES = 10  # in a log file
_WAVEFORM = "{waveform_papr_db:.2f} dB in word {waveform_worst_word}, on {subcarriers} subcarriers"


def show(text: object = "") -> None:
    """Print `text` to standard output without breaking a progress bar."""
    tqdm.write(str(text), sys.stdout)


def show_reading(source: str, notes: Sequence[str]) -> None:
    """Print the `notes` on how the file `source` was interpreted, if there are any."""
    if notes:
        show(f"{source}: {'; '.join(notes)}")


def show_files(folder: Path, names: Sequence[str], logdir: Path, home: Path) -> None:
    """Print what a run has left in `folder`, and the command that shows it in TensorBoard."""
    show(f"\nFiles in {folder}: {', '.join(names)}")
    beside = Path(sys.executable).with_name("tensorboard")
    program = beside if beside.exists() else Path("tensorboard")
    program = program.relative_to(home) if program.is_relative_to(home) else program
    command = [str(program), "--logdir", str(logdir)]
    show(f"TensorBoard: {shlex.join(command)}")


@contextmanager
def shown_warnings() -> Iterator[None]:
    """Print each warning about a codebook once, as one line."""
    seen: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", CodebookWarning)
        usual = warnings.showwarning

        def show_warning(message: Warning | str, category: type[Warning], *where: Any) -> None:
            if not issubclass(category, CodebookWarning):
                usual(message, category, *where)
            elif str(message) not in seen:
                seen.append(str(message))
                tqdm.write(f"warning: {message}", sys.stderr)

        warnings.showwarning = show_warning  # type: ignore[assignment]
        yield


def _status(under_way: Sequence[Activity]) -> str:
    """Return a line with the running activities and the progress of the innermost counted one."""
    text = ": ".join(each.description for each in under_way)
    counted = [each for each in under_way if each.seconds_left is not None and each.total]
    if not counted:
        return f"{text} [{tqdm.format_interval(under_way[0].seconds)}]"
    last = counted[-1]
    left = tqdm.format_interval(last.seconds_left or 0)
    return f"{text}, {last.done:,.0f} of {last.total:,.0f} {last.unit} [{left} left]"


@contextmanager
def shown_activities() -> Iterator[None]:
    """Show a status line for each activity inside this block that takes some seconds."""
    ended, on_terminal = threading.Event(), sys.stderr.isatty()

    def show_status(under_way: list[Activity]) -> None:
        line: tqdm[Any] | None = None
        while not ended.wait(1 if on_terminal else _SECONDS_BETWEEN_LINES):
            now = list(under_way)
            text = _status(now) if now and now[0].is_shown else ""
            if on_terminal and (text or line is not None):
                if line is None:
                    line = tqdm(bar_format="{desc}", leave=False, dynamic_ncols=True)
                line.set_description_str(text)
            elif text:
                tqdm.write(text, sys.stderr)
        if line is not None:
            line.close()

    with watched() as under_way:
        thread = threading.Thread(target=show_status, args=(under_way,), daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()


class ProgressBar:
    """A progress bar on standard error that appears at its first update."""

    def __init__(self, description: str, unit: str, hidden: bool) -> None:
        self._bar: tqdm[Any] | None = None
        self._settings: dict[str, Any] = {"desc": description, "unit": unit, "disable": hidden}
        self._settings["mininterval"] = 0.2 if sys.stderr.isatty() else 10

    def move(self, done: int, total: int, loss: float | None = None) -> None:
        if self._bar is None:
            self._bar = tqdm(total=total, initial=done, **self._settings)
        if loss is not None:
            self._bar.set_postfix_str(f"loss {loss:.3f}", refresh=False)
        self._bar.total = total
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _rows_of(found: Mapping[str, Any], key: str) -> list[list[str]]:
    """Return the row of a number that only some codes have, or no row."""
    return [[key.replace("_", " "), f"{found[key]:.4g}"]] if key in found else []


def properties_table(found: Mapping[str, Any]) -> Table:
    """Return the properties that `inspect` found of one code as a readable table."""
    rows = []
    if "users" in found:
        shape = "{users} users, {resources} resources, {codewords_per_user} codewords each"
        rows.append(["SCMA codebook", shape.format_map(found)])
        for index, resource in enumerate(found["indicator"]):
            rows.append(["indicator matrix" * (not index), " ".join(map(str, resource))])
        rows += [
            ["girth", str(found["girth"] or "no cycles")],
            [
                "superimposed MED",
                cell(found["superimposed_med"], ".4f") + " (at energy 1 per user)",
            ],
            ["users' energies", " ".join(f"{each:.3f}" for each in found["user_energies"])],
            ["least MPD of a user", cell(found["user_mpd"], ".4f")],
        ]
    if "med" in found:
        lines = ", ".join(
            f"{line['distance']:.3f} ({line['share']:.2%})" for line in found["spectrum"]
        )
        rows += [
            ["size", "{size} codewords ({bits:.4g} bits) of length {length}".format_map(found)],
            *_rows_of(found, "transmit_antennas"),
            ["MED", "{med:.4f} ({unit_med:.4f} at energy 1 per codeword)".format_map(found)],
            ["least distances", lines],
            ["coherence", cell(found["coherence"], ".4f")],
            ["diversity", str(found["diversity"]) + " (the least rank)" * ("determinant" in found)],
            *_rows_of(found, "determinant"),
            ["MPD", "{mpd:.4g} ({unit_mpd:.4g} at energy 1 per codeword)".format_map(found)],
            ["PAPR", f"{found['papr_db']:.2f} dB"],
            ["waveform PAPR", _WAVEFORM.format_map(found)],
            *([["alphabet", found["alphabet"]]] if found["alphabet"] else []),
            ["structure", _structure(found["structure"])],
            ["stored real numbers", f"{found['parameters']:,}"],
        ]
    if "geometry" in found:
        sampled = "over all words"
        if found["sampled_words"] != found["size"]:
            sampled = f"or more: the highest of a search from {found['sampled_words']:,} words"
        rows += [
            ["size", "{bits:.4g} bits in length {length}".format_map(found)],
            ["structure", found["geometry"]],
            ["PAPR", f"{found['papr_db']:.2f} dB {sampled}"],
            [
                "waveform PAPR",
                f"{found['waveform_papr_db']:.2f} dB {sampled}, "
                f"on {found['subcarriers']} subcarriers",
            ],
            ["stored real numbers", f"{found['parameters']:,}"],
            ["receiver", found["decoder"]],
        ]
    if "operations" in found:
        most = f"at most {found['operations']:,} in a block, on the channel given"
        rows.append(["its multiplications", most])
    if "cubic_metric_db" in found:
        rows.append(["peak of 1% of the symbols", f"{found['papr_1pct_db']:.2f} dB"])
        rows.append(["cubic metric", f"{found['cubic_metric_db']:.2f} dB"])
    if found["backoff_db"] is not None:
        rows.append(["back-off", f"{found['backoff_db']:.2f} dB"])
    extent = f"{cell(found['ripple_range_db'])} dB over the weakest subcarrier"
    rows.append(["ripple", f"{found['ripple_db']:.2f} dB over the mean, {extent}"])
    if found.get("source"):
        rows.append(["definition from", f"{found['source']}"])
    return Table(["codebook", found["name"]], rows, labels=2)


def _structure(structure: Mapping[str, Any] | None) -> str:
    if structure is None:
        return "plain table"
    geometry = "N={positions}, K={sparsity}, J={patterns}, Q={symbols}".format_map(structure)
    cycles = f"girth {structure['girth']}" if structure["girth"] else "no cycles"
    return f"{geometry}, {cycles}, C {'' if structure['orthogonal'] else 'not '}orthogonal"


def what_learned(record: Mapping[str, Any]) -> str:
    """Return lines that say which factors a run learned or froze, and which theorems apply."""

    def listed(key: str) -> str:
        return ", ".join(f"{name} ({kind})" for name, kind in record.get(key, {}).items())

    lines = [f"Learned: {listed('learned') or 'nothing; this is a code as it was constructed'}"]
    if listed("frozen"):
        lines.append(f"Frozen: {listed('frozen')}")
    if record["orthogonal"] is False:
        cure = "orthogonal=true keeps it, and theorems=true every premise"
        lines.append(f"CᴴC = α·I is lost, and with it the paper's Theorem 1; {cure}")
    elif record["orthogonal"] and record["unmet_premises"] is None:
        lines.append("CᴴC = α·I holds in each section; the paper's theorems do not cover their sum")
    elif record["orthogonal"]:
        unmet = " and ".join(record["unmet_premises"]["closed_form"])
        bound = "gives a lower bound of {closed_form_med:.3f}, and the true MED is {med:.3f}"
        verdict = f"does not apply: it also needs {unmet}" if unmet else bound.format_map(record)
        lines.append("CᴴC = α·I holds, so the paper's Theorem 1 and Corollary 1 apply")
        lines.append(f"The paper's closed form of the MED {verdict}")
    return "\n".join(lines)


def gain_by_learning(start: str, gains_db: Mapping[str, float | None]) -> str:
    """Return a line with the gain on each channel over `start`, a row of the comparison."""
    gains = ", ".join(
        f"{'unknown' if gain is None else cell(gain, '+.2f') + ' dB'} on {channel}"
        for channel, gain in gains_db.items()
    )
    return f"Gain by learning, over the row '{start}' where it began: {gains}"
