"""SIRI Estimated Timetable, which carries its own timetable.

`documents` finds the journeys in a delivery, and `elements` reads each as a `Journey`. `updates` lays it over what was
said before, and `runs` makes a run of the result. `Follower` takes one feed's deliveries through these steps.
"""

from knockon_stream.inputs.siri.documents import Delivery, is_delivery
from knockon_stream.inputs.siri.follower import Follower

__all__ = ["Delivery", "Follower", "is_delivery"]
