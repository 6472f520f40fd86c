"""What an archive's `reproduce` runs, in the archive's folder."""

import json
import subprocess
import sys
from pathlib import Path

from nlclaw.errors import ComputationError
from nlclaw.output.console import run_command
from nlclaw.pipeline.archive import CONTENTS
from nlclaw.pipeline.verification import agrees, expected_name

# Of an error and of a rate, as in the rule `verify`.
_TOLERANCES = 1e-4, 5e-4


def reproduce() -> None:
    """Nothing of an earlier run is trusted. A case that breaks down must have done so before."""
    contents = json.loads(Path(CONTENTS).read_text(encoding="utf-8"))
    tables = list(map(Path, contents["tables"]))
    for table in tables:
        table.unlink(missing_ok=True)
    selection = f"experiments={json.dumps(contents['experiments'], ensure_ascii=False)}"
    run = [
        sys.executable,
        "-P",
        "-m",
        "nlclaw",
        "run",
        *contents["tables"],
        "--forceall",
        "--config",
        selection,
    ]
    subprocess.run(run, check=False)
    print()
    expected = Path("results", "expected")
    verdicts = {own: agrees(own, expected / expected_name(own), *_TOLERANCES) for own in tables}
    if failed := [str(table) for table, is_same in verdicts.items() if not is_same]:
        raise ComputationError(f"not as expected: {', '.join(failed)}")


if __name__ == "__main__":
    sys.exit(run_command(reproduce))
