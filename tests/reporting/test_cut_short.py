"""`wpcnsim run --report`, when the run does not reach its end."""

import signal
from pathlib import Path

import pytest

import wpcnsim
from wpcnsim.cli.main import main
from wpcnsim.reporting.page import Report

RUN = ["run", "--set=optimizer.kind=equal", "--out=a.nc", "--report=a.html", "--quiet"]


def page_of(path):
    return wpcnsim.report({"a": wpcnsim.load_result(path)}).html


def before(monkeypatch, owner, method, trouble, when=lambda self: True):
    original = getattr(owner, method)

    def troubled(self, *arguments):
        if when(self):
            trouble()
        return original(self, *arguments)

    monkeypatch.setattr(owner, method, troubled)


def in_frame_2(monkeypatch, trouble):
    before(monkeypatch, wpcnsim.Simulation, "step", trouble, lambda self: self.frame == 2)


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


def full_disk():
    raise OSError("no space left")


@pytest.mark.parametrize(("trouble", "status"), [(ctrl_c, 130), (full_disk, 1)])
def test_the_finished_frames_get_their_page(trouble, status, monkeypatch, capsys):
    in_frame_2(monkeypatch, trouble)
    assert main(RUN) == status
    assert "Report of the 2 finished frames: a.html" in capsys.readouterr().err
    assert wpcnsim.load_result("a.nc").partial
    assert Path("a.html").read_text("utf-8") == page_of("a.nc")


def test_a_partial_page_leaves_an_earlier_one_alone(monkeypatch, capsys):
    Path("a.html").write_text("earlier")
    in_frame_2(monkeypatch, ctrl_c)
    assert main(RUN) == 130
    assert "a.partial.html" in capsys.readouterr().err
    assert Path("a.html").read_text() == "earlier"
    assert Path("a.partial.html").read_text("utf-8") == page_of("a.nc")


def test_a_page_that_cannot_be_written_does_not_hide_the_interrupt(monkeypatch, capsys):
    in_frame_2(monkeypatch, ctrl_c)
    before(monkeypatch, Report, "save", full_disk)
    assert main(RUN) == 130
    assert "could not be written to a.html: no space left" in capsys.readouterr().err


def test_ctrl_c_after_the_last_frame_waits_for_the_page(monkeypatch):
    before(monkeypatch, Report, "save", ctrl_c)
    assert main(RUN) == 130
    assert Path("a.html").read_text("utf-8") == page_of("a.nc")
