"""The command `status`."""

import json
from argparse import Namespace
from collections import defaultdict
from collections.abc import Sequence

from nesdist.results.endings import folder_warnings
from nesdist.results.folder import Inventory, ResultFolder
from nesdist.results.parts import unfinished_parts
from nesdist.results.shares import Part
from nesdist.support.words import spans

_MOST_LINES = 20


def status_command(options: Namespace) -> int:
    folder = ResultFolder(options.out)
    inventory = folder.inventory()
    parts = unfinished_parts(folder, inventory)
    if options.json:
        failures = [failure._asdict() for failure in inventory.failures]
        unanswered = sum(counts["stopped"] for counts in inventory.endings.values())
        details = {"causes": failures, "damaged": inventory.damaged, "unanswered": unanswered}
        details["missing_parts"] = [part.number for part in parts]
        print(json.dumps(inventory.status._asdict() | details, indent=1))
    else:
        print(describe(inventory, parts))
    is_unfinished = inventory.status.done < inventory.manifest.size
    return 1 if options.check and is_unfinished else 0


def describe(inventory: Inventory, unfinished: Sequence[Part] = ()) -> str:
    done, failed, missing = inventory.status
    details = _details(inventory)
    lines = [f"{done:,} done, {failed:,} failed, {missing:,} missing"]
    if unfinished:
        numbers = ",".join(spans([part.number for part in unfinished], "{}", "-"))  # as `sbatch --array` takes them
        lines.append(f"missing parts, of {unfinished[0].of}: {numbers}")
    lines += details[:_MOST_LINES]
    if len(details) > _MOST_LINES:
        lines.append(f"... and {len(details) - _MOST_LINES:,} more")
    lines += [f"Warning: {alert}" for alert in folder_warnings(inventory)]
    tracebacks = [failure.traceback for failure in inventory.failures if failure.traceback]
    if tracebacks:
        lines.append("Where the first exception arose (`nesdist status --json` has each in full):")
        lines += tracebacks[0].splitlines()[-4:]
    return "\n".join(lines)


def _details(inventory: Inventory) -> list[str]:
    by_cause = defaultdict(list)
    for failure in inventory.failures:
        by_cause[failure.algorithm, failure.problem, failure.cause].append(failure.run)
    details = [
        f"failed: {algorithm} on {problem}, {len(runs)} run(s) from run {runs[0]}: {cause}"
        for (algorithm, problem, cause), runs in by_cause.items()
    ]
    details += [f"damaged: trials/{name}" for name in inventory.damaged]
    for cell in inventory.cells:
        missing = len(inventory.undone(cell)) - len(inventory.failed[cell.key])
        if missing:
            details.append(f"missing: {cell.algorithm} on {cell.problem}, {missing} run(s)")
    return details
