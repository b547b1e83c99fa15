"""Made-up SIRI deliveries. A time is a clock time on 2 March 2026, or is written in full."""

from xml.sax.saxutils import escape


def elements(**fields):
    """Keyword arguments as XML, where a dict is an element's children and None is left out."""

    def content(name, value):
        if isinstance(value, dict):
            return elements(**value)
        if isinstance(value, bool):
            return str(value).lower()
        is_clock = name.endswith(("Time", "Timestamp")) and len(value) == 5
        return f"2026-03-02T{value}:00+01:00" if is_clock else escape(str(value))

    return "".join(f"<{name}>{content(name, value)}</{name}>" for name, value in fields.items() if value is not None)


def call(station, arrives=None, leaves=None, kind="EstimatedCall", **fields):
    usual = {"StopPointRef": station, "AimedArrivalTime": arrives, "AimedDepartureTime": leaves}
    return f"<{kind}>{elements(**usual | fields)}</{kind}>"


def recorded(*arguments, **fields):
    return call(*arguments, kind="RecordedCall", **fields)


def journey(*calls, ref="71", day="2026-03-02", complete=True, **fields):
    """With no arguments, a train that left two minutes late and is expected to arrive so."""
    if not calls and complete:
        calls = (
            recorded("A", None, "08:00", ActualDepartureTime="08:02"),
            call("B", "08:10", ExpectedArrivalTime="08:12"),
        )
    dated = {"DatedVehicleJourneyRef": ref}
    head = elements(**{"FramedVehicleJourneyRef": {"DataFrameRef": day, **dated}} if day else dated, **fields)
    lists = "".join(
        f"<{kind}s>{''.join(each for each in calls if each.startswith(f'<{kind}>'))}</{kind}s>"
        for kind in ("RecordedCall", "EstimatedCall")
    )
    return (
        f"<EstimatedVehicleJourney>{head}{lists}{elements(IsCompleteStopSequence=complete)}</EstimatedVehicleJourney>"
    )


def delivery(time, *journeys, **fields):
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<Siri xmlns="http://www.siri.org.uk/siri" version="2.0">'
        f"<ServiceDelivery>{elements(ResponseTimestamp=time, **fields)}"
        f"<EstimatedTimetableDelivery><EstimatedJourneyVersionFrame>{''.join(journeys)}"
        "</EstimatedJourneyVersionFrame></EstimatedTimetableDelivery></ServiceDelivery></Siri>"
    ).encode()
