"""Real wind and prices: the named `datasets`, and people's own files.

A file passes through `tables` (bytes to cells), `times` (cells to intervals in UTC), `series` (a column to values
in a unit) and `importing` (series to one CSV and its scenario). All four read single cells through `cells`, and
take what a file leaves open from `choices`. `doubts` checks values. A dataset, or that CSV through
`csv_format`, becomes a `history`: whole days on a `market_clock`.
"""

from wpp_gym.data.series.file_reader import read_series

__all__ = ["read_series"]
