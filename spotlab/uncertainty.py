"""The public toolbox for samples: distributions, drawing and reduction."""

from spotlab.scenarios.uncertainty.distributions import Beta, Normal, PowerCurve, Weibull
from spotlab.scenarios.uncertainty.reduction import reduce
from spotlab.scenarios.uncertainty.sampling import correlations, draw

__all__ = ["Beta", "Normal", "PowerCurve", "Weibull", "correlations", "draw", "reduce"]
