"""What a reader is asked for, and what it answers with."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlclaw.errors import InputError, shortened, suggestion
from nlclaw.problem.files.readings import Readings
from nlclaw.problem.schema.keys import DataFile, TimeSection
from nlclaw.support.arrays import Array

UNIT = re.compile(r"\s*(?:\[[^\]]*\]|\([^)]*\))")
"""What follows a name in brackets."""
_USUAL_CODES = (
    -999,
    -9999,
    -99999,
    -999.9,
    -999.99,
    -9999.9,
    9999,
    99999,
    -32767,
    -32768,
    32767,
    65535,
)


@dataclass(frozen=True)
class Request:
    """One key's data, with what the experiment says about them."""

    options: DataFile
    role: str
    """`initial`, `field`, `measurement`, `reference`, or the last part of another key."""
    names: Sequence[str]
    """What the values may be called, unless `options.variable` says so."""
    axes: tuple[str, ...]
    time: TimeSection
    number: Callable[[str], float]
    """The value of a formula of the parameters."""
    needs_its_name: bool = False
    """Whether the file is to hold several variables, so that a lone one will not do."""

    @property
    def settings(self) -> object:
        """All that the reading depends on, outside the file and the texts of its keys."""
        options = self.options
        lists = [*(options.matrix or {}).values(), *options.places.values()]
        start = self.time.start if self.role == "initial" else None
        texts = [options.time, start, *(text for own in lists for text in own)]
        return [text and self.number(text) for text in texts], self.time.origin, self.time.unit

    @property
    def interpolation(self) -> dict[str, str]:
        """The key `interpolate`, with t for time."""
        return {name.replace("time", "t"): way for name, way in self.options.interpolate.items()}

    def refuse_other_keys(self, what: str, *allowed: str) -> None:
        """A key that means nothing for a format is never passed over."""
        if others := sorted(self.options.model_fields_set - {"file", *allowed}):
            raise InputError(f"the key {others[0]} does not apply to {what}")
        if self.needs_its_name and "variable" not in allowed:
            raise InputError(f"a system's components are found by their names, which {what} lacks")

    def variable_among(self, present: Sequence[str], place: object) -> str:
        """The one that the file names; or else the first of `names`, or the only one there is."""
        wanted = self.options.variable
        if wanted is not None:
            found = matching(wanted, present)
            if found is None:
                raise InputError(f"{place} has no variable '{wanted}'{suggestion(wanted, present)}")
            return found
        for name in self.names:
            if found := matching(name, present):
                return found
        if len(present) != 1 or self.needs_its_name:
            held = ", ".join(present) or "no values"
            if self.needs_its_name:
                raise InputError(f"{place} has no variable '{self.names[0]}', only {held}")
            raise InputError(f"{place} holds {held}; name the one to use with the key 'variable'")
        return present[0]

    def without_codes(self, values: Array) -> Array:
        """The values, with NaN for the codes of `missing`. One that is not declared is refused."""
        declared = self.options.missing
        for code in map(as_number, declared or ()):
            if code is not None:
                values = np.where(_is_code(values, code), np.nan, values)
        if declared != []:
            _refuse_usual_codes(values)
        return values


class Data(ABC):
    """One variable of a file, of which all the times or one may be read."""

    time_count: int = 0
    """How many times it has; 0 if it has no such coordinate."""
    is_solution = False
    """Whether nlclaw computed it."""
    is_dataset = False
    """Whether it is part of a NetCDF file or a Dataset, as a whole solution is."""

    @property
    @abstractmethod
    def times(self) -> Array:
        """Its times on the experiment's clock."""

    @abstractmethod
    def readings(self, index: int | None = None) -> Readings:
        """Those of one of its times, as a function of the axes; or all of them."""

    def clock(self) -> dict[str, str]:
        """The section `time` of the experiment that a solution is from."""
        return {}

    def odes(self, _index: int) -> dict[str, float]:
        """The ODE variables of a solution at one of its times."""
        return {}

    def index_of(self, time: float, duration: float, remedy: str = "") -> int:
        """That of the time which equals this one, in a run of that duration."""
        distances = np.nan_to_num(abs(self.times - time), nan=np.inf)
        if not is_same_time(distances.min(initial=np.inf), 0, duration):
            held = shortened(", ".join(f"{own:.7g}" for own in self.times[:20])) or "none"
            raise InputError(f"the data have no time {time:.7g}; their times are {held}{remedy}")
        return int(distances.argmin())


def is_same_time(one: float, other: float, duration: float) -> bool:
    """Whether two times of a run agree, up to the six digits that are often printed."""
    return abs(one - other) <= 5e-6 * duration


def matching(name: str, labels: Iterable[Any]) -> Any:
    """The label that is this name; or else the only one that is but for its case and its unit."""
    labels = list(labels)
    for plain in (str, _without_case, _without_case_and_unit):
        wanted = name if plain is str else _without_case(name)
        alike = [label for label in labels if plain(label) == wanted]
        if len(alike) == 1:
            return alike[0]
        if alike and plain is str:
            raise InputError(f"two columns have the name '{name}'")
    return None


def as_number(text: object) -> float | None:
    """The number that a code or a name is, if it is one."""
    try:
        return float(str(text).replace("−", "-"))
    except ValueError:
        return None


def _is_code(values: Array, code: float) -> Array:
    """Single precision keeps seven digits of it."""
    return abs(values - code) <= 1e-7 * abs(code)


def _refuse_usual_codes(values: Array) -> None:
    """A usual code is a value only where it lies among the others."""
    for side in (-1, 1):
        extreme = side * np.fmax.reduce(side * values, axis=None, initial=-np.inf)
        if not any(_is_code(extreme, code) for code in _USUAL_CODES):
            continue
        others = values[side * values < side * extreme]
        nearest = side * np.max(side * others, initial=0)
        if abs(extreme - nearest) > 3 * abs(nearest):
            raise InputError(
                f"the data hold {extreme:g}, far from their other values; if it stands for a gap, "
                f"add the key missing: [{extreme:g}], and else missing: []"
            )


def _without_case(label: object) -> str:
    return " ".join(str(label).casefold().split())


def _without_case_and_unit(label: object) -> str:
    return _without_case(UNIT.sub("", str(label)))
