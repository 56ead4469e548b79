"""A simplex basis as arrays, so that one LP can start where a part of it ended."""

from dataclasses import dataclass

import highspy
import numpy as np

from spotlab.market.solving.highs import Handle
from spotlab.scenarios.series import Ints

BASIC = int(highspy.HighsBasisStatus.kBasic)
AT_LOWER = int(highspy.HighsBasisStatus.kLower)
AT_UPPER = int(highspy.HighsBasisStatus.kUpper)
_STATUS_BY_NUMBER = np.array(
    sorted(highspy.HighsBasisStatus.__members__.values(), key=int), dtype=object
)


@dataclass(frozen=True, eq=False)
class Basis:
    """The status of each column and row, as HiGHS numbers them."""

    columns: Ints
    rows: Ints

    @classmethod
    def of(cls, handle: Handle) -> "Basis":
        """Where the handle's last LP ended."""
        found = handle.highs.getBasis()
        return cls(
            columns=np.fromiter(map(int, found.col_status), np.intp),
            rows=np.fromiter(map(int, found.row_status), np.intp),
        )

    def start(self, handle: Handle) -> None:
        """Begin the handle's next LP here. HiGHS repairs a basis that does not quite fit."""
        basis = highspy.HighsBasis()
        basis.col_status = _STATUS_BY_NUMBER[self.columns].tolist()
        basis.row_status = _STATUS_BY_NUMBER[self.rows].tolist()
        basic = np.count_nonzero(self.columns == BASIC) + np.count_nonzero(self.rows == BASIC)
        basis.alien = basic != len(self.rows)
        handle.highs.setBasis(basis)
