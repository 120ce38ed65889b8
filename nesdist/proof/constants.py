"""Constants as intervals with rational ends, so that a decimal keeps its exact value and folding loses nothing."""

import math
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

_MOST_BITS = 4000  # of a numerator or a denominator, beyond which it is rounded outwards
_UNDERFLOW = Fraction(1, 10**320)


@dataclass(frozen=True)
class Constant:
    low: Fraction
    high: Fraction

    @staticmethod
    def exactly(value: int | float | Fraction) -> "Constant":
        return Constant.between(value, value)

    @staticmethod
    def between(low: int | float | Fraction, high: int | float | Fraction) -> "Constant":
        return Constant(Fraction(low), Fraction(high))

    @staticmethod
    def of_decimal(text: str) -> "Constant":
        if float(text) != 0:
            return Constant.exactly(Fraction(Decimal(text)))._bounded()
        mantissa, _, _ = text.lower().partition("e")
        if Decimal(mantissa) != 0:  # too small for a double
            return Constant(-_UNDERFLOW, _UNDERFLOW)
        return Constant.exactly(0)

    @staticmethod
    def of_double(value: float) -> "Constant":
        """Its digits are lost, so it stands for any number that rounds to it, unless it is as plain as 3 or 0.25."""
        if Decimal(repr(value)) == Decimal(value) and abs(value) < 2**53:
            return Constant.exactly(value)
        half_gap = Fraction(math.ulp(value)) / 2
        return Constant(Fraction(value) - half_gap, Fraction(value) + half_gap)

    def __add__(self, other: "Constant") -> "Constant":
        return Constant(self.low + other.low, self.high + other.high)._bounded()

    def __mul__(self, other: "Constant") -> "Constant":
        if other is ONE or self is ONE:
            return self if other is ONE else other
        corners = [a * b for a in {self.low, self.high} for b in {other.low, other.high}]
        return Constant(min(corners), max(corners))._bounded()

    def inverse(self) -> "Constant":
        """It must not hold 0."""
        return Constant(1 / self.high, 1 / self.low)

    @property
    def holds_zero(self) -> bool:
        return self.low <= 0 <= self.high

    @property
    def is_exact(self) -> bool:
        return self.low == self.high

    @property
    def ends(self) -> tuple[float, float]:
        """Rounded outwards."""
        low = _nearest(self.low)
        if low > self.low:
            low = math.nextafter(low, -math.inf)
        high = _nearest(self.high)
        if high < self.high:
            high = math.nextafter(high, math.inf)
        return low, high

    @property
    def middle(self) -> float:
        return _nearest((self.low + self.high) / 2)

    @property
    def vagueness(self) -> float:
        """A bound on its distance from `middle`, relative to that."""
        low, high = self.ends
        middle = self.middle
        if 1e-280 < abs(middle) < 1e280:
            return (high - low) / abs(middle) * 1.01
        return 0.0 if low == high == 0 else math.inf

    def _bounded(self) -> "Constant":
        parts = (part for end in (self.low, self.high) for part in end.as_integer_ratio())
        if max(part.bit_length() for part in parts) <= _MOST_BITS:
            return self
        low, high = self.ends
        if math.isinf(high - low):
            raise OverflowError("a constant is too large")
        return Constant.between(low, high)


def _nearest(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


ZERO = Constant.exactly(0)
ONE = Constant.exactly(1)
MINUS_ONE = Constant.exactly(-1)
