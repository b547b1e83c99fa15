"""Training, evaluation, simulation and planning."""
