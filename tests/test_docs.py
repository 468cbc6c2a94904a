import inspect
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from reference_tables import DOCS, PAGES, fresh_text
from support import ROOT, SOLVERS, assert_energy_is_conserved, stores_may_pay

import wpcnsim
from wpcnsim.cli.parser import make_parser
from wpcnsim.results.metrics import TOTAL_UNITS

MANUAL = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
SCENARIOS = sorted((ROOT / "scenarios").glob("*.toml"))


@pytest.fixture(autouse=True)
def _with_the_examples(_in_scratch_folder):
    shutil.copytree(ROOT / "scenarios", "scenarios")


def blocks(page, language):
    pattern = rf"(<!-- not run.*? -->\n)?```{language}\n(.*?)```"
    return [code for skip, code in re.findall(pattern, page.read_text("utf-8"), re.S) if not skip]


def pages_with(language, slow=()):
    pages = [page for page in MANUAL if blocks(page, language)]
    pages = [pytest.param(page, marks=[pytest.mark.slow] * (page.name in slow)) for page in pages]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def scenarios_of(path):
    is_study = "[sweep]" in Path(path).read_text("utf-8")
    return wpcnsim.load_study(path).scenarios if is_study else [wpcnsim.load_scenario(path)]


@pages_with("python", slow=("extending.md", "figures.md", "report.md", "sweeps.md", "tuning.md"))
def test_the_python_examples_run(page):
    Path("example.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    ran = subprocess.run([sys.executable, "example.py"], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr


@pages_with("toml")
def test_the_toml_examples_are_valid(page):
    for text in blocks(page, "toml"):
        Path("example.toml").write_text(text, "utf-8")
        assert scenarios_of("example.toml")


@pages_with("sh")
def test_the_commands_are_valid(page):
    commands = re.findall(r"(?:^|bin/)wpcnsim ([^>#\n]*)", "".join(blocks(page, "sh")), re.M)
    assert commands
    for words in map(shlex.split, commands):
        assert make_parser().parse_args(words).command == words[0]
        assert all(Path(word).exists() for word in words if word.startswith("scenarios/"))


@pytest.mark.parametrize("page", MANUAL, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize("name", PAGES)
def test_what_is_made_from_the_code_is_fresh(name):
    text = (DOCS / name).read_text("utf-8")
    assert text == fresh_text(name), "run: python tests/reference_tables.py"


@pytest.mark.parametrize(
    ("page", "names"), [("api.md", wpcnsim.__all__), ("results.md", TOTAL_UNITS)]
)
def test_every_public_name_is_documented(page, names):
    assert set(names) <= set(re.findall(r"`(\w+)[`(]", (DOCS / page).read_text("utf-8")))


@stores_may_pay
@pytest.mark.parametrize("path", SCENARIOS, ids=lambda path: path.name)
def test_the_example_scenarios_run(path):
    for scenario in scenarios_of(path):
        result = wpcnsim.run(scenario.replace(frames=2, optimizer="joint"))
        assert result.sum_rate > 0
        assert_energy_is_conserved(result)


@pytest.mark.parametrize("name", ["cold_start", "dense_cluster", "my_protocols", "real_hardware"])
def test_the_examples_that_claim_lasting_rates_do_not_live_on_their_stores(name):
    for scenario in scenarios_of(f"scenarios/{name}.toml"):
        assert wpcnsim.run(scenario).store_paid_share < 0.01


def test_the_solar_sensor_sends_once_for_each_measurement():
    result = runpy.run_path("scenarios/solar_sensor.py")["main"]()
    assert_energy_is_conserved(result)
    measurements = result["load_j"].sum().item() / 40e-6
    assert measurements == pytest.approx(round(measurements))
    assert 3 < measurements - 1.5 < (result["rate"] > 0).sum() < measurements + 0.5


@pytest.mark.parametrize("optimizer", SOLVERS)
@pytest.mark.parametrize("name", ["HalfDuplex", "WellCharged"])
def test_the_tutorials_protocols_are_short_and_beat_equal_slots(name, optimizer):
    keys = {"frames": 1, "devices": {"count": 3, "min_rate": 0}}
    scenario = wpcnsim.Scenario(protocol=f"scenarios/my_protocols.py:{name}", **keys)
    source = inspect.getsource(type(scenario.protocol))
    assert source in (DOCS / "extending.md").read_text("utf-8")
    assert len(source.splitlines()) <= 20
    rates = [wpcnsim.run(scenario.replace(optimizer=k)).sum_rate for k in ("equal", optimizer)]
    assert 0 < rates[0] < rates[1]
