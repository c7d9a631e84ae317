# lazy_loader reads only relative imports.
from . import core as core
from . import experiments as experiments
from . import importers as importers
from . import sim as sim
from . import theory as theory
from .core import InputError as InputError
from .core import Network as Network
from .core import NoAnswerError as NoAnswerError
from .core import Scenario as Scenario
from .core import StoplineError as StoplineError
from .core import load_network as load_network
from .core import load_scenario as load_scenario
from .core import save_scenario as save_scenario
from .core import with_values as with_values
from .experiments import fit as fit
from .experiments import load_sweep as load_sweep
from .experiments import optimize as optimize
from .experiments import relax as relax
from .experiments import report_units as report_units
from .experiments import reproduce as reproduce
from .experiments import sweep as sweep
from .experiments import validate as validate
from .experiments import verify as verify
from .sim import simulate as simulate
from .theory import predict as predict

__version__: str
