"""`stopline theory`."""

from stopline.core.errors import InputError
from stopline.core.outputs import claim
from stopline.experiments.cli import options, output


def theory(
    file: options.ScenarioFile,
    model: options.Model = "shockwave",
    greens: options.Greens = None,
    set_: options.Set = None,
    out: options.Out = None,
    json_: options.Json = False,
    units: options.Units = None,
) -> None:
    """Predict a scenario's delays with a formula."""
    from stopline.experiments.report.files import write_files
    from stopline.experiments.views import report_of
    from stopline.theory import predict
    from stopline.theory.models.registry import MODELS

    if "," in model and model.partition(",")[0].strip() in MODELS:
        raise InputError(
            f"--model: `theory` takes one model, not '{model}'. Choose one, or set them side by "
            "side with `stopline validate`."
        )
    claim(out, "theory")
    scenario = options.read_scenario(file, set_, greens)
    result = predict(scenario, model)
    if out is not None:
        write_files(report_of(result), out)
    output.show(result, json_, name=scenario.name or file.name)
