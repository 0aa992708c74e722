"""`expertenv train`, which trains a policy with `expertenv.rl` and writes it to a folder."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from expertenv.cli.options import Comparator, Json, number_option
from expertenv.cli.output import print_stderr, report_results
from expertenv.core import InputError, one_of, whole_number
from expertenv.core.input_files import refuse_replacing_inputs

_MODEL_FILE = "model.zip"
_FILES_ABOUT_THE_MODEL = ("settings.json", "curve.csv", "curve.png", "evaluation.csv")
# These sizes are smaller than the defaults of `compare`, because learning needs many episodes.
_DEFAULT_SIZES = {"n_experts": 200, "horizon": 1000}


def command(
    losses: Annotated[str, typer.Option(metavar="SPEC", help="A loss source, or a file of losses.")] = "spread",
    n_experts: Annotated[int | None, number_option("N", "Number of experts. Default: the data's, or 200.")] = None,
    horizon: Annotated[int | None, number_option("T", "Days in an episode. Default: the data's, or 1000.")] = None,
    memory: Annotated[int | None, number_option("W", "Budget in words. Default: what the slots take.")] = None,
    slots: Annotated[int | None, number_option("K", "Number of slots. Default: as many as fit, or 8.")] = None,
    algorithm: Annotated[str, typer.Option(metavar="NAME", help="ppo, a2c or dqn.")] = "ppo",
    steps: Annotated[
        int | None, number_option("S", "Days to train for, in all. Default: 4e6 for ppo, else 8e5.")
    ] = None,
    seed: Annotated[int, number_option("SEED", "The seed of the training.")] = 0,
    seeds: Annotated[int, number_option("K", "Fresh seeds to evaluate on: 0 to K - 1.")] = 100,
    hide_horizon: Annotated[bool, typer.Option("--hide-horizon", help="Do not show the policy the days gone.")] = False,
    comparator: Comparator = "auto",
    out: Annotated[Path, typer.Option(metavar="DIR", help="A folder for the model and its figures.")] = Path("policy"),
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a model in that folder.")] = False,
    as_json: Json = False,
) -> None:
    """Train a policy with stable-baselines3, save it, and evaluate it on fresh seeds."""
    from expertenv.envs.slots.view import SlotsView
    from expertenv.experiment.settings import make_settings, resolve_seeds
    from expertenv.losses.comparators import PLANTED
    from expertenv.registry.comparators import comparator_of
    from expertenv.results import wording
    from expertenv.rl.models import require_rl, save_model
    from expertenv.rl.training import ALGORITHMS, DEFAULT_STEPS, MAX_SEED, evaluate, slots_view_arguments, train

    # All input is validated before the training starts, and before any folder is made.
    if steps is None:
        steps = DEFAULT_STEPS[one_of("algorithm", algorithm, ALGORITHMS)]
    steps = whole_number("steps", steps)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    evaluation_seeds = resolve_seeds(seeds)
    evaluation_comparator = comparator_of(comparator)
    sizes = _fill_in_sizes(losses, {"n_experts": n_experts, "horizon": horizon})
    (setting,) = make_settings(losses, **sizes, memory=memory, reveal_horizon=not hide_horizon)
    slots = SlotsView(**slots_view_arguments(setting, slots, algorithm)).size
    if evaluation_comparator is PLANTED and setting.source.planted_best(0) is None:
        raise InputError(f"{losses} has no planted expert. Use the comparator 'scan'.")
    refuse_replacing_inputs([losses], [out / name for name in _FILES_ABOUT_THE_MODEL])
    if not overwrite:
        _refuse_existing_files(out)
    require_rl("expertenv train")
    out.mkdir(parents=True, exist_ok=True)

    print_stderr(f"Training {algorithm.upper()} with {slots:,} slots for {steps:,} steps")
    model, curve = train(setting, slots, algorithm, steps, seed)
    model_path = out / _MODEL_FILE
    save_model(model, model_path)
    # Any files that are left describe the model that has just been replaced.
    for name in _FILES_ABOUT_THE_MODEL:
        (out / name).unlink(missing_ok=True)
    training_settings = {
        **setting.columns(),
        "slots": slots,
        "reveal_horizon": not hide_horizon,
        "algorithm": algorithm,
        "steps": curve.steps,
        "seed": seed,
    }
    (out / "settings.json").write_text(json.dumps(training_settings, indent=2) + "\n")
    (out / "curve.csv").write_text(curve.as_csv())
    print_stderr(f"Saved the agent sb3:path={model_path}")

    if setting.source.fixed:
        print_stderr("These losses are the same for every seed, so the evaluation is on the training data.")
    results = evaluate(model_path, slots, setting, evaluation_seeds, evaluation_comparator)
    results.summary().to_csv(out / "evaluation.csv")
    daily_losses = {row["agent"]: row["loss"] / setting.horizon for row in results.summary_rows()}
    figure = curve.plot(f"{algorithm.upper()} on {wording.headline(results.runs)}", daily_losses)
    figure.savefig(out / "curve.png", dpi=150)
    print_stderr(f"Saved settings.json, curve.csv, curve.png and evaluation.csv in {out}")
    report_results(results, as_json, out=None)
    if not as_json:
        print(results.versus("sb3", "greedy-slots"))


def _refuse_existing_files(out: Path) -> None:
    for name in (_MODEL_FILE, *_FILES_ABOUT_THE_MODEL):
        path = out / name
        if path.exists():
            raise InputError(f"{str(path)!r} exists. Choose another --out, or replace it with --overwrite.")


def _fill_in_sizes(losses: str, given_sizes: dict[str, Any]) -> dict[str, Any]:
    """Use the default for each size that the source takes, and that neither an option nor the spec gives."""
    from expertenv.registry.plugins import parameters_of
    from expertenv.registry.sources import SOURCES, is_path

    if is_path(losses):
        return given_sizes
    factory, spec_parameters = SOURCES.resolve(losses, {})
    unset_parameters = parameters_of(factory).keys() - spec_parameters.keys()
    sizes = dict(given_sizes)
    for name, default in _DEFAULT_SIZES.items():
        if sizes[name] is None and name in unset_parameters:
            sizes[name] = default
    return sizes
