"""Where a column tells rows of one time apart, the error names it, and each remedy gives one whole series."""

import re
import shlex

import pandas as pd
import pytest

from wpp_gym.data import read_series

TIMES = [f"{time:%F %H:%M}" for time in pd.date_range("2024-01-13", periods=48, freq="h")]
BLOCKS = [(f"2024-01-1{day}", f"{hour:02}_{hour + 4:02}") for day in (3, 4) for hour in range(0, 24, 4)]

# Each series is 1.5 or 2.5 throughout.
FILES = {
    "PRODUCT": [
        "DATE UTC,PRODUCT,x",
        *(f"{day},{way}_{hours},{x}" for way, x in (("POS", 1.5), ("NEG", 2.5)) for day, hours in BLOCKS),
    ],
    "provider": [
        "time UTC,provider,x",
        *(
            f"{time},P{(at + more) % 8},{(at + more) % 2 + 1.5}"
            for at, time in enumerate(TIMES)
            for more in (0, 1)
        ),
    ],
    "category": ["time UTC,category,x", *(f"{t},1,1.5" for t in TIMES), *(f"{t},2,2.5" for t in TIMES[::12])],
    "quantile": ["time UTC,quantile,x", *(f"{t},{row}" for t in TIMES for row in ("0.1,1.5", "0.9,2.5"))],
    "sign": ["time UTC,sign,x", *(f"{t},{row}" for t in TIMES for row in ("+,1.5", "-,2.5"))],
    "kind": ["time UTC,kind,x", *(f"{t},{row}" for t in TIMES for row in ("A01,1.5", ",2.5"))],
    "status": [
        "time UTC,status,x",
        *(f"{t},final,1.5" for t in TIMES),
        *(f"{t},draft,2.5" for t in TIMES[:2]),
    ],
}


@pytest.mark.parametrize("column", FILES)
def test_the_column_is_named_and_each_offered_choice_is_one_series(write, column):
    path = write(FILES[column])
    with pytest.raises(ValueError, match=f"column '{column}' holds several") as question:
        read_series(path, "x")
    assert "--duplicates" not in str(question.value)
    choices = [shlex.split(each)[0] for each in re.findall(r"--where (\S+)", str(question.value))]
    assert [set(read_series(path, "x", where=choice)) for choice in choices] == [{1.5}, {2.5}]
    assert any(column in note for note in read_series(path, "x", duplicates="mean").attrs["notes"])


def test_a_row_number_or_another_measurement_tells_no_series_apart(write):
    rows = [f"{time},{at},{at * 7 % 31},{at}.5" for at, time in enumerate([*TIMES, TIMES[3]])]
    with pytest.raises(ValueError, match="--duplicates"):
        read_series(write(["time UTC,id,volume,x", *rows]), "x")
