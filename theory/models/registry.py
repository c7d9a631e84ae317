"""The delay models by name. A new one is a function of a LaneGroup and a line here."""

from stopline.core import InputError
from stopline.core.errors import suggest
from stopline.theory.interface import DelayModel
from stopline.theory.models.formulas import akcelik, hcm, webster
from stopline.theory.models.random import random, random_steady
from stopline.theory.models.shockwave import shockwave, shockwave_per_cycle
from stopline.theory.models.user import UserModel

MODELS: dict[str, DelayModel] = {
    "shockwave": shockwave,
    "shockwave-per-cycle": shockwave_per_cycle,
    "random": random,
    "random-steady": random_steady,
    "webster": webster,
    "hcm": hcm,
    "akcelik": akcelik,
}


def find_model(model: str | DelayModel) -> tuple[str, DelayModel]:
    """The name and function of a built-in model, a `FILE.py:function`, or a function."""
    if isinstance(model, str) and model in MODELS:
        return model, MODELS[model]
    if isinstance(model, str) and ".py" not in model:
        raise InputError(
            f"there is no model '{model}'. {suggest(model, MODELS)} "
            "Your own formula is named as FILE.py:function."
        )
    for name, built_in in MODELS.items():
        if model is built_in:
            return name, built_in
    own = UserModel.of(model)
    return own.name, own
