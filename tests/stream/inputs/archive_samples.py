"""Made-up files with the columns of the national archives. With no rows given, a train leaves two minutes late."""

SWISS = (
    "BETRIEBSTAG;FAHRT_BEZEICHNER;BETREIBER_ID;BETREIBER_ABK;BETREIBER_NAME;PRODUKT_ID;LINIEN_ID;LINIEN_TEXT;UMLAUF_ID;"
    "VERKEHRSMITTEL_TEXT;ZUSATZFAHRT_TF;FAELLT_AUS_TF;BPUIC;HALTESTELLEN_NAME;ANKUNFTSZEIT;AN_PROGNOSE;"
    "AN_PROGNOSE_STATUS;ABFAHRTSZEIT;AB_PROGNOSE;AB_PROGNOSE_STATUS;DURCHFAHRT_TF"
)
BELGIAN = (
    "DATDEP,TRAIN_NO,RELATION,TRAIN_SERV,PTCAR_NO,THOP1_COD,LINE_NO_DEP,REAL_TIME_ARR,REAL_TIME_DEP,PLANNED_TIME_ARR,"
    "PLANNED_TIME_DEP,DELAY_ARR,DELAY_DEP,CIRC_TYP,RELATION_DIRECTION,PTCAR_LG_NM_NL,LINE_NO_ARR,PLANNED_DATE_ARR,"
    "PLANNED_DATE_DEP,REAL_DATE_ARR,REAL_DATE_DEP"
)
DUTCH = (
    "Service:RDT-ID,Service:Date,Service:Type,Service:Company,Service:Train number,Service:Completely cancelled,"
    "Service:Partly cancelled,Service:Maximum delay,Stop:RDT-ID,Stop:Station code,Stop:Station name,Stop:Arrival time,"
    "Stop:Arrival delay,Stop:Arrival cancelled,Stop:Departure time,Stop:Departure delay,Stop:Departure cancelled,"
    "Stop:Platform change,Stop:Planned platform,Stop:Actual platform"
)


def table(header, delimiter, rows):
    lines = (delimiter.join(str(row.get(name, "")) for name in header.split(delimiter)) for row in rows)
    return "\n".join([header, *lines, ""]).encode()


def swiss_row(station, arrives=None, leaves=None, day="02.03.2026", **cells):
    """An event is its planned time, then perhaps the other time and that one's status."""
    row = {"BETRIEBSTAG": day, "FAHRT_BEZEICHNER": "85:99:71:001", "PRODUKT_ID": "Zug", "LINIEN_ID": 71}
    row |= {"LINIEN_TEXT": "S1", "VERKEHRSMITTEL_TEXT": "S", "FAELLT_AUS_TF": "false", "HALTESTELLEN_NAME": station}
    for event, due, other in ((arrives, "ANKUNFTSZEIT", "AN_PROGNOSE"), (leaves, "ABFAHRTSZEIT", "AB_PROGNOSE")):
        for name, word in zip((due, other, f"{other}_STATUS"), (event or "").split(), strict=False):
            row[name] = word if word.isalpha() else f"{day} {word}"
    return row | cells


def swiss(*rows):
    usual = swiss_row("A", None, "08:00 08:02:00 REAL"), swiss_row("B", "08:10")
    return table(SWISS, ";", rows or usual)


def belgian_row(station, arrives=None, leaves=None, **cells):
    """An event is its planned time, then perhaps the real one. Those before 03:00 are on the next day."""
    row = {"DATDEP": "02MAR2026", "TRAIN_NO": 71, "RELATION": "IC 03", "PTCAR_LG_NM_NL": station}
    for event, ending in ((arrives, "ARR"), (leaves, "DEP")):
        for kind, time in zip(("PLANNED", "REAL"), (event or "").split(), strict=False):
            row[f"{kind}_TIME_{ending}"] = time
            row[f"{kind}_DATE_{ending}"] = "03MAR2026" if int(time.split(":")[0]) < 3 else "02MAR2026"
    return row | cells


def belgian(*rows):
    usual = belgian_row("B", "8:10:00"), belgian_row("A", None, "8:00:00 8:02:00")
    return table(BELGIAN, ",", rows or usual)


def dutch_row(station, arrives=None, leaves=None, service=900, kind="Sprinter", number=71, platforms=("", "")):
    """An event is its planned time, then perhaps its delay and the word `cancelled`."""
    row = {"Service:RDT-ID": service, "Service:Date": "2026-03-02", "Service:Type": kind, "Stop:Station name": station}
    row |= {"Service:Train number": number, "Stop:Planned platform": platforms[0], "Stop:Actual platform": platforms[1]}
    for event, name in ((arrives, "Stop:Arrival"), (leaves, "Stop:Departure")):
        if event:
            due, delay, *_ = *event.split(), ""
            row |= {f"{name} time": f"2026-03-02T{due}:00+01:00", f"{name} delay": delay}
            row[f"{name} cancelled"] = str("cancelled" in event).lower()
    return row


def dutch(*rows):
    return table(DUTCH, ",", rows or (dutch_row("A", None, "08:00 2"), dutch_row("B", "08:10")))
