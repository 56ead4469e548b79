"""The verdict of a claim that our inputs all but guarantee."""

from dataclasses import replace

from spotlab.experiments.studies.claims import Claim


def from_inputs(claim: Claim, why: str) -> Claim:
    """The claim follows from the inputs, so it is no evidence when it holds."""
    if claim.verdict != "reproduced":
        return claim
    return replace(claim, verdict="true by construction", note=f"{claim.note} {why}")
