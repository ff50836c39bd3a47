"""The experiments of Ge and Blough (2018), section VII, and the claims made of them."""

from testbed.runs.sweeps.model import Experiment
from testbed.runs.sweeps.paper.claims import CLAIMS
from testbed.runs.sweeps.paper.figures import FIGURES

PAPER = Experiment("Ge and Blough (2018), reproduced", FIGURES, claims=CLAIMS)
