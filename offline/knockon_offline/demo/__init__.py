"""`knockon demo`: train on a railway's earlier days, and replay its later ones through the real service."""

from knockon_offline.demo.run import run_demo

__all__ = ["run_demo"]
