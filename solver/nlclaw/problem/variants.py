"""The experiments that one experiment implies: the cases of its sweep, and its reference."""

import itertools
import json
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from nlclaw.errors import InputError, Key
from nlclaw.problem.build import build_experiment
from nlclaw.problem.experiment import Diagnostics, Experiment, Given
from nlclaw.problem.schema.document import Document
from nlclaw.problem.schema.keys import DataFile, validate_structure, validated_section
from nlclaw.problem.sections.reader import Reader
from nlclaw.problem.sections.settings import read_order
from nlclaw.problem.sections.study import default_difference, published_entries
from nlclaw.problem.sections.sweeps import (
    CASE,
    SOLUTIONS,
    changed_keys,
    has_cases,
    plain_number,
    swept_values,
)
from nlclaw.support import limits
from nlclaw.support.fingerprints import fingerprint

_LONGEST_FOLDER = 120
_OF_FORMULAS = ("components", "define", "fields", "odes", "obstacle", "diagnostics", "store")

_OF_ALL_CASES = ("sweep", "cases", "extends", "format", "title", "description", "figures")

_Printed = tuple[set[tuple[str, str]], dict[str, Any]]
"""The keys and values of the cases that some printed values belong to, and those values."""


@dataclass(frozen=True)
class Case:
    """One combination of a sweep's values."""

    settings: dict[str, str]
    """Each swept key's value, as it was written."""
    numbers: dict[str, float]
    """Those of the values that are numbers."""
    folder: str
    document: Document
    given: Given | None = None

    @property
    def label(self) -> str:
        """Its settings in a few words."""
        return ", ".join(itertools.starmap(setting_text, self.settings.items()))

    def experiment(self, parent: Experiment) -> Experiment:
        """The study that this case is."""
        title = {"title": f"{parent.title} ({self.label})"}
        with self.blamed():
            document = replace(self.document, data=self.document.data | title)
            experiment = build_experiment(f"{parent.name}/{self.folder}", document)
        swept = (key for key in self.numbers if key.startswith("parameters."))
        varied = {key.removeprefix("parameters."): self.numbers[key] for key in swept}
        study = replace(experiment.study, abscissa=parent.study.abscissa)
        experiment = replace(experiment, study=study, varied=varied)
        if not self.given:
            return experiment
        only_the_end = replace(experiment, times=(experiment.end,), diagnostics=Diagnostics())
        return replace(only_the_end, given=self.given)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Names the case in the mistakes that are found inside the block."""
        try:
            yield
        except InputError as error:
            error.cause += f" (in the sweep's case {self.label})"
            raise


def short_key(key: str) -> str:
    """A dotted key without the section, where the rest says enough."""
    return re.sub(r"^(parameters|define|scheme|mesh)\.", "", key)


def setting_text(key: str, text: str) -> str:
    """A named case goes by its name alone."""
    return text if key == CASE else f"{short_key(key)} = {text}"


def swept_columns(cases: Sequence[Case]) -> dict[str, list[Any]]:
    """Each key's value in each case: numbers if all are, and else as they were written."""
    columns: dict[str, list[Any]] = {}
    for key in cases[0].settings:
        if all(key in case.numbers for case in cases):
            numbers = [case.numbers[key] for case in cases]
            are_whole = all(number.is_integer() and abs(number) < 2**53 for number in numbers)
            columns[key] = list(map(int, numbers)) if are_whole else numbers
        else:
            columns[key] = [case.settings[key] for case in cases]
    return columns


def sweep_cases(experiment: Experiment) -> list[Case]:
    """Every combination; none if the experiment has no sweep."""
    document = experiment.document
    if not has_cases(document.data):
        return []
    with document.locating():
        reader = Reader(validate_structure(document.data))
        sweep = swept_values(reader)
        count = math.prod(map(len, sweep.values()))
        limits.enforce(count, limits.SWEEP_CASES, "combinations", ("sweep",))
        _check_changes(document)
        choices = [_choices(reader, key, values) for key, values in sweep.items()]
        printed = _printed_values(reader, document)
        of_the_sweep = ("study.abscissa", "study.columns", "study.published")
        plain = _without(document, "sweep", "cases", "figures", *of_the_sweep)
        plain = replace(plain, places=document.places)
        cases = [_case(plain, each, printed) for each in itertools.product(*choices)]
        changes_the_measure = ("scheme", "study", "parameters")
        if any(key.startswith(changes_the_measure) for key in changed_keys(document.data).values()):
            return _with_one_measure(cases)
        return cases


