import pytest

from knockon_offline.policies.settings import read_settings, source_of
from knockon_schemas.errors import KnockonError


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_each_cost_has_its_source(tmp_path, encoding):
    (tmp_path / "costs.toml").write_text(
        'currency = "€"\r\npassengers = 90\r\nvalue_of_time = 1\r\n', encoding, newline=""
    )
    settings = read_settings(costs=tmp_path / "costs.toml", value_of_time=0.2)
    assert (settings.costs.currency, settings.costs.passengers, settings.costs.value_of_time) == ("€", 90, 0.2)
    sources = [source_of(name, settings) for name in ("passengers", "stop", "junction")]
    assert sources == ["yours", "the paper's Table 3", "our assumption"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pasengers = 1", "'pasengers' is not a cost; did you mean passengers"),
        ("stop = 0", "stop: Input should be greater than 0"),
        ("stop = true", "stop: Input should be a valid number"),
        ("stop = nan", "stop: Input should be a finite number"),
        ("\nstop = 2,500", "is not TOML: .*line 2"),
    ],
)
def test_bad_costs_are_named(tmp_path, text, message):
    (tmp_path / "costs.toml").write_text(text)
    with pytest.raises(KnockonError, match=f"costs.toml: {message}"):
        read_settings(costs=tmp_path / "costs.toml")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("B,C,-1,2", "row 3: length_km: Input should be greater than 0"),
        ("B,C,4,two", "row 3: .*'two'"),
        ("B,B,4,2", "row 3: the section starts and ends at B"),
        ("B,A,5,2", "row 3: row 2 describes A to B differently"),
    ],
)
def test_bad_sections_are_named(tmp_path, row, message):
    (tmp_path / "sections.csv").write_text(f"from_station,to_station,length_km,tracks\nA,B,5,1\n{row}\n")
    with pytest.raises(KnockonError, match=f"sections.csv, {message}"):
        read_settings(tmp_path / "sections.csv")


def test_a_section_may_be_listed_both_ways(tmp_path):
    (tmp_path / "sections.csv").write_text("From;To;Length (km)\nB;A;5,5\nA;B;5,5\n")
    assert [section.length_km for section in read_settings(tmp_path / "sections.csv").sections] == [5.5]
