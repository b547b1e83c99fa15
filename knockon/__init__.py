"""Streaming train-delay forecasts."""