def _check_changes(document: Document) -> None:
    swept = document.data.get("sweep", {})
    for place, key in changed_keys(document.data).items():
        if key.split(".")[0] in _OF_ALL_CASES:
            raise InputError("this key cannot differ between cases", place)
        if place[0] == "cases":
            value = document.data["cases"][place[1]][key]
            inner = [f"{key}.{name}" for name in value] if isinstance(value, dict) else []
            if both := [own for own in swept if f"{key}.".startswith(f"{own}.") or own in inner]:
                cause = f"the sweep over {both[0]} would undo this; keep one of them"
                raise InputError(cause, place)


def reference_of(experiment: Experiment) -> Experiment | None:
    """The problem that `study.reference` describes."""
    document = experiment.document
    if experiment.study.against != "reference" or experiment.study.reference_file:
        return None
    changes = document.data["study"].get("reference", {})
    key: Key = ("study", "reference")
    with document.locating():
        changed = document
        for name, value in changes.items():
            changed = changed.with_value(name, value, (*key, name))
        changed = _without(changed, "study", "sweep", "cases", "figures")
        changed = _without(changed, "diagnostics", "store", "measurements", "fit")
        if experiment.problem.manufactured:
            changed = changed.with_value("study.manufactured", "true", key)
        reference = build_experiment(f"{experiment.name} reference", changed)
        if _outline(reference) != _outline(experiment):
            raise InputError("the reference must keep the domain, the components and T", key)
    return reference


def _without(document: Document, *keys: str) -> Document:
    for key in keys:
        document = document.with_value(key, None, ())
    return document


def _outline(experiment: Experiment) -> object:
    return experiment.problem.domain, set(experiment.problem.component_names), experiment.end


@dataclass(frozen=True)
class _Choice:
    key: str
    origin: Key
    value: Any
    """For a named case, its dotted keys with their values."""
    text: str
    number: float | None
    identity: str
    """The same for `1e-3` and `0.001`, so that rewriting a value reruns nothing."""


def _choices(reader: Reader, key: str, values: list[Any]) -> list[_Choice]:
    choices: dict[str, _Choice] = {}
    for index, value in enumerate(values):
        choice = _choice(reader, key, index, value)
        # Some file systems do not tell upper from lower case.
        identity = choice.identity.lower() if key == CASE else choice.identity
        if identity in choices:
            raise InputError(f"the value {choice.text} is repeated", choice.origin)
        choices[identity] = choice
    return _with_short_steps(list(choices.values()))


def _choice(reader: Reader, key: str, index: int, value: Any) -> _Choice:
    text = _as_text(value)
    if key == CASE:
        return _Choice(key, ("cases", text), reader.file.cases.get(text), text, None, text)
    origin = "sweep", key, index
    number = plain_number(reader, text)
    if number is not None:
        return _Choice(key, origin, value, text, number, repr(number).removesuffix(".0"))
    identity = "".join(text.split())
    is_formula = key.startswith(_OF_FORMULAS) or "formula" in text or "step" in f"{key} {text}"
    return _Choice(key, origin, value, text, None, identity if is_formula else identity.lower())


def _as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value).replace('"', "")


def _with_short_steps(choices: list[_Choice]) -> list[_Choice]:
    """A whole step is too long for a label, so it is called `own`, with a number if need be."""
    steps = []
    for choice in choices:
        if isinstance(choice.value, dict) and choice.key in ("scheme", "scheme.step"):
            step = choice.value.get("step") if choice.key == "scheme" else choice.value
            steps += [_as_text(step)] if step else []
    steps = list(dict.fromkeys(steps))
    for number, step in enumerate(steps, start=1):
        label = f"own {number}" if len(steps) > 1 else "own"
        choices = [replace(choice, text=choice.text.replace(step, label)) for choice in choices]
    return choices


