"""Counts and controller logs read a period in the same way."""

import pytest

from stopline.core import InputError
from stopline.importers.period import Period


@pytest.mark.parametrize(
    ("texts", "start", "hours"),
    [
        (
            ["16:00-18:00", "1600-1800", "16-18", "4-6pm", "4pm-6", "4 p.m. to 6 PM", "16h–18h"],
            16,
            2,
        ),
        (["7:30-9:00", "730-900", "7.30-9", "7h30 to 9am", "07:30:00-09:00:00"], 7.5, 1.5),
        (["11-1", "11-1pm", "11:00-13:00"], 11, 2),
        (["06:00-18:00", "6-18", "6-6pm", "6am-6"], 6, 12),
        (["16:00-06:00", "16-6", "4pm-6am", "16:00-30:00"], 16, 14),
        (["pm", "PM peak", "evening", "noon to midnight", "12-24"], 12, 12),
        (["08:00", "8", "8am"], 8, 1),
        (["midday", "noon"], 10, 5),
        ([None, "peak", "0-24"], 0, 24),
    ],
)
def test_ways_to_write_one_period(texts, start, hours):
    for text in texts:
        period = Period.of(text)
        assert (period.start / 3600, period.length / 3600) == (start, hours), text


@pytest.mark.parametrize("text", ["", "soon", "7-8-9", "7:61", "13am", "2025-03-04 07:00"])
def test_other_text_is_refused(text):
    with pytest.raises(InputError) as caught:
        Period.of(text)
    assert caught.value.key == "period"
