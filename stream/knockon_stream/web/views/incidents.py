"""Incidents, which outlast their runs."""

from datetime import date

from knockon_schemas.outputs import Incident
from knockon_stream.engine import view
from knockon_stream.web.analysis import Analysis
from knockon_stream.web.cache import NotFound
from knockon_stream.web.views.common import Page, Paging
from knockon_stream.web.views.diagram import Diagram, diagram


def incident_list(analysis: Analysis, train_id: str, service_date: date | None, paging: Paging) -> Page[Incident]:
    state = analysis.state

    def is_wanted(incident: view.Incident) -> bool:
        runs = [harm.run for harm in (*incident.own, *incident.others)]
        return any(train_id in ("", its_id) and service_date in (None, day) for day, its_id in runs)

    return paging.of(list(filter(is_wanted, state.incidents)), lambda each: each.described(state.network, state.zone))


def incident(analysis: Analysis, name: str) -> Incident:
    """A root cause that has since become part of a disruption leads to that."""
    state = analysis.state
    for each in state.incidents:
        if any(view.incident_id(state.network, subject) == name for subject in each.subjects):
            return each.described(state.network, state.zone)
    raise NotFound("There is no such incident. One is kept for two days, unless later reports withdraw it.")


def diagram_of_incident(analysis: Analysis, name: str) -> Diagram:
    found = incident(analysis, name)
    return diagram(analysis, (found.station, found.to_station or found.station))
