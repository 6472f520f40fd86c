"""The sentences that say what a table shows."""

from nlclaw.output.names import setting_as_prose
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.schema.keys import validate_structure
from nlclaw.problem.sections.study import published_entries
from nlclaw.problem.sections.sweeps import changed_keys
from nlclaw.problem.variants import sweep_cases

_MEASURE = {"study", "study.against", "study.difference", "study.window"}
_AGAINST = {
    "next": "the solution on the next finer mesh",
    "finest": "the solution on the finest mesh",
    "exact": "the exact solution",
    "reference": "the solution of the reference problem",
}


def table_caption(experiment: Experiment) -> str:
    """The title, and what the errors are."""
    return f"{experiment.title.rstrip('.')}. {error_definition(experiment)}"


def error_definition(experiment: Experiment) -> str:
    """A sentence that says what is compared with what, and in which norm."""
    if _MEASURE.intersection(".".join(key.split(".")[:2]) for key in _swept(experiment)):
        return "The error is an L¹ distance, which each case measures as its own settings say."
    cases = sweep_cases(experiment)
    study = (cases[0].experiment(experiment) if cases else experiment).study
    time = (
        "the final time" if "time.end" in _swept(experiment) else f"T = {float(experiment.end):g}"
    )
    subject = "The error"
    if experiment.samples:
        subject = f"The error of the mean of {experiment.samples.count} samples"
    box = ", ".join(f"{low:g} ≤ {axis} ≤ {high:g}" for axis, (low, high) in study.window.items())
    place = f"{time} over ${box}$" if box else time
    sentence = f"{subject} is the L¹ distance at {place} to {_partner(experiment)}"
    sentence += ", in cell averages." if study.difference == "averaged" else "."
    if "wasserstein" in study.norms:
        sentence += " $W_1$ is the L¹ norm of the difference's primitive."
    if experiment.study.abscissa and study.levels > 1:
        sentence += " The mesh error is the distance to the same case on the mesh before."
    entries = published_entries(validate_structure(experiment.document.data))
    if sources := dict.fromkeys(entry.source.rstrip(".") for entry in entries if entry.source):
        sentence += f" Printed values: {'; '.join(sources)}."
    return sentence


def table_note(experiment: Experiment) -> str:
    """What stands under a table whose measure keeps a scheme from showing its order."""
    cases = (case.experiment(experiment) for case in sweep_cases(experiment))
    is_swept = any(key.startswith(("scheme", "study")) for key in _swept(experiment))
    if not experiment.study.abscissa and any(map(_is_capped, cases if is_swept else [experiment])):
        return (
            "This measure compares piecewise constant functions, so it caps every rate at about 1. "
            "With study.difference: averaged, a scheme of higher order can show more."
        )
    return ""


def _swept(experiment: Experiment) -> list[str]:
    return list(changed_keys(experiment.document.data).values())


def _is_capped(experiment: Experiment) -> bool:
    scheme = experiment.discretisation
    return experiment.study.difference != "averaged" and (scheme.order > 1 or bool(scheme.step))


def _partner(experiment: Experiment) -> str:
    study = experiment.study
    if study.reference_file:
        return f"the data in {study.reference_file.name}".replace("$", r"\$")
    if study.reference_level is not None:
        changes = experiment.document.data["study"].get("reference", {})
        of_the_scheme = (key for key in changes if key.startswith("scheme."))
        named = ", ".join(setting_as_prose(key, str(changes[key])) for key in of_the_scheme)
        scheme = f" ({named})" if named else ""
        return f"the reference solution on level {study.reference_level}{scheme}"
    return _AGAINST[study.against]
