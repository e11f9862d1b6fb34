"""`design`: the search for the best code of a size."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean
from typing import Any

from numpy.typing import ArrayLike

from scmasvc_opt.api.goal import goal_for
from scmasvc_opt.api.saving import save
from scmasvc_opt.channels import Channels
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.evaluation.comparison import Comparison
from scmasvc_opt.evaluation.curves import curve_keys, measure_curves
from scmasvc_opt.evaluation.results import Curve
from scmasvc_opt.files.checkpoint import COMPARED
from scmasvc_opt.files.run_folder import CODEBOOK_FILE, Source
from scmasvc_opt.foundation.defaults import BITS, LENGTH, TARGET_BLER
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.registry import AnyDecoder, baselines_of_a_design, first_recipe
from scmasvc_opt.reporting.charts import Charts
from scmasvc_opt.reporting.code_plots import plot_front
from scmasvc_opt.runs.compared import Compared
from scmasvc_opt.runs.learning import (
    callback_listener,
    code_keeper,
    compare_and_store,
    comparison_estimators,
    comparison_plan,
    definitions_of,
    final_pictures,
    fixed_codes,
    history_keeper,
    open_dashboard,
    optional_folder,
    result_of,
    to_all,
    with_record,
)
from scmasvc_opt.runs.noting import noted_warnings
from scmasvc_opt.runs.run import Folder, Run, digest
from scmasvc_opt.training.baselines import System
from scmasvc_opt.training.design import UNCHANGED, Designer, KnownSnr
from scmasvc_opt.training.front import Design
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.search import Listener


def _mean_snr(curves: Sequence[Curve]) -> tuple[float, float] | None:
    """Return one code's required SNR, averaged over its channels, and its 95% margin, in dB."""
    if any(curve.margin_db is None for curve in curves):
        return None
    margin_db = math.hypot(*(curve.margin_db or 0.0 for curve in curves)) / len(curves)
    return fmean(curve.needed_db or 0.0 for curve in curves), margin_db


def designer_for(goal: Goal, effort: str, loss: str, size: Mapping[str, Any]) -> Designer:
    """Return the `Designer` for `goal`. `size` holds the keys that say which codes it searches."""
    space = first_recipe(lambda recipe: recipe.space(size, goal))
    return Designer(space, effort, loss, baselines_of_a_design(space.like, space.goal))


def design_run(
    designer: Designer, name: str, fixed: Sequence[System], size: Mapping[str, Any]
) -> Run:
    """Return the `Run` that a design's folder records, without its config."""
    inputs = "" if size["indicator"] is None else digest(designer.like)
    outputs = (CODEBOOK_FILE, "front", "front.png", "bler.png")
    compared = Compared(designer.goal, name, designer.like, fixed)
    return Run("design", outputs, inputs, definitions_of(designer.goal) | {COMPARED: compared})


def _search(
    designer: Designer,
    name: str,
    journal: Journal,
    listener: Listener,
    known_snr: KnownSnr = lambda _: None,
) -> Design:
    """Run the design search, and return its Pareto front with the named winner and the history."""
    listeners = to_all(history_keeper(journal), listener)
    found = designer.run(journal.section("design"), listeners, known_snr)
    found = found.with_winner(codebook=found.codebook.renamed(name))
    return replace(found, history=journal.get("history", []))


def run_design(
    designer: Designer, name: str, fixed: Sequence[System], folder: Folder, listener: Listener
) -> tuple[Design, Comparison]:
    """Search for a code, compare it with the `fixed` ones, and leave all results in `folder`."""
    goal, curves = designer.goal, folder.journal.section("comparison")
    dashboard = open_dashboard(folder, name, Charts(goal, fixed, designer.like, designer.metric))
    listeners = to_all(code_keeper(folder, name, goal), dashboard, listener)
    known_snr = partial(_snr_from_curves, fixed, goal, curves)
    found = _search(designer, name, folder.journal, listeners, known_snr)

    code = with_record(found.codebook, name, goal, folder.run)
    # A winner with factors may have a baseline in its own geometry, which is known only now.
    shown = {each.code.name for each in fixed}
    own = fixed_codes(goal, name, code) if code.factors else []
    fixed = [*fixed, *(each for each in own if each.code.name not in shown)]
    _share_curves_with_baseline(code, fixed, goal, curves)
    comparison = compare_and_store(code, fixed, goal, folder)
    # The comparison has measured the winner on fresh samples, and its figure is the one given.
    if snr := _mean_snr([each for each in comparison.evaluation.curves if each.codebook == name]):
        found = found.with_winner(snr_db=snr[0], margin_db=snr[1])
    front = _store_front(found, goal, folder)
    pictures = final_pictures(comparison, goal, folder)
    pictures["front"] = plot_front(found).write(folder.path / "front.png")
    dashboard.finish(comparison, pictures, found.front)
    folder.write_result({"front": front} | result_of(comparison, folder))
    return found, comparison


def _snr_from_curves(
    fixed: Sequence[System], goal: Goal, journal: Journal, baseline: Codebook
) -> tuple[float, float] | None:
    """Return an expensive baseline's required SNR and margin in dB, or None for a cheap one.

    The figure comes from the curves of the final comparison, so the baseline is measured once.
    """
    systems = [each for each in fixed if each.code.name == baseline.name]
    estimators = comparison_estimators(systems, goal)
    if not any(each.is_expensive and each.workload.roughness > 1 for each in estimators):
        return None
    curves = measure_curves(estimators, comparison_plan(estimators, goal), journal).curves
    return _mean_snr(curves) or (math.inf, 0.0)


