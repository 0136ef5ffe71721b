"""`read`."""

import pandas as pd

from lifetab.api.arguments import Columns, Where
from lifetab.inputs.table import TableLike, open_table


def read(data: TableLike, *, columns: Columns = None, where: Where = None) -> pd.DataFrame:
    """A tidy frame."""
    return open_table(data, "the data", columns=columns, where=where).frame.reset_index(drop=True)
