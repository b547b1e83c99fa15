"""The history table that some messages make."""

from knockon_offline.history.tabulator import Tabulator


def table_of(messages):
    tabulator = Tabulator("default")
    for message in messages:
        tabulator.add("", message)
    return tabulator.table()
