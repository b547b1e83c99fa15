"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from knockon_schemas.errors import KnockonError


def _named_as_a_page(path: Path | None) -> Path | None:
    if path and path.suffix.lower() in (".xlsx", ".xls", ".ods", ".csv", ".pdf", ".docx", ".json", ".parquet"):
        hint = (
            ". For a workbook, `punctuality` has --export" if path.suffix.lower() in (".xlsx", ".xls", ".ods") else ""
        )
        raise KnockonError(f"--report writes a web page, so name it {path.with_suffix('.html')}{hint}")
    return path


Inputs = Annotated[
    list[str],
    Argument(metavar="INPUT...", help="History tables, message files or exports: files, folders, archives or URLs."),
]
Network = Annotated[str, Option(metavar="NAME", help="The railway that the input belongs to.")]
Timezone = Annotated[str | None, Option(metavar="ZONE", help="For times that have none, e.g. Europe/London.")]
Columns = Annotated[
    str | None, Option(metavar="OURS=THEIRS,...", help="Headers that are not recognised, e.g. station=Halte.")
]
DateOrder = Annotated[str | None, Option(metavar="dmy|mdy", help="How to read dates such as 03/04/2026.")]
Encoding = Annotated[str | None, Option(metavar="NAME", help="The code page of a text table, e.g. cp1250.")]
Gtfs = Annotated[str | None, Option(metavar="ZIP", help="The GTFS timetable that GTFS Realtime input refers to.")]
SiriSelect = Annotated[
    str | None, Option(metavar="NAME,...", help="Read only these lines or operators of SIRI, e.g. 'VYG:Line:*'.")
]
Estimates = Annotated[str | None, Option(metavar="FILE", help="A table of the times that the operator expected.")]
Connections = Annotated[str | None, Option(metavar="FILE", help="A table of the connections to watch.")]
Models = Annotated[Path | None, Option(metavar="DIR", help="The models folder.")]
Json = Annotated[bool, Option("--json", help="Print JSON in place of tables.")]
ModelsOrVersion = Annotated[
    Path | None, Option(metavar="DIR", help="The models folder, or one version, such as models/default/v0002.")
]
Report = Annotated[
    Path | None,
    Option(metavar="FILE.html", callback=_named_as_a_page, help="Also write one self-contained page of charts."),
]
Kafka = Annotated[str | None, Option(metavar="HOST:PORT", help="The Kafka broker, or several with commas.")]
Feed = Annotated[
    list[str] | None,
    Option(
        metavar="URL", help="Live SIRI, Digitraffic or, with --gtfs, GTFS Realtime. Repeat it for several of the last."
    ),
]
State = Annotated[Path | None, Option(metavar="DIR", help="The service's folder of snapshots and archived messages.")]
