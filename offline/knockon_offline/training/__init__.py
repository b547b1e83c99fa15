"""Training: drive the engine over history, and fit the models to what it saw."""

from knockon_offline.training.clustering import Typing
from knockon_offline.training.publishing import Trained, train, train_on_inputs
from knockon_offline.training.trainer import fit

__all__ = ["Trained", "Typing", "fit", "train", "train_on_inputs"]
