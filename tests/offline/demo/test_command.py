"""`knockon demo`, as a user runs it."""

import re
import signal
import socket
import subprocess

import polars as pl
import pytest
from playwright.sync_api import expect

from deploy.kafka.broker import free_port
from knockon_offline.demo.head_start import compile_later_steps
from knockon_offline.demo.run import run_demo
from knockon_offline.simulator import Scenario, simulate
from knockon_schemas.errors import KnockonError
from knockon_stream.engine.delay_types.evidence import type_delay
from knockon_stream.inputs.read_options import DEFAULTS
from tests.offline.browser import chromium, dashboard
from tests.serving import KNOCKON, environment


@pytest.fixture(scope="module")
def history():
    return simulate(3, scenario=Scenario(runs_per_day=30, disturbance=3)).history


def test_the_demo_makes_its_point_in_a_browser_and_leaves_nothing_behind(tmp_path):
    variables = environment(state=tmp_path / "state", kafka="unused") | {"TMPDIR": str(tmp_path)}
    command = [*KNOCKON, "demo", "--port", "0"]
    with chromium() as browser, subprocess.Popen(command, env=variables, stdout=subprocess.PIPE, text=True) as demo:
        try:
            with dashboard(browser, re.search(r"http://\S+", demo.stdout.readline())[0]) as tab:
                tab.get_by_role("button", name="Pause").click()
                expect(tab.get_by_role("button", name="Play")).to_be_visible()
                expect(tab.locator(".state")).to_have_text("Simulated")
                follow_a_late_train_to_its_cause(tab)
                find_a_board(tab)
                see_trains_move(tab)
        finally:
            demo.send_signal(signal.SIGINT)
    assert demo.returncode == 0
    assert list(tmp_path.iterdir()) == []


def follow_a_late_train_to_its_cause(tab):
    expect(tab.locator(".step-now")).to_contain_text("min late")
    tab.locator(".step-now .train-id").click()
    expect(tab.locator(".drivers")).to_contain_text("its delay at the last report")
    root, caught = tab.locator(".chain .train-id").first, tab.locator(".chain .train-id").nth(1)
    root_id, caught_id = root.inner_text(), caught.inner_text()
    root.click()
    expect(tab.locator("h1")).to_contain_text(f"{root_id} to ")
    expect(tab.locator(".card:not(.incidents) .hits")).to_contain_text(caught_id)


def find_a_board(tab):
    tab.get_by_role("searchbox").fill("oakh")
    tab.locator(".station-grid").get_by_role("link", name="Oakhaven").click()
    expect(tab.locator("h1")).to_have_text("Oakhaven")
    expect(tab.locator(".board tbody")).to_contain_text(re.compile(r"\d\d:\d\d\u2013\d\d:\d\d"))


def see_trains_move(tab):
    tab.goto(tab.url.partition("#")[0] + "#/lines?through=Port+Ellery")
    href = tab.locator(".strip .train").first.get_attribute("href")
    train = tab.locator(f'.strip .train[href="{href}"]')
    where, when = train.get_attribute("style"), tab.locator(".now time b").inner_text()
    tab.get_by_label("Speed").select_option("60")
    tab.get_by_role("button", name="Play").click()
    expect(tab.locator(".now time b")).not_to_have_text(when)
    expect(train.and_(tab.locator(f'[style="{where}"]'))).to_have_count(0)


def test_once_prints_the_last_day_of_a_history(history, tmp_path, capsys):
    history.write_parquet(file := tmp_path / "history.parquet")
    run_demo(str(file), DEFAULTS, port=None, once=True)
    printed = capsys.readouterr().out
    assert printed.startswith("A recorded day, Wednesday 04 March 2026: 30 trains.")
    assert re.search(r"Late: +\w+ to .* is \d+ min late", printed)
    assert re.search(r"5-15 min +\d+ +\d+ s +\d+ s +\d+%", printed)


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda history: history.with_columns(actual_arrival=None, actual_departure=None), "no actual times"),
        (lambda history: history.filter(pl.col("train_id") == "1E01").head(10), "too short"),
    ],
)
def test_a_history_with_too_little_in_it_is_refused(history, tmp_path, spoil, complaint):
    spoil(history).write_csv(file := tmp_path / "history.csv")
    with pytest.raises(KnockonError, match=complaint):
        run_demo(str(file), DEFAULTS, port=None, once=True)


def test_the_second_process_compiles_without_fault():
    """The demo ignores its failure, so nothing else would show that the engine had moved on without it."""
    compile_later_steps()
    assert type_delay.signatures


def test_a_taken_port_is_refused_before_any_work():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(KnockonError, match="--port"):
        run_demo("not even read", DEFAULTS, taken.getsockname()[1], once=False)


def test_the_port_is_held_while_the_demo_gets_ready(monkeypatch):
    port = free_port()
    monkeypatch.setattr(
        "knockon_offline.demo.run.simulated_railway", lambda: run_demo("a second", DEFAULTS, port, False)
    )
    with pytest.raises(KnockonError, match="--port"):
        run_demo(None, DEFAULTS, port, once=False)
