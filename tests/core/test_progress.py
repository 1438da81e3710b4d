import io
import sys

import numpy as np
import pytest

import krylovreg as kr
from krylovreg.core import progress
from krylovreg.core.progress import Progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(monkeypatch, stream, work, delay=0.0):
    monkeypatch.setattr(progress, "_DELAY", delay)
    monkeypatch.setattr(sys, "stderr", stream)
    work()
    return stream.getvalue()


def solving(**options):
    return lambda: kr.lsqr(np.diag([1.0, 2, 3]), np.ones(3), **options)


def test_long_work_shows_a_bar_on_a_terminal_and_wipes_it(monkeypatch):
    text = shown(monkeypatch, Terminal(), solving())
    assert "lsqr: 1step" in text
    assert not text.split("\r")[-2].strip()


def test_short_work_logs_and_a_refusal_show_nothing(monkeypatch):
    assert not shown(monkeypatch, Terminal(), solving(), delay=1e6)
    assert not shown(monkeypatch, io.StringIO(), solving())
    assert not shown(monkeypatch, Terminal(), solving(progress=False))


def test_a_bar_that_is_asked_for_is_shown_anywhere(monkeypatch):
    assert "lsqr" in shown(monkeypatch, io.StringIO(), solving(progress=True), delay=1e6)


def test_nested_work_shows_the_outermost_bar_before_its_first_unit_ends(monkeypatch):
    def work():
        with Progress("draws", total=7):
            solving()()

    text = shown(monkeypatch, Terminal(), work)
    assert "0/7" in text
    assert "lsqr" not in text


def test_a_live_kernel_shows_a_display_and_empties_it_but_a_batch_kernel_shows_none():
    pytest.importorskip("papermill")
    from jupyter_client.manager import start_new_kernel

    code = """from krylovreg.core import progress
progress._DELAY = 0
with progress.Progress("work", total=3) as bar:
    bar.advance()"""
    manager, client = start_new_kernel()
    outputs = {True: [], False: []}
    try:
        for live, messages in outputs.items():
            client.execute_interactive(
                code, allow_stdin=live, output_hook=messages.append, timeout=60
            )
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    live, batch = (
        [m["content"] for m in messages if m["msg_type"] not in ("status", "execute_input")]
        for messages in outputs.values()
    )
    assert "1/3" in live[-2]["data"]["text/plain"]
    assert live[-1]["data"] == {"text/plain": ""}
    assert batch == []
