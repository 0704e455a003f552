"""The manual's three storeys from a drawing, as its script and as its scenario file."""

import re
from pathlib import Path

import pytest

import crowdfv as cf

PAGE = Path(__file__).parents[2] / "docs" / "buildings.md"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*Sealed rooms")
def test_everyone_takes_the_stair_that_is_left(example):
    result = example("buildings/storeys_from_a_drawing")
    assert (result.passed("0/door_1"), result.passed("0/door_4")) == pytest.approx((0, 100), abs=0.5)
    assert result.evacuation_time > 10 + 99.5 / cf.Weidmann().capacity  # the first delay, and a door of 1 m

    text = re.search(r"```toml\n(# office.toml.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)[1]
    Path("office.toml").write_text(text, encoding="utf-8")
    from_file = cf.simulate(cf.load_scenario("office.toml"))
    assert from_file.evacuation_time == pytest.approx(result.evacuation_time)
