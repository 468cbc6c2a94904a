"""`joint` on sampled scenarios. Rounding can move any one frame, so only counts and means tell."""

import numpy as np
import pytest
from support import command

from wpcnsim.benchmarks.quality.breaches import shares
from wpcnsim.benchmarks.quality.families import FAMILIES
from wpcnsim.benchmarks.quality.relations import RELATIONS

OF_JOINT = [name for name in RELATIONS if name != "same as joint"]


@pytest.mark.parametrize(
    ("cases", "most_broken", "least_mean"),
    [(range(4), 1, 0.975), pytest.param(range(4, 44), 4, 0.995, marks=pytest.mark.slow)],
    ids=["few", "more"],
)
def test_joint_keeps_the_relations(cases, most_broken, least_mean):
    """One poor plan breaks several relations, so scenarios count, and each miss only so far."""
    found = shares("joint", 0, cases, OF_JOINT)
    every = np.clip([share for name in found for share in found[name].values()], 0.9, 1)
    broken = [(n, name) for name in found for n, share in found[name].items() if share < 0.97]
    assert len(every) >= 6 * len(cases)
    assert len({number for number, _ in broken}) <= most_broken, broken
    assert every.mean() >= least_mean, broken
    assert min(found["deliver the plan"].values()) > 0.999  # no search decides this one


@pytest.mark.slow
def test_the_command_prints_a_line_for_each_family_and_relation():
    keys = ["--set", "frames=1", "--set", "optimizer.kind=equal"]
    done = command("benchmark", "quality", *keys)
    assert done.returncode == 0, done.stderr
    lines = done.stdout.splitlines()
    titles = [line[2:20].strip() if line[0] == " " else line.split(":")[0] for line in lines]
    expected = ["joint", *FAMILIES, "all", "equal", *FAMILIES, "all"]
    expected += ["joint", *OF_JOINT, "equal", "same as joint"]
    assert titles == expected
    assert lines[titles.index("more power")][20:].split()[0] == "20"
