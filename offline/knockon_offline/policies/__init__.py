"""Which investments cut delay most for the money, after Sanukool, Sirikijpanichkul and Siwakosit (2024)."""

from knockon_offline.policies.settings import read_settings
from knockon_offline.policies.study import policy_file, study

__all__ = ["policy_file", "read_settings", "study"]
