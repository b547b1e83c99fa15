"""Dates and times as people write them. Each parser gives null for a cell that it cannot read."""

from datetime import date

import polars as pl

from knockon_schemas import limits
from knockon_stream.inputs.tables.values import Ambiguous

DAY_S = 86_400
STAMP = pl.Struct({"local": pl.Datetime("us"), "offset_s": pl.Int64(), "clock_s": pl.Int64()})

_CELLS_SAMPLED = 1000
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]*\s*)?"
_DATE = (
    rf"(?<first>\d{{4}}|\d\d?|{_MONTH})(?:st|nd|rd|th)?(?<mark>[-/.]\s?|\s)"
    rf"(?<second>\d\d?|{_MONTH})(?:st|nd|rd|th)?(?:[-/.,]\s?|\s)(?<third>\d{{4}}|\d\d?)\.?"
)
_CLOCK = (
    r"(?<hour>\d{1,3})[:.h](?<minute>[0-5]\d)(?:[:.](?<seconds>[0-5]\d(?:[.,]\d+)?))?"
    r"\s*(?:(?<half>[ap])\.?m\.?)?\s*(?<zone>z|utc|gmt)?(?:(?<sign>[+-])(?<zone_h>[01]\d):?(?<zone_m>[0-5]\d)?)?"
)
_STAMP = rf"^{_WEEKDAY}(?:{_DATE})?(?:(?:^|t|,?\s+)(?:{_CLOCK}))?$"
_RESPELLINGS = (
    (r"^(\d{4})(\d\d)(\d\d)(?:\.0)?$", "${1}-${2}-${3}"),
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)[t ]?(\d\d):?(\d\d):?(\d\d)?", "${1}-${2}-${3} ${4}:${5}:${6}"),
    (r":($|[z+-])", "${1}"),
    (r"^(\d\d?)([0-5]\d)$", "${1}:${2}"),
    (rf"^(\d\d?)({_MONTH})(\d{{4}}|\d\d)$", "${1}-${2}-${3}"),
    (r"^(\d{4})年(\d\d?)月(\d\d?)日", "${1}-${2}-${3}"),
)
# Excel counts a 29 February 1900, so its later dates count from a day before its times of day do.
_EXCEL_EPOCH, _EXCEL_DAY_ZERO = pl.datetime(1899, 12, 30), pl.datetime(1899, 12, 31)
_OLD_MAC_DAY_ZERO = pl.datetime(1904, 1, 1)


def in_years(time: pl.Expr) -> pl.Expr:
    """Whether a time is in `limits.YEARS` in every zone."""
    first, last = (date(year, 1, 1) - date(1970, 1, 1) for year in (limits.YEARS.start, limits.YEARS.stop))
    return time.dt.epoch("d").is_between(first.days + 1, last.days - 2)


def _within_years(times: pl.Series) -> pl.Series:
    if times.to_frame().select(in_years(pl.first().min()) & in_years(pl.first().max())).item():
        return times
    return times.to_frame().select(pl.when(in_years(pl.first())).then(pl.first())).to_series()


def instants(cells: pl.Series, date_order: str | None, zone: str | None) -> pl.Series:
    """Times in UTC. Without an offset, one in the hour that the clocks skip or repeat cannot be read."""
    if isinstance(cells.dtype, pl.Datetime) and cells.dtype.time_zone:
        return _within_years(cells.dt.convert_time_zone("UTC")).dt.cast_time_unit("us")
    local, offset_s, _ = stamps(cells, date_order).struct.unnest()
    epoch_us = local.dt.epoch("us") - offset_s * 10**6
    if epoch_us.count() < local.count():
        if zone is None:
            cell = cells.filter(local.is_not_null() & offset_s.is_null()).cast(pl.String)[0]
            raise Ambiguous(cell, "has no offset; give its zone, such as --timezone Europe/London")
        zoned = local.dt.replace_time_zone(zone, ambiguous="null", non_existent="null")
        epoch_us = epoch_us.fill_null(zoned.dt.epoch("us"))
    return epoch_us.cast(pl.Datetime("us", "UTC"))


def dates(cells: pl.Series, date_order: str | None) -> pl.Series:
    if cells.dtype == pl.Date:
        return _within_years(cells)
    return stamps(cells, date_order, is_date=True).struct["local"].dt.date()


def clocks(cells: pl.Series) -> pl.Series:
    return stamps(cells, "dmy").struct["clock_s"]


def is_whole_numbers(cells: pl.Series) -> bool:
    """Whether most cells are whole numbers that are too small for a date or for Unix time."""
    if not (cells.dtype.is_numeric() or cells.dtype == pl.String):
        return False
    sample = cells.drop_nulls().head(_CELLS_SAMPLED)
    return 2 * _whole_numbers(sample).count() > sample.len()


