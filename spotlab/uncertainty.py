"""Samples of wind, solar and load, from your own data.

Fit a `Normal`, `Weibull` or `Beta` distribution to each site, estimate their `correlations`, `draw`
many samples, and `reduce` them to a few. A simulation draws its own samples with the same tools.
"""

from spotlab.scenarios.uncertainty.distributions import Beta, Normal, PowerCurve, Weibull
from spotlab.scenarios.uncertainty.reduction import reduce
from spotlab.scenarios.uncertainty.sampling import correlations, draw

__all__ = ["Beta", "Normal", "PowerCurve", "Weibull", "correlations", "draw", "reduce"]
