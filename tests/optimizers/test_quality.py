import numpy as np
import pytest

from wpcnsim.benchmarks.quality.families import FAMILIES
from wpcnsim.benchmarks.quality.formulas import best_rate
from wpcnsim.benchmarks.quality.scoring import poses, scores
from wpcnsim.benchmarks.quality.splitting import SPLITTING_FAMILIES
from wpcnsim.benchmarks.quality.streams import STREAM_FAMILIES

# Where the problem is not convex, a frame may fall this low. All others must reach 99.9%.
LEAST = {
    "thresholds": 0.97,
    "self-interference": 0.97,
    "1-bit phases": 0.97,
    "2-bit phases": 0.97,
    "bits and antennas": 0.97,
    "groups": 0.97,
    "static RIS turns": 0.97,
    "dynamic RIS turns": 0.97,
    "RIS pairs": 0.97,
    "practical surface": 0.99,
    "active surface": 0.997,
}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("optimizer", "cases"),
    [
        ("joint", range(2)),
        pytest.param("joint", range(10), marks=pytest.mark.slow),
        pytest.param("ao", range(1), marks=pytest.mark.slow),
        pytest.param("general", range(1), marks=pytest.mark.slow),
        pytest.param("joint", range(10, 40), marks=pytest.mark.slow),
    ],
    ids=["joint-few", "joint", "ao", "general", "joint-more"],
)
def test_each_family_reaches_its_independent_answer(optimizer, cases, family):
    if not poses(optimizer, family):
        endings = (" surface", " offloading", " packets", " harvest")
        keyed = STREAM_FAMILIES | SPLITTING_FAMILIES
        assert family in keyed or family.startswith("own ") or family.endswith(endings)
        return
    found = scores(family, optimizer, 0, cases, bound=cases.stop <= 10)
    share, extra_outages = np.transpose([score[:2] for score in found])
    assert not any(score.refutes_the_bound for score in found)
    assert not extra_outages.any()
    assert share.min() >= LEAST.get(family, 0.999)
    assert share.mean() >= 0.995
    assert share.max() <= 1.001, "the answer is no optimum"


@pytest.mark.parametrize("family", ["textbook", "1-bit phases", "minimum rates", "least energy"])
def test_the_scores_tell_a_poor_optimiser(family):
    assert min(score.share for score in scores(family, "equal", 0, range(3))) < 0.95


@pytest.mark.parametrize(("snr_db", "rate"), [([10], 1.764902), ([22, 10], 4.378224)])
def test_the_closed_form_gives_ju_and_zhangs_values(snr_db, rate):
    assert best_rate(10 ** (np.array(snr_db) / 10)) == pytest.approx(rate, abs=1e-6)
