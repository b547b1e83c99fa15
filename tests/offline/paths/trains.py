"""Small timetables for the tests of the path planner."""

from knockon_offline.paths import read_corridors

HEADER = "train_id,days,stop_sequence,station,arrival,departure\n"


def train(name, days, leaves, stations="ABCD", minutes_a_section=10):
    hours, minutes = map(int, leaves.split(":"))
    times = (60 * hours + minutes + minutes_a_section * stop for stop in range(len(stations)))
    clocks = [f"{time // 60:02d}:{time % 60:02d}" for time in times]
    return "".join(f"{name},{days},{stop},{stations[stop]},{clock},{clock}\n" for stop, clock in enumerate(clocks))


def write_inputs(folder, *trains, routes="main,A,0\nmain,B,10\nmain,C,20\nmain,D,60\n"):
    (folder / "timetable.csv").write_text(HEADER + "".join(trains))
    (folder / "routes.csv").write_text("route,station,km\n" + routes)
    return folder / "timetable.csv", folder / "routes.csv"


def corridors_of(folder, *trains, **routes):
    return read_corridors(*write_inputs(folder, *trains, **routes))
