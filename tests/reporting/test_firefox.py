"""The report in a headless Firefox, driven through WebDriver BiDi, which is built into it."""

import itertools
import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from support import small
from websockets.sync.client import connect

import wpcnsim

FIREFOX = next(filter(None, map(shutil.which, ["firefox-esr", "firefox"])), None)
pytestmark = pytest.mark.skipif(not FIREFOX, reason="it needs firefox on the PATH")
PATIENCE_S = 120  # only keeps a broken test from hanging


class Tab:
    def __init__(self, socket):
        self._socket, self._numbers, self.errors = socket, itertools.count(), []
        self._ask("session.new", capabilities={})
        self._ask("session.subscribe", events=["log.entryAdded"])
        self._context = self._ask("browsingContext.create", type="tab")["context"]

    def _ask(self, method, **params):
        number = next(self._numbers)
        self._socket.send(json.dumps({"id": number, "method": method, "params": params}))
        while (message := json.loads(self._socket.recv(PATIENCE_S))).get("id") != number:
            if message["params"]["level"] == "error":
                self.errors.append(message["params"]["text"])
        assert message["type"] == "success", message
        return message["result"]

    def open(self, path):
        url = Path(path).absolute().as_uri()
        self._ask("browsingContext.navigate", context=self._context, url=url, wait="complete")

    def once(self, expression):
        """Its value, as soon as that is true."""
        polling = f"""(async () => {{
            while (!({expression})) await new Promise(requestAnimationFrame);
            return JSON.stringify({expression});
        }})()"""
        target = {"context": self._context}
        answer = self._ask("script.evaluate", expression=polling, target=target, awaitPromise=True)
        assert answer["type"] == "success", answer
        return json.loads(answer["result"]["value"])

    def mouse(self, *actions):
        mouse = {"type": "pointer", "id": "mouse", "actions": actions}
        self._ask("input.performActions", context=self._context, actions=[mouse])


@pytest.fixture
def tab(tmp_path):
    (profile := tmp_path / "profile").mkdir()
    flags = ["--headless", "--offline", "--no-remote", "--remote-debugging-port=0"]
    command = [FIREFOX, *flags, "--profile", profile]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as firefox:
        try:
            address = next(filter(None, (re.search(r"ws://\S+", line) for line in firefox.stderr)))
            with connect(f"{address[0]}/session", open_timeout=PATIENCE_S, proxy=None) as socket:
                yield Tab(socket)
        finally:
            firefox.terminate()


@pytest.mark.slow
def test_the_page_draws_and_answers_the_mouse(tab):
    result = wpcnsim.run(small(frames=4, traffic={"kind": "poisson", "packets_per_s": 20}))
    wpcnsim.report(result, "report.html")
    tab.open("report.html")
    assert tab.once("document.querySelector('main').dataset.state") == "ready"
    box = tab.once("document.querySelector('#timeline .nsewdrag').getBoundingClientRect()")
    x, y = int(box["x"] + box["width"] * 2.5 / 4), int(box["y"] + 20)

    tab.mouse({"type": "pointerMove", "x": x, "y": y})
    rows = tab.once("document.querySelector('.readout:not([hidden])')?.innerText")
    shown = re.search(r"sum rate\s+2\s+([\d.]+)", rows)[1]
    assert float(shown) == pytest.approx(result["rate"][2].sum().item(), rel=1e-3)

    tab.mouse({"type": "pointerDown", "button": 0}, {"type": "pointerUp", "button": 0})
    assert tab.once("Number(document.querySelector('#frame input').value)") == 2
    assert not tab.errors
