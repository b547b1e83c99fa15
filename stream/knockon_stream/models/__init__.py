"""Trained models on disk: the `files` of one version, and the `store` that holds a network's versions."""
