import pandas as pd
import pytest

from spotlab.experiments.studies.claims import by_construction, judged, predicted, stated
from spotlab.experiments.studies.study import Study, claim_tables


@pytest.mark.parametrize(
    ("ours", "is_a_change", "verdict"),
    [
        ([109], False, "reproduced"),
        ([95, 91, 109], False, "reproduced"),
        ([95, 60], False, "within the range of assumptions"),
        ([50, 200], False, "within the range of assumptions"),
        ([111], False, "not reproduced"),
        ([50, 20], True, "direction only"),
        ([50, -20], True, "not reproduced"),
        ([1], True, "not reproduced"),
    ],
)
def test_a_figure_is_judged_at_every_assumption(ours, is_a_change, verdict):
    claim = predicted("x", 100, ours[0], change=is_a_change, others=ours[1:])
    assert claim.verdict == verdict


def test_a_statement_must_hold_in_every_case_and_a_failed_theorem_shows():
    verdicts = [stated("x", holds, "").verdict for holds in (True, [True, False], [False, False])]
    assert verdicts == ["reproduced", "within the range of assumptions", "not reproduced"]
    assert by_construction("x", False, "", "").verdict == "not reproduced"


def test_variants_and_our_own_findings_stand_apart_from_the_papers_claims(tmp_path):
    claims = [
        predicted("printed", 100, 95, others=[60]),
        predicted("changed", 100, 95, others=[120], variant="another rule"),
        judged("beyond the paper", "ours", "", 1234.5678),
    ]
    Study("Title", "", claims, [], {}, {}).write(tmp_path)
    printed, variants, ours = claim_tables(pd.read_csv(tmp_path / "comparison.csv")).values()
    assert printed.iloc[0, :5].tolist() == ["printed", "100", "95", "60 to 95", "no"]
    assert variants["Published inside it"].tolist() == ["yes"]
    assert ours.to_dict("records") == [{"Finding": "ours", "Ours": "1,235"}]
