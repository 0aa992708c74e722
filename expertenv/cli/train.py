"""`expertenv train`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from expertenv.cli.options import Comparator, Json, number_option
from expertenv.cli.output import finish, say
from expertenv.core import InputError, one_of, whole_number

_FILES = ("model.zip", "settings.json", "curve.csv", "curve.png", "evaluation.csv")
_SIZES = {"n_experts": 200, "horizon": 1000}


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
    from expertenv.experiment.settings import seeds_of, settings_of
    from expertenv.losses.comparators import PLANTED
    from expertenv.registry.comparators import comparator_of
    from expertenv.results import wording
    from expertenv.rl.models import require_rl, save_model
    from expertenv.rl.training import ALGORITHMS, DEFAULT_STEPS, MAX_SEED, evaluate, train, view_settings

    # All that can be refused is refused before the training, and before any folder is made.
    steps = DEFAULT_STEPS[one_of("algorithm", algorithm, ALGORITHMS)] if steps is None else steps
    steps, seed, fresh = whole_number("steps", steps), whole_number("seed", seed, 0, MAX_SEED), seeds_of(seeds)
    measured_against = comparator_of(comparator)
    sizes = _sizes(losses, {"n_experts": n_experts, "horizon": horizon})
    (setting,) = settings_of(losses, **sizes, memory=memory, reveal_horizon=not hide_horizon)
    slots = SlotsView(**view_settings(setting, slots, algorithm)).size
    if measured_against is PLANTED and setting.source.planted_best(0) is None:
        raise InputError(f"{losses} has no planted expert. Use the comparator 'scan'.")
    if not overwrite and (there := [name for name in _FILES if (out / name).exists()]):
        raise InputError(f"{str(out / there[0])!r} exists. Choose another --out, or replace it with --overwrite.")
    require_rl("expertenv train")
    out.mkdir(parents=True, exist_ok=True)

    say(f"Training {algorithm.upper()} with {slots:,} slots for {steps:,} steps")
    model, curve = train(setting, slots, algorithm, steps, seed)
    save_model(model, out / "model.zip")
    for name in _FILES[1:]:  # they describe the model that was there before
        (out / name).unlink(missing_ok=True)
    trained = {"slots": slots, "reveal_horizon": not hide_horizon, "algorithm": algorithm, "steps": curve.steps}
    (out / "settings.json").write_text(json.dumps(setting.columns() | trained | {"seed": seed}, indent=2) + "\n")
    (out / "curve.csv").write_text(curve.as_csv())
    say(f"Saved the agent sb3:path={out / 'model.zip'}")

    if setting.source.fixed:
        say("These losses are the same for every seed, so the evaluation is on the training data.")
    results = evaluate(out / "model.zip", slots, setting, fresh, measured_against)
    results.summary().to_csv(out / "evaluation.csv")
    levels = {row["agent"]: row["loss"] / setting.horizon for row in results.summary_rows()}
    curve.plot(f"{algorithm.upper()} on {wording.headline(results.runs)}", levels).savefig(out / "curve.png", dpi=150)
    say(f"Saved settings.json, curve.csv, curve.png and evaluation.csv in {out}")
    finish(results, as_json, None)
    if not as_json:
        print(results.versus("sb3", "greedy-slots"))


def _sizes(losses: str, given: dict[str, Any]) -> dict[str, Any]:
    """The sizes, with small ones for a source that leaves them open: learning needs many episodes."""
    from expertenv.registry.plugins import parameters_of
    from expertenv.registry.sources import SOURCES, is_path

    if is_path(losses):
        return given
    factory, in_spec = SOURCES.resolve(losses, {})
    left_open = parameters_of(factory).keys() - in_spec.keys()
    return {name: _SIZES[name] if size is None and name in left_open else size for name, size in given.items()}
