"""The closed loop: simulated days with the engine's advice obeyed, against the same days without."""

from knockon_offline.trials.experiments import TRIALS, run_trials
from knockon_offline.trials.results import Comparison, Trial

__all__ = ["TRIALS", "Comparison", "Trial", "run_trials"]
