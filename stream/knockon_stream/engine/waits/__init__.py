"""Who waits for whom: the one judgement that the typer, the forecaster, the advisers and the view all ask for.

No feed says that a train was held for another. `candidates` finds the events that one might wait for, `chances` says
how likely it is to by what `learning.waiting` has counted in `table`, and `ahead` does both for a departure to come.
"""
