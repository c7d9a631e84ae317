"""Reports on controllers whose side street is so quiet that its phase is nearly always skipped."""

import pytest

from stopline.core import save_scenario
from support.command import stopline as command
from support.controllers import two_phases


@pytest.mark.parametrize(("main", "side", "coordinated"), [(0, 0, []), (500, 4, ["main"])])
def test_a_mean_green_too_short_for_a_vehicle_still_gets_a_report(
    tmp_path, main, side, coordinated
):
    path, out = tmp_path / "quiet.toml", tmp_path / "out"
    save_scenario(two_phases(main, side, coordinated=coordinated), path)
    command("validate", path, "--jobs", 1, "--out", out)
    assert (out / "report.html").exists()
