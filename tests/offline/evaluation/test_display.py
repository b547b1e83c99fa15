import polars as pl

from knockon_offline.evaluation.display import board_figures


def test_a_board_is_scored_on_what_stood_as_each_minute_began():
    """Due at minute 1000 and gone at 1005. It shows 1000 for 5 minutes, 1007 for 10, and then 1004."""
    departures = pl.DataFrame({"index": [3], "scheduled": [1000], "actual": [1005]})
    said = [(2, 900 * 60, 2000 * 60), (3, 979 * 60 + 1, 1007 * 60), (3, 990 * 60, 1004 * 60)]
    figures = board_figures(departures, pl.DataFrame(said, ["index", "issued_at", "shown"], orient="row"))
    error_s = 60 * (5 * 5 + 10 * 2 + 15 * 1) / 30
    assert figures == {"departures": 1, "left_before": 0.3333, "error_s": error_s, "changes": 2, "reversals": 1}
