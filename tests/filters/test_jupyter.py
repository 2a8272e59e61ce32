"""The tables that filters and their records show in a notebook."""

from html.parser import HTMLParser

import control as ct
import numpy as np
import pytest

import control_fde as fde

LABEL = "<b>&pump"
PLANT = ct.ss(0.5 * np.eye(2), np.eye(2), [[1, 1], [0, 1]], 0, 0.1, inputs=[LABEL, "fan"])
MODEL = fde.FaultModel(PLANT, actuator_faults=[LABEL, "fan"], sensor_noise=0.1)
QUICK = {"poles": [0.6, 0.8], "method": "sampled"}


class Page(HTMLParser):
    """The tags and the pieces of text that a browser would find."""

    def __init__(self, shown):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(shown._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, text):
        self.texts.append(text)

    def after(self, heading):
        return self.texts[self.texts.index(heading) + 1]


SHOWN = {
    "detector": lambda: fde.FaultDetectionFilter(MODEL, (0, 1), **QUICK),
    "estimator": lambda: fde.FaultEstimationFilter(MODEL, (0, 1), beta=0.5, **QUICK),
    "record": lambda: fde.FaultEstimationFilter(MODEL, (0, 1), fault_rms=1, **QUICK).performance,
    "bank": lambda: fde.FaultIsolationFilter(MODEL, (0, 1), **QUICK),
    "curve": lambda: fde.tradeoff_curve(MODEL, (0, 1), betas=[0.5], **QUICK),
}


@pytest.mark.parametrize("kind", SHOWN)
def test_a_label_stays_text(kind):
    page = Page(SHOWN[kind]())
    assert "table" in page.tags and "b" not in page.tags
    assert any(LABEL in text for text in page.texts)


def test_a_bank_shows_what_each_member_sees():
    bank = SHOWN["bank"]()
    assert Page(bank).after("residual[0]") == f"sees fault_{LABEL} (gain {bank.fault_gains[0, 0]:.3g})"
    assert f"sees fault_fan (gain {bank.fault_gains[1, 1]:.3g})" in str(bank)


def test_an_estimator_shows_its_error_and_that_it_follows_a_reference():
    estimator = fde.FaultEstimationFilter(
        MODEL, (0, 1), reference=ct.tf(0.5, [1, -0.5], 0.1), max_error=0.2, **QUICK
    )
    page = Page(estimator)
    assert page.after("estimation error") == "20%" and "2 states" in page.after("reference")
