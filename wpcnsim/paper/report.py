"""The text of claims.md."""

import math
from collections.abc import Iterator, Mapping

from wpcnsim.optimizers.published.optimizer import PublishedOptimizer
from wpcnsim.paper.claims import claims_of
from wpcnsim.paper.proofs import Proof, proofs_of
from wpcnsim.paper.studies import PAPER_MIN_RATE, POWER, PROPOSED, PROTOCOL, PROTOCOLS, Extent
from wpcnsim.paper.verdicts import Claim, judge
from wpcnsim.study.outcome import SweepResult
from wpcnsim.study.study import VARIANT

Sweeps = Mapping[str, Mapping[str, SweepResult]]  # by geometry, then by study

_METHOD = """\
A claim is a set of comparisons, such as one for each power and protocol. Each is a paired
difference over the same drops, with a 95% interval. The claim **holds** if every interval agrees
with it. It **does not hold** if one contradicts it, even when widened for the number of comparisons
(Bonferroni). Otherwise it is **within noise**. The counts are of comparisons that agree, are
unclear and contradict. The effect is the mean over the comparisons, with its own interval.
Infeasible drops count with what they delivered. The claims of figure 5 are about every drop, so
there each drop is a comparison, and one that a solver's failure cut short is unclear."""
_PROOFS = """\
On the first {} drops, a comparison is **proven** if one scheme's mean delivered rate exceeds the
other's mean `comparable_bound`. No better search for the second could then reverse it, short of
giving up a minimum rate that its plans keep. The table counts the proven comparisons, and gives the
least lead over the bound. This is a theorem about those channels, and says nothing of others."""


def claims_text(sweeps: Sweeps, extent: Extent, optimizer: str, seed: int) -> str:
    setting = (
        f"Each point has {extent.drops} drops under `{optimizer}`, from seed {seed}. Figure 5 has "
        f"{extent.published_drops} drops under `published`, with {extent.published_size} devices, "
        f"antennas and elements. Its outer loop ends after {PublishedOptimizer.max_iterations} "
        "iterations at the latest."
    )
    lines = ["# The paper's claims", "", setting, "", _METHOD, "", *_claim_table(sweeps)]
    lines += ["", "## Proofs", "", _PROOFS.format(extent.bounded_drops), "", *_proof_table(sweeps)]
    lines += ["", "## Feasible drops", "", *_feasibility_table(sweeps), "", *_caveats(sweeps)]
    return "\n".join(lines) + "\n"


def _row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def _claim_table(sweeps: Sweeps) -> Iterator[str]:
    yield _row(
        "Fig.", "Claim", "Unit", *(f"{geometry.capitalize()} geometry" for geometry in sweeps)
    )
    yield _row(*["---"] * (3 + len(sweeps)))
    by_geometry = [claims_of(studies) for studies in sweeps.values()]
    for figure in by_geometry[0]:
        for claims in zip(*(each[figure] for each in by_geometry), strict=True):
            yield _row(figure, claims[0].text, claims[0].unit, *map(_cell, claims))


def _cell(claim: Claim) -> str:
    found = judge(claim)
    interval = "" if math.isnan(found.low) else f" [{found.low:.3g}, {found.high:.3g}]"
    counts = f"{found.agree}/{found.unclear}/{found.disagree}"
    return f"**{found.verdict}** ({counts}): {found.effect:.3g}{interval}"


def _proof_table(sweeps: Sweeps) -> Iterator[str]:
    yield _row("Claim", *(f"{geometry.capitalize()} geometry" for geometry in sweeps))
    yield _row(*["---"] * (1 + len(sweeps)))
    for proofs in zip(*map(proofs_of, sweeps.values()), strict=True):
        yield _row(proofs[0].text, *map(_proof_cell, proofs))


def _proof_cell(proof: Proof) -> str:
    verdict = "**proven**" if proof.proven == proof.lead.size else "open"
    return f"{verdict} ({proof.proven} of {proof.lead.size}): {float(proof.lead.min()):+.1%}"


def _feasibility_table(sweeps: Sweeps) -> Iterator[str]:
    powers_dbm = next(iter(sweeps.values()))["power"].dataset[POWER].values
    yield "The share of drops in which a plan was found that gives every device its minimum rate.\n"
    yield _row("Geometry", "Protocol", "Minimum rate", *(f"{dbm:g} dBm" for dbm in powers_dbm))
    yield _row(*["---"] * (3 + len(powers_dbm)))
    for geometry, studies in sweeps.items():
        by_rate = {
            f"{PAPER_MIN_RATE:g}, the paper's": studies["feasibility"].dataset,
            "the default": studies["power"].dataset.sel({VARIANT: PROPOSED}),
        }
        for rate, dataset in by_rate.items():
            for protocol in PROTOCOLS:
                share = 1 - dataset["infeasible_share"].sel({PROTOCOL: protocol}).mean(
                    "replication"
                )
                yield _row(geometry, protocol, rate, *(f"{each:.0%}" for each in share.values))


def _caveats(sweeps: Sweeps) -> Iterator[str]:
    for geometry, studies in sweeps.items():
        datasets = [study.dataset for study in studies.values()]
        fell_back, created = (
            sum(int((dataset[name] > 0).sum()) for dataset in datasets)
            for name in ("fallback_share", "created_power_share")
        )
        yield (
            f"- In the {geometry} geometry, of {sum(each['status'].size for each in datasets):,} "
            f"runs, {sum(study.failed for study in studies.values())} failed, {fell_back} played a "
            f"fallback plan, and {created} had channels that delivered more power than was sent."
        )
