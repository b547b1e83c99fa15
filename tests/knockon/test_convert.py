import json

import polars as pl
import pytest
from typer.testing import CliRunner

from knockon.cli import app
from knockon_schemas.errors import KnockonError
from tests.stream.inputs.samples import CLEAN, saved


def convert(*arguments):
    return CliRunner().invoke(app, ["convert", *map(str, arguments)], catch_exceptions=False).stdout


def test_a_table_goes_to_messages_and_back_and_a_bad_row_is_kept(tmp_path, caplog):
    source = saved(tmp_path, CLEAN + "yesterday,9,1,Alder\n")
    messages, rejected, table = (tmp_path / name for name in ("out.jsonl", "rejected.jsonl", "out.parquet"))
    assert convert(source, "--out", messages, "--rejected", rejected, "--network", "north").startswith(
        "Wrote 7 messages"
    )
    assert f"Rejected 1, the first at {source}:7: service_date 'yesterday'" in caplog.text
    assert json.loads(rejected.read_text())["input"] == "yesterday,9,1,Alder"
    assert convert(messages, "--out", table).startswith("Wrote 5 stops of 2 runs, 2026-03-02 to 2026-03-14")
    assert pl.read_parquet(table).columns == CLEAN.partition("\n")[0].split(",")


@pytest.mark.parametrize(("name", "message"), [("a.csv", "no run"), ("a.jsonl", "no run"), ("a.xls", "must end in")])
def test_a_failure_leaves_the_old_file(name, message, tmp_path):
    out = saved(tmp_path, "old", f"out/{name}")
    with pytest.raises(KnockonError, match=message):
        convert(saved(tmp_path, CLEAN.partition("\n")[0]), "--out", out)
    assert (out.read_text(), list(out.parent.iterdir())) == ("old", [out])
