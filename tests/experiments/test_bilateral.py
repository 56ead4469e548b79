import pandas as pd
import pytest

from spotlab import run_study


@pytest.mark.slow
def test_the_bilateral_study(tmp_path):
    study = run_study("bilateral", tmp_path)
    assert study.audit_passed
    claims = pd.read_csv(tmp_path / "comparison.csv")
    assert list(claims) == ["claim", "published", "measured", "verdict", "note"]
    for name in ("table_4", "table_5"):
        table = pd.read_csv(tmp_path / f"{name}.csv")
        assert table["one-sided, measured"].values == pytest.approx(
            table["one-sided, published"], abs=1
        )
    assert study.runs["naive"].summary.days == 60
    assert not any(run.summary.unserved_mwh for run in study.runs.values())
