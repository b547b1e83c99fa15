"""Who waits for whom. The typer, the forecaster, the advisers and the view all ask here, so that they agree.

No feed says that a train was held for another, so it is learnt. `candidates` finds the events that a train might wait
for, and `chances` says how likely it is to wait. `ahead` puts the two together for an event that is still to come.
`table` holds the counts, which `learning.waiting` keeps up to date.
"""
