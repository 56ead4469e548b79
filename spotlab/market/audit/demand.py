"""Load served and shed, against what was bid."""

import numpy as np

from spotlab.market.audit.base import Audit
from spotlab.market.audit.checks import Check
from spotlab.market.audit.facts import StageFacts
from spotlab.market.audit.findings import Findings

DEMAND_WITHIN_BID = Check("demand within bid")
SHORTAGE_WITHIN_LOAD = Check("shortage within load")


class DemandAudit(Audit):
    """Fixed load, once shifted, is served or shed. Anything more comes from priced blocks."""

    def check(self, facts: StageFacts, found: Findings) -> None:
        book = facts.book
        users = self.scenario.users
        shed_mw = facts.schedule.shortage
        shifted_mw = book.fixed_demand + facts.schedule.shift
        from_blocks_mw = facts.schedule.demand + shed_mw - shifted_mw
        outside_mw = np.maximum(-from_blocks_mw, from_blocks_mw - book.block_mw.sum(axis=2))
        found.at_most(DEMAND_WITHIN_BID, outside_mw, users)
        load_mw = np.maximum(shifted_mw, 0)
        found.at_most(SHORTAGE_WITHIN_LOAD, np.maximum(-shed_mw, shed_mw - load_mw), users)
