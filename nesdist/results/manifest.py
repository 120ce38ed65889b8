"""`nesdist.json`: the format version, the resolved job and the software that ran it."""

import json
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from nesdist.support.errors import InputError
from nesdist.usercode.record import UserCode

FORMAT = 6
IMPORTED = "imported"  # the name, fidelity and ending of what `nesdist import` brought in
MANIFEST = "nesdist.json"
MANIFEST_COPY = "nesdist.copy.json"


class DamagedManifest(InputError):
    pass


@dataclass(frozen=True)
class Solver:
    """An entry of the job's `algorithms`."""

    label: str
    name: str
    fidelity: str
    version: str  # of a built-in algorithm, or a hash of a plug-in's source
    plugin: dict[str, Any] | None = None  # the table of a UserCode
    settings: dict[str, Any] = field(default_factory=dict)  # where a cell has no others of its own
    family: str = ""  # the label of the grid that it is one combination of
    varied: list[str] = field(default_factory=list)  # the settings of that grid

    defaults: dict[str, str] = field(default_factory=dict)  # of a plug-in's settings, as they are shown
    base: str = ""  # the label of the solver that it is a variant of, with one setting changed. That is its family too

    @property
    def title(self) -> str:
        """What the user calls the solver. All those of a grid share one title."""
        return self.family or self.label

    @property
    def code(self) -> UserCode | None:
        return UserCode.from_table(self.plugin, self.version) if self.plugin else None


@dataclass(frozen=True)
class Cell:
    """All the runs of one algorithm on one problem."""

    key: str  # a hash of `definition` and the job's seed
    definition: str  # a hash of everything else that decides a trial's points
    problem: str
    algorithm: str
    settings: dict[str, Any]
    budget: int
    reduction: list[dict[str, Any]] | None  # None without `vr-`; empty if no scheme was found
    runs: int | None = None  # if it has a number of its own, as imported cells do
    version: str | None = None  # of its algorithm, if another release made it and that is not the solver's
    seeded_as: str | None = None  # the label whose seeds it draws, if that is not its own


@dataclass(frozen=True)
class Manifest:
    runs: int
    seed: int
    timeout: float | None
    problems: dict[str, dict[str, Any]]  # the contents of each problem's file, abridged for the suite's
    solvers: dict[str, Solver]
    cells: list[Cell]
    environments: list[dict[str, str]] = field(default_factory=list)
    nodes: dict[str, list[int]] = field(default_factory=dict)  # the environments in which each ran trials
    doubts: dict[str, list[str]] = field(default_factory=dict)  # warnings of stale trials, with their cells' keys
    control: str | None = None  # of its reports
    tuned_on: list[str] = field(default_factory=list)  # the problems on which settings were chosen, in the job or not

    @property
    def is_imported(self) -> bool:
        return any(solver.fidelity == IMPORTED for solver in self.solvers.values())

    @property
    def size(self) -> int:
        return sum(map(self.runs_of, self.cells))

    def runs_of(self, cell: Cell) -> int:
        return cell.runs or self.runs

    def version_of(self, cell: Cell) -> str:
        return cell.version or self.solvers[cell.algorithm].version

    def with_node(self, node: str, environment: dict[str, str]) -> "Manifest":
        """The manifest, noting that a node ran trials in this environment. It is the same object if that is known."""
        environments = self.environments if environment in self.environments else [*self.environments, environment]
        index = environments.index(environment)
        indices = self.nodes.get(node, [])
        if index in indices:
            return self
        return replace(self, environments=environments, nodes=self.nodes | {node: [*indices, index]})

    def equals(self, other: "Manifest") -> bool:
        """Whether two manifests are the same as stored, where a tuple is a list."""
        return self.to_bytes() == other.to_bytes()

    def to_bytes(self) -> bytes:
        """The manifest as JSON. A plug-in is written once, and other solvers that have it give that solver's label."""
        fields = asdict(self)
        written: dict[str, Any] = {}
        for label, solver in fields["solvers"].items():
            first = next((other for other, plugin in written.items() if plugin == solver["plugin"]), None)
            if first:
                solver["plugin"] = first
            elif solver["plugin"]:
                written[label] = solver["plugin"]
        return json.dumps({"format": FORMAT} | fields, indent=1).encode()

    @staticmethod
    def from_bytes(data: bytes) -> "Manifest":
        try:
            fields = json.loads(data)
            version = fields.pop("format")
            if version <= FORMAT:
                return _from_fields(fields)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise DamagedManifest(
                f"{MANIFEST} is damaged, and there is no sound copy. "
                "Run the same job into this folder: its trials are kept."
            ) from None
        raise InputError(f"its format, {version}, is newer than this nesdist reads ({FORMAT}). Upgrade nesdist.")


def _from_fields(fields: dict[str, Any]) -> Manifest:
    solvers = fields.pop("solvers")
    for solver in solvers.values():
        if isinstance(solver["plugin"], str):
            solver["plugin"] = solvers[solver["plugin"]]["plugin"]
    cells = [Cell(**cell) for cell in fields.pop("cells")]
    return Manifest(solvers={label: Solver(**solver) for label, solver in solvers.items()}, cells=cells, **fields)
