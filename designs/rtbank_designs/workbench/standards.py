"""Conformance to standards, in the form that reports give it."""

import numpy as np

from rtbank_designs.contract import Contract
from rtbank_designs.standards import iec61260


@np.errstate(all="ignore")
def iec_61260(design: Contract) -> tuple[int | None, dict[str, float]]:
    """The class, 0 for neither, and the margins to class 1; None unless it applies."""
    assessment = iec61260.assess(design)
    if assessment is None:
        return None, {}
    return assessment.performance_class or 0, {
        "class_1_passband_margin_db": assessment.passband_margin_db,
        "class_1_stopband_margin_db": assessment.stopband_margin_db,
        "effective_bandwidth_error_db": assessment.bandwidth_error_db,
    }