def _printed_values(reader: Reader, document: Document) -> list[_Printed]:
    """The entries of `study.published`, those for fewer cases first."""
    written = document.data.get("study", {}).get("published", [])
    written = written if isinstance(written, list) else [written]
    printed = []
    for entry, data in zip(published_entries(reader.file), written, strict=False):
        wanted = {key: _choice(reader, key, 0, value) for key, value in entry.case.items()}
        for key, choice in wanted.items():
            swept = _choices(reader, key, swept_values(reader)[key])
            if choice.identity not in [other.identity for other in swept]:
                cause = f"'{choice.text}' is not among the swept values of {key}"
                raise InputError(cause, ("study", "published"))
        identities = {(key, choice.identity) for key, choice in wanted.items()}
        printed.append((identities, {key: data[key] for key in data.keys() - {"case"}}))
    return sorted(printed, key=lambda entry: -len(entry[0]))


def _with_one_measure(cases: list[Case]) -> list[Case]:
    """Where the default measure of the error differs between the cases, all take the averages."""
    defaults = set()
    for case in cases:
        with case.blamed():
            reader = Reader(validate_structure(case.document.data))
            if reader.file.study.difference:
                return cases
            defaults.add(default_difference(reader))
    if len(defaults) == 1:
        return cases
    change = ("study.difference", "averaged", ())
    return [replace(case, document=case.document.with_value(*change)) for case in cases]


def _case(document: Document, combination: tuple[_Choice, ...], printed: list[_Printed]) -> Case:
    identities = {(choice.key, choice.identity) for choice in combination}
    if entry := next((data for wanted, data in printed if wanted <= identities), None):
        document = document.with_value("study.published", entry, ("study", "published"))
    changes: list[tuple[str, Any, Key]] = []
    for choice in combination:
        if choice.key == CASE:
            changes += [(key, value, (*choice.origin, key)) for key, value in choice.value.items()]
        else:
            changes.append((choice.key, choice.value, choice.origin))
    given = None
    for key, value, origin in changes:
        if key == SOLUTIONS:
            given = _given(origin, value, [own for own in combination if own.key != CASE])
        else:
            document = document.with_value(key, value, origin)
    if any(key == "scheme.order" for key, _, _ in changes):
        document = _without_unused_parts(document)
    name = ",".join(sorted(f"{c.key}={c.identity}" for c in combination))
    # Snakemake and the cluster's tools give = and , meanings of their own.
    folder = re.sub(r"[^A-Za-z0-9._-]+", "_", name.replace("=", "-"))[:_LONGEST_FOLDER]
    if folder != name.replace("=", "-").replace(",", "_"):
        folder += f"-{fingerprint(name)[:8]}"
    return Case(
        {choice.key: choice.text for choice in combination},
        {choice.key: choice.number for choice in combination if choice.number is not None},
        folder,
        document,
        given,
    )


def _given(key: Key, source: Any, swept: list[_Choice]) -> Given:
    """Each problem of a sweep needs its own files, so a swept key in braces becomes its value."""
    options = validated_section(
        DataFile, source if isinstance(source, dict) else {"file": source}, key
    )
    if not (isinstance(options.file, str) and "{level}" in options.file):
        raise InputError("expected the name of a file, with {level} for each level's number", key)
    name = options.file
    for choice in swept:
        place = f"{{{choice.key}}}"
        if place not in name and not choice.key.startswith(("scheme", "study")):
            raise InputError(f"each swept value needs its own files; put {place} in the name", key)
        name = name.replace(place, choice.text)
    return Given(key, options.model_copy(update={"file": name}), options.file)


def _without_unused_parts(document: Document) -> Document:
    """A sweep over orders may keep a limiter and an integrator for the orders that use them."""
    reader = Reader(validate_structure(document.data))
    order = read_order(reader)
    unused = {"scheme.limiter": order != 2, "scheme.integrator": order == 1}
    return _without(document, *(key for key, is_unused in unused.items() if is_unused))