def _share_curves_with_baseline(
    winner: Codebook, fixed: Sequence[System], goal: Goal, journal: Journal
) -> None:
    """If the winner is an unchanged baseline, reuse that baseline's curves for the winner."""
    origin = winner.metadata["origin"]
    same = [each for each in fixed if each.code.name + UNCHANGED == origin]
    if not same or goal.relabel:
        return
    theirs, ours = (comparison_estimators(each, goal) for each in (same, [System(winner, goal)]))
    plan = comparison_plan(comparison_estimators(fixed, goal), goal)
    measure_curves(theirs, plan, journal)
    for old, new in zip(curve_keys(theirs), curve_keys(ours), strict=True):
        journal.copy(old, new)


def _store_front(found: Design, goal: Goal, folder: Folder) -> list[dict[str, Any]]:
    """Save each code of the front, and return their entries for result.json."""
    entries = []
    for index, point in enumerate(found.front):
        name, figures = f"front_{index}", point.figures
        code = with_record(point.codebook, name, goal, folder.run, metrics=figures)
        save(code, folder.path / "front" / f"{name}.npz", overwrite=True)
        entries.append({"file": f"front/{name}.npz", **figures})
    return entries


@noted_warnings()
def design(
    bits: int = BITS,
    length: int = LENGTH,
    channel: Channels = "rayleigh",
    *,
    effort: str = "normal",
    sparsity: int | None = None,
    orthogonal: bool = False,
    target_bler: float = TARGET_BLER,
    max_papr_db: float | None = None,
    relabel: bool = False,
    seed: int = 0,
    device: str = "cpu",
    target_ber: float | None = None,
    max_waveform_papr_db: float | None = None,
    alphabet: str | None = None,
    false_alarm: float | None = None,
    loss: str = "union_bound",
    users: int | None = None,
    resources: int | None = None,
    codewords: int | None = None,
    indicator: ArrayLike | Source | None = None,
    powers: str | None = None,
    structure: str | None = None,
    name: str = "designed",
    out: Source | None = None,
    resume: bool = False,
    overwrite: bool = False,
    callback: Listener | None = None,
    sections: int | None = None,
    max_ripple_db: float | None = None,
    max_undetected: float | None = None,
    precision: float | None = None,
    decoder: AnyDecoder = None,
    max_operations: int | None = None,
    theorems: bool = False,
    target_gmi: float | None = None,
    target_mi: float | None = None,
) -> Design:
    """Search for the code that needs the least SNR, and for cheaper codes that come close to it.

    Args:
        bits, length: Up to 64 message bits, in L ≤ 512 complex symbols.
        sections: The number S of sections whose sum is a codeword. By default a code is one table
            up to 14 bits, and above that the sum that does best.
        precision: The relative precision of the error rate at the final SNRs, as in `evaluate`.
        decoder: As in `train`. `TwoStage(beta=None)` leaves β to `max_operations`.
        max_operations: A hard limit on the real multiplications that decode a block. Without a
            `decoder`, each code gets the best decoder within that limit.
        effort: `quick`, `normal` or `thorough`. Each is a budget in steps and not in time, so the
            same seed gives the same result.
        sparsity: Keep to SCMA-SVC codes with this K. For several users, the resources of each.
        orthogonal: Keep to codes with CᴴC = α·I.
        theorems: Keep to codes that meet every premise of the paper's theorems, as in `train`.
        loss: `med` seeks the largest minimum distance, and `coherence` the least coherence, in
            place of the least SNR. `cross_entropy` adds a stage on sampled blocks.
        users, resources, codewords: J, K and M of a multi-user code, in place of bits and length.
        indicator: The factor graph of a multi-user code, (resources, users). By default regular.
        powers, structure: As in `ScmaModel`.
        channel, target_bler, target_ber, false_alarm, max_undetected: As in `train`.
        target_gmi, target_mi: As in `train`. The search then uses `Gmi`, up to 12 bits.
        max_papr_db, max_waveform_papr_db, max_ripple_db, alphabet: Hard limits, as in `train`.
        relabel, seed, device, name, out, resume, overwrite, callback: As in `train`.

    Returns:
        The best code, and the Pareto front of SNR, decoding cost and storage.

    Examples:
        >>> design(2, 2, "awgn", effort="quick").codebook.size
        4
    """
    goal = goal_for(
        channel, target_bler=target_bler, target_ber=target_ber, max_papr_db=max_papr_db,
        max_waveform_papr_db=max_waveform_papr_db, max_ripple_db=max_ripple_db, alphabet=alphabet,
        relabel=relabel, false_alarm=false_alarm, max_undetected=max_undetected,
        precision=precision, seed=seed, device=device, decoder=decoder,
        max_operations=max_operations, theorems=theorems, target_gmi=target_gmi,
        target_mi=target_mi,
    )  # fmt: skip
    size = {
        "bits": bits, "length": length, "sparsity": sparsity, "orthogonal": orthogonal,
        "users": users, "resources": resources, "codewords": codewords, "powers": powers,
        "structure": structure, "sections": sections,
    }  # fmt: skip
    name, keys = str(name), size | {"indicator": indicator}
    designer = designer_for(goal, effort, loss, keys)
    fixed = fixed_codes(designer.goal, name, designer.like)
    listener = callback_listener(callback, name)

    def run() -> Run:
        config = designer.goal.settings | size | {"effort": effort, "loss": loss}
        return replace(design_run(designer, name, fixed, keys), config=config)

    with optional_folder(run, out, resume, overwrite) as folder:
        if folder:
            return run_design(designer, name, fixed, folder, listener)[0]
        return designer.measured_afresh(_search(designer, name, Journal(), listener))
