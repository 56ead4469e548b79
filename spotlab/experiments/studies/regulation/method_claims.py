"""The paper's claims about sampling, ADMM and the sensitivity of prices."""

from collections.abc import Iterator

import pandas as pd

from spotlab.experiments.studies.claims import CLOSE, Claim, by_construction, judged, stated
from spotlab.experiments.studies.regulation import measures
from spotlab.experiments.studies.regulation.cases import CENTRAL
from spotlab.experiments.studies.regulation.published import kind_of
from spotlab.experiments.studies.regulation.runs import LARGER, Runs
from spotlab.experiments.studies.regulation.weather import KEPT

_SAME_COST = 1e-6  # relative
_CLEARLY_FASTER = 0.8  # a share of the time, beyond the noise of timing


def sensitivity(table: pd.DataFrame) -> Iterator[Claim]:
    """Table 6, from the table of `measures.sensitivities`."""
    by_kind = table.set_index("unit").groupby(kind_of, sort=False).mean()
    how = (
        f"Each unit in turn is {LARGER - 1:.0%} larger on the central summer day, with the "
        "commitment held. Periods with a penalty in their prices are left out: "
        f"{table['periods_left_out'].sum()} in all."
    )
    yield stated(
        "Wind moves prices more than solar or storage",
        [by_kind[measure].abs().idxmax() == "wind" for measure in ("absolute", "signed")],
        _by_kind_in_words(by_kind["absolute"]),
        "Table 6. The paper does not define its measure, so two are tried: the mean size of the "
        "change in each period, shown here, and the change in the day's mean price, which is "
        f"{_by_kind_in_words(by_kind['signed'])}. {how}",
    )
    for kind, row in by_kind.iterrows():
        yield judged(
            "untestable from what is printed",
            f"Mean sensitivity of prices to {kind}, %",
            round(row["published"], 2),
            row["absolute"],
            "Table 6 gives neither its measure nor the size of the change in output. The range "
            "spans our two measures.",
            others=[abs(row["signed"])],
        )
    yield by_construction(
        "Wind, solar and storage together lower prices",
        bool(table["signed"].sum() < 0),
        _by_kind_in_words(by_kind["signed"]),
        "Section 3.3.3 speaks of the three together, so the sum of their effects must be a fall. "
        "That test was chosen after a first run. The farms dominate the sum, and more free energy "
        "can only lower its own value in a linear program. The stores' part can have either sign. "
        f"Shown is the change in the day's mean price, as a mean over each kind. {how}",
    )


def _by_kind_in_words(percent: pd.Series) -> str:
    return ", ".join(f"{kind} {value:.2f}%" for kind, value in percent.items())


def admm(runs: Runs) -> Iterator[Claim]:
    """Equations 16 to 19, as printed and as we can use them."""
    summer = runs.joint[CENTRAL, "summer"]
    difference_mw = measures.by_unit(summer, "dispatch") - measures.by_unit(summer, "regulation")
    most_mw = difference_mw.filter(like="thermal").abs().to_numpy().max()
    yield stated(
        "ADMM as printed can stop at the joint optimum",
        most_mw < measures.LEAST_MW,
        f"there, a unit's two awards differ by up to {most_mw:.0f} MW",
        "Equation 18 stops only when the awards of energy and of regulation are equal. The units "
        "at full output in Figure 12(b) would then hold as much again for regulation. This row "
        "tests that condition on our joint schedule.",
    )
    joint_cost = summer.day_ahead["objective"].item()
    error = abs(runs.admm.day_ahead["objective"].item() / joint_cost - 1)
    yield judged(
        "true by construction" if error < _SAME_COST else "not reproduced",
        "ADMM reaches the cost of joint clearing",
        "yes",
        f"to {error:.0e} of it, in {len(measures.admm_history(runs))} iterations",
        "Section 2.2 says that ADMM finds the optimum, and prints no cost. Ours solves the "
        "dispatch (SCED), a convex problem on which it is sure to converge. So this checks our "
        "code, and is no evidence that ADMM can find a commitment.",
        variant="The markets agree on each unit's headroom, in place of equations 16 to 19. The "
        "commitment comes from the joint model.",
    )


def sampling(runs: Runs) -> Iterator[Claim]:
    """Figure 2, and conclusions 1 and 2."""
    trials = runs.sampling.pivot(index="samples", columns="method")
    fewer, most = trials.index[-2:]
    milliseconds = trials["milliseconds"]
    hypercube, monte_carlo = milliseconds.loc[most, ["latin_hypercube", "monte_carlo"]]
    yield stated(
        "The Latin hypercube draws samples faster than Monte Carlo",
        trials["most_milliseconds"].loc[most, "latin_hypercube"] < _CLEARLY_FASTER * monte_carlo,
        f"{hypercube:.0f} against {monte_carlo:.0f} ms",
        f"Figure 2, in least CPU time for {most:,} samples. Its slowest trial must save "
        f"{1 - _CLEARLY_FASTER:.0%} on Monte Carlo's fastest. That test was set after noise had "
        "passed a looser one. Both evaluate as many quantiles, and the hypercube also sorts. The "
        "paper's code may differ.",
    )
    growth = milliseconds.loc[most].sum() / milliseconds.loc[fewer].sum()
    yield stated(
        "The time to sample grows exponentially with the samples",
        growth > 2 * most / fewer,
        f"{growth:.0f} times as long for {most // fewer} times as many",
        "Figure 2. The row asks only for twice the growth of a straight line. The work is the "
        "same for each sample, apart from a sort.",
    )
    errors = trials["error_percent"].loc[most]
    yield judged(
        "beyond the paper",
        "Error in mean output by Latin hypercube and by Monte Carlo, % of capacity",
        "",
        f"{errors['latin_hypercube']:.3f} against {errors['monte_carlo']:.3f}",
        f"With {most:,} samples each, for each period's mean. So the hypercube needs fewer to "
        "estimate that mean as well.",
    )
    energy_error = max(days.energy_error for days in runs.weather.values())
    yield stated(
        "The reduced scenarios resemble the full set",
        energy_error < CLOSE,
        f"expected energy within {energy_error:.1%}",
        f"Conclusion 2 names no measure. Ours is the worst error of the {KEPT} kept days in any "
        f"farm's expected energy, in either season, which must be under {CLOSE:.0%}. The spread "
        "of the samples is assumed, and only one was tried. The market clears the likeliest day "
        "alone, which this row does not test.",
    )
    yield judged(
        "untestable from what is printed",
        "Wind speed follows a Weibull distribution, and irradiance a Beta one",
        "yes",
        "assumed",
        "Conclusion 1. Neither the measurements nor the fitted parameters are printed.",
    )
