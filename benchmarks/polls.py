"""A simulated railway whose feed is polled for two weeks, at intervals from ten seconds to ten minutes.

Each figure is one day's skill over running trains' next 15 reports, against carrying the last delay that was known.
"""

from datetime import date
from itertools import groupby
from pathlib import Path

from knockon_offline.driving import QUIET
from knockon_offline.driving.board import Board, headline
from knockon_offline.history import History
from knockon_offline.simulator import Scenario, simulate
from knockon_offline.training import fit
from knockon_schemas.messages import Message
from knockon_stream.engine import Engine
from knockon_stream.inputs.history import to_messages
from knockon_stream.models.files import Models, models_from_files
from tests.offline.polling import polled

INTERVALS_S = (10, 60, 300, 600)
RAILWAY, TRAINING_DAYS, DAYS, FIRST_DAY = Scenario(runs_per_day=100), 7, 14, date(2026, 3, 16)


def measure(data: Path | None) -> dict:
    tidied = models_from_files(fit(History.of(simulate(TRAINING_DAYS, 0, RAILWAY).history)), "tidied")
    fortnight, figures = list(to_messages(simulate(DAYS, 0, RAILWAY, FIRST_DAY).history)), {}
    for every_s in INTERVALS_S:
        messages = polled(fortnight, every_s)
        for name, models in (("no models", None), ("models from a tidied history", tidied)):
            skills = daily_skills(messages, models)
            figures[f"every {every_s} s, {name}"] = {"worst day": min(skills), "days": skills}
    return {"simulated": figures}


def daily_skills(messages: list[Message], models: Models | None) -> list[float]:
    engine, skills, day = Engine("default", models, QUIET), [], date.min

    def latest_day(message: Message) -> date:
        nonlocal day
        return (day := max(day, message.service_date) if message.type == "plan" else day)

    for _, todays in groupby(messages, latest_day):
        board = Board(engine)
        for message in todays:
            board.hear(engine.process(message))
        skills.append(headline(board.table())["skill"])
    return skills
