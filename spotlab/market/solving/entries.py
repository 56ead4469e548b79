"""A sparse matrix as a list of entries, which is quick to cut down again and again."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from spotlab.scenarios.series import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Entries:
    """In the order of the rows. Rows and columns keep their numbers when entries are left out."""

    row: Ints
    column: Ints
    value: Floats
    shape: tuple[int, int]

    @classmethod
    def of(cls, matrix: sparse.csr_array, rows: Bools, columns: Bools) -> "Entries":
        """Those in the chosen rows and columns."""
        row = np.arange(len(rows)).repeat(np.diff(matrix.indptr))
        kept = np.flatnonzero(rows[row] & columns[matrix.indices] & (matrix.data != 0))
        column = matrix.indices[kept].astype(np.intp)
        return cls(row[kept], column, matrix.data[kept], matrix.shape)

    def where(self, kept: Bools) -> "Entries":
        return self.at(kept.nonzero()[0])

    def at(self, places: Ints) -> "Entries":
        return Entries(self.row[places], self.column[places], self.value[places], self.shape)

    def by_row(self, terms: Floats | Bools | None = None) -> np.ndarray:
        """Each row's sum of a term for each entry, or by default its number of entries."""
        return np.bincount(self.row, terms, self.shape[0])

    def by_column(self, terms: Floats | Bools | None = None) -> np.ndarray:
        """The same for each column."""
        return np.bincount(self.column, terms, self.shape[1])

    def matrix(self, rows: Bools, columns: Bools) -> sparse.csr_array:
        """Of the chosen rows and columns alone, numbered anew."""
        part = self.where(rows[self.row] & columns[self.column])
        row_ends = np.append(0, part.by_row()[rows].cumsum())
        new_column = columns.cumsum() - 1
        shape = np.count_nonzero(rows), np.count_nonzero(columns)
        return sparse.csr_array((part.value, new_column[part.column], row_ends), shape)
