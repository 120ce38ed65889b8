"""The measures by name: what each means, and which way is better."""

from typing import NamedTuple

from nesdist.support.types import Floats

BEST_KNOWN = "against best known"


class Measure(NamedTuple):
    key: str
    name: str
    meaning: str
    lower_is_better: bool
    style: str

    @property
    def is_share(self) -> bool:
        """From 0 to 1, so that a mean over problems makes sense. The others span decades."""
        return self.key in ("rr", "sr", "precision", "f1")

    @property
    def needs_reference(self) -> bool:
        return self.is_share or self.key in ("qr", "igd", "nof")

    def as_costs(self, values: Floats) -> Floats:
        """Turned so that lower is better."""
        return values if self.lower_is_better else -values


MEASURES = {
    measure.key: measure
    for measure in [
        Measure("rr", "RR", "Root ratio: the share of the reference roots that a run finds.", False, ".4f"),
        Measure("sr", "SR", "Success rate: the share of runs that find every reference root.", False, ".4f"),
        Measure("precision", "precision", "The reference roots found, over the points returned.", False, ".4f"),
        Measure("f1", "F1", "The harmonic mean of precision and RR.", False, ".4f"),
        Measure(
            "qr",
            "QR",
            "Root quality: the mean sum of squared residuals of the roots found, if any.",
            True,
            ".2e",
        ),
        Measure(
            "igd",
            "IGD",
            "The mean distance from each reference image to the nearest image returned.",
            True,
            ".2e",
        ),
        Measure("nof", "NOF", "The number of reference images that have a returned image close by.", False, ".2f"),
        Measure(
            "roots_found",
            "roots found",
            "Returned points with squares below 1e-5, over 0.01 apart.",
            False,
            ".2f",
        ),
        Measure("max_residual", "maximum residual", "The best maximum absolute residual in a run.", True, ".2e"),
        Measure("sum_residual", "sum of residuals", "The best sum of absolute residuals in a run.", True, ".2e"),
    ]
}


RR = MEASURES["rr"]
SR = MEASURES["sr"]

# These two charge for points that find no further root. In a CSV file their columns come last.
SURPLUS_MEASURES = ["precision", "f1"]
MAIN_MEASURES = [key for key in MEASURES if key not in SURPLUS_MEASURES]
