"""The measures by name: what each means, and which way is better."""

from functools import partial
from typing import Literal, NamedTuple

from nesdist.support.types import Floats

BEST_KNOWN = "against best known"


class Measure(NamedTuple):
    """All that is known of one measure."""

    key: str  # in files and flags
    name: str  # in reports
    meaning: str
    scale: Literal["share", "count", "decades"]  # a share runs from 0 to 1, and "decades" spans many of those
    lower_is_better: bool = False
    needs_reference: bool = True
    other_names: tuple[str, ...] = ()  # in others' tables
    note: str = ""  # for a table of its means

    @property
    def is_share(self) -> bool:
        return self.scale == "share"

    @property
    def style(self) -> str:
        return {"share": ".4f", "count": ".2f", "decades": ".2e"}[self.scale]

    def as_costs(self, values: Floats) -> Floats:
        """The values, turned so that lower is better."""
        return values if self.lower_is_better else -values


_share = partial(Measure, scale="share")
_error = partial(Measure, scale="decades", lower_is_better=True)
_residual = partial(_error, needs_reference=False)

RR = _share("rr", "RR", "Root ratio: the share of the reference roots that a run finds.", other_names=("root ratio",))
SR = _share(
    "sr", "SR", "Success rate: the share of runs that find every reference root.", other_names=("success rate",)
)
_QUALITY = "Root quality: the mean sum of squared residuals of the roots found, if any."
_DISTANCE = "The mean distance from each reference image to the nearest image returned."
_FOUND = "Returned points with squares below 1e-5, over 0.01 apart."
MEASURES = {
    measure.key: measure
    for measure in [
        RR,
        SR,
        _share("precision", "precision", "The reference roots found, over the points returned."),
        _share("f1", "F1", "The harmonic mean of precision and RR."),
        _error("qr", "QR", _QUALITY, other_names=("root quality",)),
        _error("igd", "IGD", _DISTANCE, note=" A run that returns no point has an infinite IGD."),
        Measure("nof", "NOF", "The number of reference images that have a returned image close by.", "count"),
        Measure("roots_found", "roots found", _FOUND, "count", needs_reference=False, other_names=("root count",)),
        _residual("max_residual", "maximum residual", "The best maximum absolute residual in a run."),
        _residual("sum_residual", "sum of residuals", "The best sum of absolute residuals in a run."),
    ]
}

# A ranking may use it, but it says nothing of what was found, so it has no section among the others.
SECONDS = Measure("seconds", "time", "The seconds that a run takes.", "decades", True, needs_reference=False)
RANKABLE = MEASURES | {SECONDS.key: SECONDS}

# These two charge for points that find no further root. In a CSV file their columns come last.
SURPLUS_MEASURES = ["precision", "f1"]
MAIN_MEASURES = [key for key in MEASURES if key not in SURPLUS_MEASURES]
