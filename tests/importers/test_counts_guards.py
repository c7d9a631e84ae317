"""What a count's own notes, totals and numbers reveal about a misreading."""

import pytest

from support.counts import HEAVY, TOTAL, cars, check, codes, read, trucks, vehicles, wide


def rates(start, movement):
    return 4 * vehicles(start, movement)


@pytest.mark.parametrize(
    "rows",
    [
        [*wide(rates), [], ["Note: all values are in veh/h"]],
        [[*wide()[0], "Unit"], *([*row, "veh/h"] for row in wide(rates)[1:])],
        [["Kfz/h"], *wide(rates)],
        [["véh/h"], *wide(rates)],
        [*wide(), [], ["Peak flow rate (veh/h)", 1800]],
    ],
)
def test_the_unit_is_found_wherever_it_stands(tmp_path, rows):
    check(read(tmp_path, rows))


def test_rates_that_nothing_declares_are_suspected(tmp_path):
    assert "rates-in-doubt" in codes(read(tmp_path, wide(rates)))


@pytest.mark.parametrize("text", ["1,200", "1.200"])
def test_a_count_has_no_decimals_so_its_mark_parts_thousands(tmp_path, text):
    rows = wide()
    replaced, rows[3][2] = rows[3][2], text
    assert read(tmp_path, rows).vehicles == TOTAL - replaced + 1200


def test_cells_that_moved_into_an_empty_column_are_a_spike(tmp_path):
    rows = wide()
    rows[0].append("Notes")
    rows[4][2:3] = 1, 200
    (warning,) = read(tmp_path, rows).warnings
    assert (warning.code, warning.scope) == ("spike", "NBR")


@pytest.mark.parametrize("missing", [0, 100])
@pytest.mark.parametrize(
    "title", [["Total vehicles:", "{}"], ["Site 4", "Total volume = {:,}", "Page 2"]]
)
def test_a_total_in_a_title_is_checked(tmp_path, title, missing):
    rows = [[cell.format(TOTAL + missing) for cell in title], *wide()]
    check(read(tmp_path, rows), warnings=["totals-differ"] if missing else [])


def test_a_spare_sheet_with_a_few_percent_is_left_out_if_the_trucks_are_elsewhere(tmp_path):
    sheets = {"Cars": wide(cars), "Trucks": wide(trucks), "Bank 2": wide(lambda s, m: 1)}
    check(read(tmp_path, sheets), heavy=HEAVY, warnings=["spare-table"])
