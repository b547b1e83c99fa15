"""A copy is sent as both DUPLICATED and ADDED, as the standard asks of producers whose readers know only ADDED."""

from knockon_stream.inputs.gtfs.update import Update


def apply(updates: list[Update]) -> set[int]:
    """The positions of the ADDED ones. They go by the copy's id, or by the original's and the copy's start."""
    copies = [update for update in updates if update.relationship == "DUPLICATED"]
    names = {(copy.copy_id, copy.start_date) for copy in copies if copy.copy_id}
    starts = {(copy.trip_id, copy.start_date, copy.start_s) for copy in copies}
    return {
        position
        for position, update in enumerate(updates)
        if update.relationship == "ADDED"
        and (
            (update.trip_id, update.start_date) in names
            or (update.trip_id, update.start_date, update.start_s) in starts
        )
    }
