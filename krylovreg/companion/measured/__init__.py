"""Measurements of eight fields as linear systems, each with the answer of that field's own tool.

No reference is the truth: it is what the field would accept. The files are outside data, each
under the name of its set in `problems.datasets`.
"""

from krylovreg.companion.measured import decays, spectra
from krylovreg.companion.measured.record import Figure, Measurement
from krylovreg.core.checks import check_choice

__all__ = ["NAMES", "Figure", "Measurement", "load"]

_READERS = {
    "deer": spectra.deer,
    "saxs": spectra.saxs,
    "nmr": decays.nmr,
    "dls": decays.dls,
    "impedance": decays.impedance,
    "tcspc": decays.tcspc,
    "abel": spectra.abel,
    "nir": spectra.nir,
}
NAMES = tuple(_READERS)


def load(name: str) -> Measurement:
    """Read one of `NAMES`, or raise `datasets.DataUnavailable`."""
    check_choice("name", name, NAMES)
    return _READERS[name]()
