"""Delay models and optimisers. Nothing here may import the simulator that tests them."""

from stopline.theory.interface import LaneGroup, OutsideModel, Prediction
from stopline.theory.models.shockwave import ShockWaves
from stopline.theory.predict import predict
from stopline.theory.timing import Timing, optimize

__all__ = ["LaneGroup", "OutsideModel", "Prediction", "ShockWaves", "Timing", "optimize", "predict"]
