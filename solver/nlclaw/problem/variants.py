"""The experiments that one experiment implies: the cases of its sweep, and its reference."""

import itertools
import json
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from nlclaw.errors import InputError, Key
from nlclaw.problem.build import build_experiment
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.schema.document import Document
from nlclaw.problem.schema.keys import validate_structure
from nlclaw.problem.sections.reader import Reader
from nlclaw.problem.sections.settings import read_order
from nlclaw.problem.sections.study import default_difference, published_entries
from nlclaw.support import limits
from nlclaw.support.fingerprints import fingerprint

_LONGEST_FOLDER = 120
_OF_FORMULAS = ("components", "define", "fields", "odes", "obstacle", "diagnostics", "store")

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

    @property
    def label(self) -> str:
        """Its settings in a few words."""
        return ", ".join(f"{short_key(key)} = {text}" for key, text in self.settings.items())

    def experiment(self, parent: Experiment) -> Experiment:
        """The study that this case is."""
        title = {"title": f"{parent.title} ({self.label})"}
        with self.blamed():
            document = replace(self.document, data=self.document.data | title)
            experiment = build_experiment(f"{parent.name}/{self.folder}", document)
        swept = (key for key in self.numbers if key.startswith("parameters."))
        varied = {key.removeprefix("parameters."): self.numbers[key] for key in swept}
        return replace(experiment, varied=varied)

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


def sweep_cases(experiment: Experiment) -> list[Case]:
    """Every combination; none if the experiment has no sweep."""
    document = experiment.document
    sweep = document.data.get("sweep")
    if not sweep:
        return []
    with document.locating():
        count = math.prod(map(len, sweep.values()))
        limits.enforce(count, limits.SWEEP_CASES, "combinations", ("sweep",))
        reader = Reader(validate_structure(document.data))
        choices = [_choices(reader, key, values) for key, values in sweep.items()]
        printed = _printed_values(reader, document)
        of_the_sweep = ("study.abscissa", "study.columns", "study.published")
        plain = _without(document, "sweep", "figures", *of_the_sweep)
        cases = [_case(plain, each, printed) for each in itertools.product(*choices)]
        return _with_one_measure(cases)


def abscissa_of(experiment: Experiment) -> tuple[str, dict[str, float]] | None:
    """The key of `study.abscissa`, and the number that each of its values stands for."""
    key = experiment.study.abscissa
    if not key:
        return None
    return key, {case.settings[key]: case.numbers[key] for case in sweep_cases(experiment)}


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
        changed = _without(
            changed, "study", "sweep", "figures", "diagnostics", "store", "measurements", "fit"
        )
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
    index: int
    value: Any
    text: str
    number: float | None
    identity: str
    """The same for `1e-3` and `0.001`, so that rewriting a value reruns nothing."""


def _choices(reader: Reader, key: str, values: list[Any]) -> list[_Choice]:
    if key.split(".")[0] in ("sweep", "extends", "format", "title", "description", "figures"):
        raise InputError("this key cannot be swept", ("sweep", key))
    choices: dict[str, _Choice] = {}
    for index, value in enumerate(values):
        choice = _choice(reader, key, index, value)
        if choice.identity in choices:
            raise InputError(f"the value {choice.text} is repeated", ("sweep", key, index))
        choices[choice.identity] = choice
    return _with_short_steps(list(choices.values()))


def _choice(reader: Reader, key: str, index: int, value: Any) -> _Choice:
    text = _as_text(value)
    try:
        number = float(reader.number((), text))
    except InputError:
        identity = "".join(text.split())
        is_formula = key.startswith(_OF_FORMULAS) or "formula" in text or "step" in f"{key} {text}"
        return _Choice(key, index, value, text, None, identity if is_formula else identity.lower())
    return _Choice(key, index, value, text, number, repr(number).removesuffix(".0"))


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
            swept = _choices(reader, key, reader.file.sweep[key])
            if choice.identity not in [other.identity for other in swept]:
                cause = f"'{choice.text}' is not among the swept values of {key}"
                raise InputError(cause, ("study", "published"))
        identities = {(key, choice.identity) for key, choice in wanted.items()}
        printed.append((identities, {key: data[key] for key in data.keys() - {"case"}}))
    return sorted(printed, key=lambda entry: -len(entry[0]))


def _with_one_measure(cases: list[Case]) -> list[Case]:
    """Where the default measure of the error differs between the cases, all take the averages."""
    if not any(key.startswith(("scheme", "study", "parameters")) for key in cases[0].settings):
        return cases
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
    for choice in combination:
        document = document.with_value(
            choice.key, choice.value, ("sweep", choice.key, choice.index)
        )
    if any(choice.key == "scheme.order" for choice in combination):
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
    )


def _without_unused_parts(document: Document) -> Document:
    """A sweep over orders may keep a limiter and an integrator for the orders that use them."""
    reader = Reader(validate_structure(document.data))
    order = read_order(reader)
    unused = {"scheme.limiter": order != 2, "scheme.integrator": order == 1}
    return _without(document, *(key for key, is_unused in unused.items() if is_unused))
