"""What is remembered between the figures of a sweep changes none of their bytes."""

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.text import Text

from nlclaw.output.figures import remembering
from nlclaw.output.figures.style import new_figure

WORDINGS = ["two\nunequal lines", r"$\Delta x = 0.5$", r"$L^\infty$ bound", "é ρ"]
CHANGES = {
    "size": 8,
    "weight": "bold",
    "ha": "center",
    "va": "top",
    "multialignment": "right",
    "linespacing": 2,
    "rotation": 60,
    "rotation_mode": "anchor",
    "parse_math": False,
}


def files():
    """Labels that differ in one property only, so that a key which lacks it would show."""
    random, found = np.random.default_rng(0), []
    for wording in WORDINGS:
        with new_figure(wording, 4, 3) as figure:
            label = {"s": wording, "rotation": 30, "multialignment": "left"}
            for change in [{}, *({name: value} for name, value in CHANGES.items())]:
                figure.text(*random.uniform(0.1, 0.8, 2), **label | change)
            figure.subplots().plot(random.uniform(size=3))
        found += [figure.encoded(suffix) for suffix in (".png", ".pdf")]
    return found


def test_the_files_are_the_same():
    plain, layout = files(), Text._get_layout
    with remembering.remembering_text():
        assert Text._get_layout is not layout, "try this Matplotlib in TESTED_RELEASES"
        assert files() == plain == files()
    assert Text._get_layout is layout


@pytest.mark.parametrize("release", ["3.11.0", "3.11.99"])
def test_another_matplotlib_is_left_alone(monkeypatch, release):
    monkeypatch.setattr(mpl, "__version__", release, raising=False)
    layout = Text._get_layout
    with remembering.remembering_text():
        assert Text._get_layout is layout
