"""`stopline theory`."""

from typing import TYPE_CHECKING

from stopline.core.text import number
from stopline.experiments.cli import options, output

if TYPE_CHECKING:
    from stopline.core import Result


def theory(
    file: options.ScenarioFile,
    model: options.Model = "shockwave",
    set_: options.Set = None,
    out: options.Out = None,
    json_: options.Json = False,
) -> None:
    """Predict a scenario's delays with a formula."""
    from stopline.core import InputError
    from stopline.experiments.report.files import save_result
    from stopline.experiments.views.tables import result_layout
    from stopline.theory import predict
    from stopline.theory.models.registry import MODELS

    if "," in model and model.partition(",")[0].strip() in MODELS:
        raise InputError(
            f"--model: `theory` takes one model, not '{model}'. Choose one, or set them side by "
            "side with `stopline validate`."
        )
    scenario = options.read_scenario(file, set_)
    result = predict(scenario, model)
    if out is not None:
        save_result(result, out)
    output.warn(result.warnings)
    if json_:
        output.print_json(result.to_dict())
        return
    title = f"{scenario.name or file.name}: model {result.source}, cycle {scenario.cycle:g} s"
    output.print_table(*result_layout(result), title=title, left=2)
    _print_details(result)


def _print_details(result: "Result") -> None:
    if zeta := result.details.get("zeta"):
        edges = [0.0, *result.details["zeta_edges"]]
        rows = [["ζ1", "share with no delay", zeta[0]]]
        rows += [
            [
                f"ζ{step + 1}",
                f"density from {edges[step - 1]:.4g} to {edges[step]:.4g} s",
                f"{z:.5f}",
            ]
            for step, z in enumerate(zeta[1:], start=1)
        ]
        output.say()
        output.print_table(["", "delay distribution (14)", "value"], rows, left=2)
    if (linear := result.details.get("spillback_index_linear")) is not None:
        index = number(result.details["spillback_index"])
        output.say(f"\nSpillback indices: {index} per s (18), {number(linear)} (19)")
