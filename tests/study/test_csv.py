import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import small

import wpcnsim
from wpcnsim.study.tables import write_table


@pytest.mark.parametrize("separator", ",;\t")
def test_no_cell_is_a_formula_wherever_a_spreadsheet_splits(separator):
    random = np.random.default_rng(0)
    texts = ["".join(random.choice(list('a =+-@,;"\t\r\n'), 5)) for _ in range(3000)]
    for text in ["a;=2+2", 'a;"=2+2"', "a\n=2+2", *texts[:20]]:
        write_table(pd.DataFrame({"first": [text], f"key{text}": [text]}), Path("one.csv"))
        assert formulas("one.csv", separator) == []
    write_table(pd.DataFrame({"first": texts, "rate": 1.5, "last": texts[::-1]}), Path("all.csv"))
    assert formulas("all.csv", separator) == []


def test_a_results_text_is_no_formula_either():
    dataset = wpcnsim.run(small()).dataset
    reasons = dataset["stop_reason"].copy(data=["=2+2", "a;=2+2"])  # as a user's optimiser may give
    wpcnsim.Result(dataset.assign(stop_reason=reasons)).save("out.csv")
    assert set(pd.read_csv("out.csv").stop_reason) == {"'=2+2", "a;'=2+2"}


def formulas(name, separator):
    with Path(name).open(newline="") as stream:
        cells = [cell for row in csv.reader(stream, delimiter=separator) for cell in row]
    return [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]


def test_harmless_text_and_numbers_are_written_as_they_are():
    table = pd.DataFrame({"label": ["[0.0, -1.0]", "a; b=2", "x-1\ny"], "dbm": [-30.5, 0, 1]})
    write_table(table, Path("out.csv"))
    pd.testing.assert_frame_equal(pd.read_csv("out.csv"), table)