def with_colons(cells: pl.Series, table: list[pl.Series]) -> pl.Series:
    """Spell out seconds since midnight, or times such as 081500. All the `table`'s columns of numbers show which.

    >>> with_colons(times := pl.Series([29700, 87960]), [times]).to_list()
    ['8:15:00', '24:26:00']
    """
    written = pl.concat(column.drop_nulls().head(_CELLS_SAMPLED).cast(pl.String) for column in table).unique()
    sample = _whole_numbers(written).drop_nulls()
    is_padded = written.str.contains(r"^0\d{5}$").any()
    if 2 * (sample >= 10_000).sum() <= sample.len() and not is_padded:
        return cells  # hours and minutes, such as 0815
    overflowing = ((sample % 100 >= 60) | (sample // 100 % 100 >= 60)).sum()
    is_plenty = sample.len() >= 10
    is_seconds = 10 * overflowing > sample.len() or (is_plenty and (sample % 30 == 0).all())
    if not (is_seconds or is_padded or is_plenty):
        cell = cells.drop_nulls().cast(pl.String)[0]
        raise Ambiguous(cell, "may be seconds since midnight or hours, minutes and seconds; write it as 08:15:00")
    number, base = pl.lit(_whole_numbers(cells)), 60 if is_seconds else 100
    two_digits = (part.cast(pl.String).str.zfill(2) for part in (number // base % base, number % base))
    spelt = pl.format("{}:{}:{}", number // base**2, *two_digits)
    return pl.select(pl.coalesce(spelt, cells.cast(pl.String))).to_series()


def _whole_numbers(cells: pl.Series) -> pl.Series:
    digits = cells.cast(pl.String).str.extract(r"^(\d{1,7})(?:\.0)?$")
    return digits.cast(pl.Int64, strict=False)


def stamps(cells: pl.Series, date_order: str | None, *, is_date: bool = False) -> pl.Series:
    """Each cell as a `STAMP`: a `local` date and time, or `clock_s` from midnight; and `offset_s`, if it gives one."""
    cell = pl.col("cell")
    frame = cells.to_frame("cell")
    if isinstance(cells.dtype, pl.Datetime) and cells.dtype.time_zone:
        local = cells.dt.replace_time_zone(None)
        parts = frame.select(local=local, offset_s=local.dt.epoch("s") - cells.dt.epoch("s"), clock_s=None)
    elif cells.dtype in (pl.Datetime, pl.Date):
        parts = frame.select(local=cell, offset_s=None, clock_s=None)
    elif cells.dtype in (pl.Time, pl.Duration):
        parts = frame.select(local=None, offset_s=None, clock_s=cell.cast(pl.Duration).dt.total_seconds())
    else:  # a timetable repeats itself, so each spelling is read once
        frame = frame.cast(pl.String)
        distinct = frame.unique(maintain_order=True)
        read = distinct.hstack(_spelt(distinct.to_series(), date_order, is_date))
        parts = frame.join(read, on="cell", how="left", maintain_order="left").drop("cell")
    parts = parts.cast(STAMP.to_schema(), strict=False)  # type: ignore[arg-type]
    in_range = in_years(pl.col("local"))
    valid = in_range | pl.col("clock_s").is_between(0, limits.MAX_RUN_DAYS * DAY_S)
    return parts.select(pl.when(valid).then(pl.struct(pl.all()))).to_series()


def _spelt(cells: pl.Series, date_order: str | None, is_date: bool) -> pl.DataFrame:
    spelt = cells.str.normalize("NFKC").str.to_lowercase()
    for pattern, replacement in _RESPELLINGS:
        spelt = spelt.str.replace(pattern, replacement)
    parts = spelt.str.extract_groups(_STAMP).struct.unnest().with_columns(cell=cells)
    if not is_date:  # 08.15.30 is a time of day
        dotted = spelt.str.extract_groups(f"^{_CLOCK}$").struct.unnest()
        parts = parts.with_columns(pl.when(dotted["hour"].is_null()).then(pl.col("first")).alias("first"))
        parts = parts.update(dotted)

    def whole(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Int64, strict=False)

    hour = (
        pl.when(pl.col("half").is_null())
        .then(whole("hour"))
        .when(whole("hour") <= 12)
        .then(whole("hour") % 12 + 12 * (pl.col("half") == "p"))
    )
    seconds = pl.col("seconds").str.replace(",", ".").cast(pl.Float64, strict=False).fill_null(0)
    clock_us = ((hour * 3600 + whole("minute") * 60 + seconds) * 1e6).round().cast(pl.Int64)
    shift_s = (whole("zone_h") * 3600 + whole("zone_m").fill_null(0) * 60) * (1 - 2 * (pl.col("sign") == "-"))
    day = _day(parts, date_order).cast(pl.Datetime("us"))
    # Bare numbers: Unix time in seconds or milliseconds, or a spreadsheet's count of days.
    number = pl.lit(spelt).str.replace(",", ".").cast(pl.Float64, strict=False)
    unix_us = pl.when(number > 1e11).then(number * 1e3).when(number > 1e8).then(number * 1e6)
    is_serial = number.is_between(29_000, 110_000) & (is_date | (number % 1 > 0).any())
    is_day_fraction = pl.col("cell").str.contains(r"^[0-9][.,]\d{3,}$")
    serial_s = (number * DAY_S).round().cast(pl.Int64, strict=False)
    parts = parts.select(
        local=pl.coalesce(
            day + pl.duration(microseconds=pl.when(pl.col("hour").is_null()).then(0).otherwise(clock_us)),
            unix_us.cast(pl.Int64, strict=False).cast(pl.Datetime("us")),
            _EXCEL_EPOCH + pl.duration(seconds=pl.when(is_serial).then(serial_s)),
        ),
        offset_s=pl.coalesce(shift_s, pl.when(pl.col("zone").is_not_null() | unix_us.is_not_null()).then(0)),
        clock_s=pl.when(is_day_fraction).then(serial_s).when(pl.col("first").is_null()).then(clock_us // 10**6),
    )
    # A workbook keeps a time of day as a time on the first days of its calendar.
    day_zero = pl.when(pl.col("local").dt.year() == 1904).then(_OLD_MAC_DAY_ZERO).otherwise(_EXCEL_DAY_ZERO)
    since_excel_s = (pl.col("local") - day_zero).dt.total_seconds(fractional=True).round().cast(pl.Int64)
    is_excel_clock = since_excel_s.is_between(-DAY_S, limits.MAX_RUN_DAYS * DAY_S).fill_null(False)
    return parts.with_columns(
        local=pl.when(~is_excel_clock).then("local"),
        clock_s=pl.when(is_excel_clock).then(since_excel_s + DAY_S * (since_excel_s < 0)).otherwise("clock_s"),
    )


def _day(parts: pl.DataFrame, date_order: str | None) -> pl.Expr:
    first, second, third = (pl.col(name) for name in ("first", "second", "third"))
    is_year_first = first.str.contains(r"^\d{4}$")
    is_open = ~is_year_first & first.str.contains(r"^\d") & second.str.contains(r"^\d")
    is_month_first = first.str.contains("^[a-z]") | (is_open & _is_month_first(parts.filter(is_open), date_order))
    year = pl.when(is_year_first).then(first).otherwise(third).cast(pl.Int64, strict=False)
    year = pl.when(year < 80).then(year + 2000).when(year < 100).then(year + 1900).otherwise(year)
    month = pl.when(is_month_first).then(first).otherwise(second).str.head(3)
    month = month.replace({name: str(number) for number, name in enumerate(_MONTHS, 1)})
    day = pl.when(is_year_first).then(third).when(is_month_first).then(second).otherwise(first)
    return pl.format("{}-{}-{}", year, month, day).str.to_date("%Y-%m-%d", strict=False)


def _is_month_first(parts: pl.DataFrame, date_order: str | None) -> bool:
    """Settle dates like 03/04/2026: by the flag, by a day past the 12th, or by dots, which only go day first."""
    if date_order is not None:
        return date_order == "mdy"
    first, second = (parts[name].cast(pl.Int64, strict=False) for name in ("first", "second"))
    day_first, month_first = ((first > 12) & (second <= 12)).any(), ((second > 12) & (first <= 12)).any()
    if day_first != month_first:
        return month_first
    open_cells = parts.filter((first != second) & (first <= 12) & (second <= 12), ~pl.col("mark").str.starts_with("."))
    if open_cells.is_empty() and not day_first:
        return False
    cell = (parts if open_cells.is_empty() else open_cells)["cell"][0]
    raise Ambiguous(cell, "may be day first or month first; give --date-order dmy or --date-order mdy")


def day_order(columns: list[pl.Series]) -> str | None:
    """The order of day and month that any of a table's columns gives away, for use in all of them."""
    orders = set()
    for cells in columns:
        if cells.dtype == pl.String:
            parts = cells.str.extract(r"^(\d\d?[-/]\d\d?)[-/]\d").unique().str.extract_groups(r"(\d+)\D(\d+)")
            first, second = (field.cast(pl.Int64, strict=False) for field in parts.struct.unnest())
            orders |= {order for order, day in (("dmy", first), ("mdy", second)) if day.is_between(13, 31).any()}
    return orders.pop() if len(orders) == 1 else None
