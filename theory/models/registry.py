"""The delay models by name. A new one is a function of a LaneGroup and a line here."""

from collections.abc import Mapping
from dataclasses import replace

from stopline.core import InputError
from stopline.core.errors import suggest
from stopline.core.features import FORMULA_KEYS, Feature
from stopline.theory.interface import DelayModel, Model
from stopline.theory.models.formulas import akcelik, webster
from stopline.theory.models.hcm import hcm
from stopline.theory.models.profile import model as profiles
from stopline.theory.models.random import random, random_steady
from stopline.theory.models.shockwave import paper_details, shockwave, shockwave_per_cycle
from stopline.theory.models.user import UserModel

# The paper tests its model on Poisson arrivals too, so those are no feature for any model.
_FIXED = frozenset({Feature.RINGS, Feature.PERMITTED, Feature.SLOWER_GREEN}).union(
    {Feature.INFINITE_ACCELERATION, Feature.INFINITE_DECELERATION, Feature.FREE_FLOW_BASELINE}
)
_SMOOTH = _FIXED | {Feature.UNIFORM_ARRIVALS}
_NO_QUEUES = _FIXED | {Feature.VARYING_SPACING}
_CONTROL = {Feature.ACTUATED, Feature.NEMA, Feature.YIELDING, Feature.RIGHT_ON_RED}
_STATED_PLATOONS = {Feature.PLATOON_ARRIVALS, Feature.PROFILE_ARRIVALS}
_PLATOONS = _STATED_PLATOONS | {Feature.REPLAYED_ARRIVALS}

_PER_CYCLE = Model(
    "shockwave-per-cycle", shockwave_per_cycle, supports=_SMOOTH | {Feature.VARYING_DEMAND}
)
_BUILT_IN = (
    Model(
        "shockwave",
        shockwave,
        supports=_SMOOTH,
        per_cycle=_PER_CYCLE,
        details=paper_details,
        closed_form=True,
    ),
    _PER_CYCLE,
    Model("random", random, supports=_FIXED | {Feature.VARYING_DEMAND}),
    Model("random-steady", random_steady, supports=_FIXED),
    Model(
        "shockwave-profile",
        profiles.shockwave_profile,
        supports=_SMOOTH | _PLATOONS,
        route=profiles.shockwave_route,
    ),
    Model(
        "random-profile",
        profiles.random_profile,
        supports=_FIXED | _PLATOONS,
        route=profiles.random_route,
    ),
    Model("webster", webster, supports=_NO_QUEUES),
    Model(
        "hcm",
        hcm,
        supports=_FIXED | _CONTROL | _STATED_PLATOONS,
        reads=FORMULA_KEYS["approach"],
        back_of_queue=True,
    ),
    Model("akcelik", akcelik, supports=_NO_QUEUES),
)
MODELS = {model.name: model for model in _BUILT_IN}


def find_model(model: str | DelayModel | Mapping[str, str | DelayModel]) -> Model:
    """Return the model that a built-in's name, a "FILE.py:function" or a function stands for.

    `{name: model}` gives a user's model that name.
    """
    if isinstance(model, Mapping):
        if len(model) != 1:
            raise InputError(
                f"this takes one model, not {len(model)}.", "`validate` takes several."
            )
        [(name, named)] = model.items()
        if not (isinstance(name, str) and name.strip()):
            raise InputError(f"{name!r} cannot name a model.", "Write {'name': function}.")
        found = find_model(named)
        return replace(found, name=name) if isinstance(found, UserModel) else found
    if isinstance(model, Model):
        return model
    for each in _BUILT_IN:
        if model is each.function or (isinstance(model, str) and model == each.name):
            return each
    if isinstance(model, str) and ".py" not in model:
        fix = f"{suggest(model, MODELS)} Your own formula is named as FILE.py:function."
        raise InputError(f"there is no model '{model}'.", fix)
    return UserModel.of(model)
