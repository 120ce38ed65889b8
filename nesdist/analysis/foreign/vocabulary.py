"""What the names in tables of results mean. Names suggest; where they could mislead, the values must agree."""

import re
from collections import Counter
from collections.abc import Sequence

from nesdist.analysis.scoring.measures import MEASURES
from nesdist.problems.builtin import builtin_names


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


def key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.lower())


def words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name).lower())


PROBLEM_HEADINGS = _set(
    "problem problems prob probs problemname problemid function functions func fun fn fcn instance instances inst "
    "dataset datasets system systems testproblem testfunction testinstance benchmark case task nes"
)
NAME_HEADINGS = PROBLEM_HEADINGS | _set("name no nr num number id index idx") | {""}
ALGORITHM_HEADINGS = _set(
    "algorithm algorithms alg algs algo algorithmname method methods solver solvers optimizer optimiser approach "
    "classifier classifiername model opponent"
)
RUN_HEADINGS = _set("run runid runno executionid execution trial seed rep repetition repeat replicate fold")
MEASURE_HEADINGS = _set("indicatorname indicator metric measure criterion variable statistic stat")
VALUE_HEADINGS = _set("indicatorvalue value val score result")
SIZES = _set("n m d dim dims dimension dimensions nvar nvars vars variables size neq equations objectives")
COUNTS = SIZES | _set("nor ne le roots nroots numroots noofroots numberofroots budget runs popsize year problems")
FACTS = _set(
    "optimum fopt fmin bestknown tolerance tol maxnfes nfesmax maxnfe maxfes maxfe maxevals range box domain bounds "
    "reference"
)
EXTREMES = _set("best worst min max minimum maximum")
STATISTICS = (
    dict.fromkeys(_set("mean avg average ave aver"), "mean")
    | dict.fromkeys(_set("std sd stdev stddev dev deviation standarddeviation stdv var variance sem iqr"), "deviation")
    | {name: name for name in EXTREMES | _set("median from to")}
)
# Whether lower is better.
_OWN = {key(text): measure.lower_is_better for measure in MEASURES.values() for text in (measure.key, measure.name)}
_OWN |= {"expectedevaluations": True, "rootratio": False, "successrate": False, "rootquality": True, "rootcount": False}
_INDICATORS = _OWN | {"gd": True, "hv": False, "hypervolume": False, "peakratio": False}
_QUANTITIES = (
    _INDICATORS
    | dict.fromkeys(_set("accuracy acc auc pr"), False)
    | dict.fromkeys(_set("error errors rmse mse mae loss cost residual residuals ep epsilon spread igdplus"), True)
    | dict.fromkeys(_set("time runtime cputime seconds evaluations evals nfes nfe fes iterations"), True)
)
_SUMMARIES = _set(
    "mean means median total totals sum std stdev sd deviation rank ranks ranking rankings friedman wilcoxon holm "
    "nemenyi quade win wins won loss losses lost tie ties better worse similar equal best worst pvalue count summary "
    "min max significance sig geomean gmean score wtl wlt winner interval 合计 总计 排名 均值 rang summe"
)
_FILLERS = _set(
    "of all the no nr number num times value values dev standard test s p z r w t l b adjusted final aligned geometric "
    "and or vs rr sr qr igd nof first place problems avg average overall results"
)
_AVERAGE = re.compile(
    r"(overall|grand|averages?|avg|aver|ave|mittelwert|durchschnitt|moyenne|promedio|m[eé]dia|平均值?|среднее)"
    r"(?![^\W_]).{0,30}|[-+−=≈~](\s?/\s?[-+−=≈~]){2}|[-+−=≈]"
    r"|[wtlbsed](\s?[/-]\s?[wtlbsed]){2}|p([-_ ]?val(ues?)?)|r[-+−]",
    re.IGNORECASE,
)
_PROBLEM = re.compile(
    r"([fpegn]|prob(lem)?|func?(tion)?|inst(ance)?|case|test|sys(tem)?|nes|eq|ex(ample)?|zdt|dtlz|wfg|uf|maf|mmf)\d+[a-z]?"
    r"|(sphere|rosenbrock|rastrigin|ackley|griewank|schwefel|himmelblau|powell|levy|branin|beale|booth).*"
)
_ALGORITHM = re.compile(
    r"\b(alg|algo|algorithm|method|solver|ours|proposed|baseline|\w{0,4}(de|pso)|ga|hs|es|abc|gwo|nsga\w*|moea\w*|"
    r"spea|cma\w*|mones|web|scout|newton|ncsa)\b"
)


def is_summary(name: str) -> bool:
    """Such as "Average", "Friedman rank" or "w/t/l", but not "Sum of squares" or "Rank 1"."""
    parts = set(words(re.sub(r"\(.*\)|\d+ ?%", "", name[:100])))
    return bool(_AVERAGE.fullmatch(name) or (parts & _SUMMARIES and parts <= _SUMMARIES | _FILLERS))


def is_test_among(name: str, names: Sequence[str]) -> bool:
    """A lone z or p is a test's only beside other summaries."""
    return name in ("z", "p") and any(len(other) > 1 and is_summary(other) for other in names)


def is_measure(name: str) -> bool:
    return key(name) in _QUANTITIES


def is_own_measure(name: str) -> bool:
    return key(name) in _OWN


def same_measure(a: str, b: str) -> bool:
    return key(a) == key(b) or (own_measure(a) is not None and own_measure(a) == own_measure(b))


def own_measure(name: str) -> str | None:
    """The key in MEASURES that a name stands for."""
    known = {key(text): measure.key for measure in MEASURES.values() for text in (measure.key, measure.name)}
    known |= {
        "rootratio": "rr",
        "peakratio": "rr",
        "successrate": "sr",
        "rootquality": "qr",
        "rootcount": "roots_found",
    }
    return known.get(key(name))


def measure_in(text: str, loosely: bool) -> str | None:
    """The first measure that a text names. Everyday words such as "time" count only `loosely`, and come last."""
    parts = words(text[:1000])
    phrases = [" ".join(parts[i : i + length]) for i in range(len(parts)) for length in (3, 2, 1)]
    known = [_INDICATORS, _QUANTITIES][: 1 + loosely]
    return next((phrase for table in known for phrase in phrases if key(phrase) in table), None)


def is_lower_better(measure: str) -> bool:
    return _QUANTITIES[key(measure)]


def stated_direction(text: str) -> bool | None:
    """Whether a text says that lower is better."""
    said = re.search(
        r"\b(?:(lower|smaller|less)|higher|larger|greater)(?: values?)?,? (?:is|are|the) better", text.lower()
    )
    if said:
        return bool(said[1])
    return "↓" in text if ("↓" in text) != ("↑" in text) else None


def problem_share(names: Sequence[str]) -> float:
    known = set(map(key, builtin_names()))
    return sum(key(name) in known or bool(_PROBLEM.fullmatch(key(name))) for name in names) / max(len(names), 1)


def algorithm_share(names: Sequence[str]) -> float:
    return sum(bool(_ALGORITHM.search(" ".join(words(name)))) for name in names) / max(len(names), 1)


def shape(name: str) -> str:
    """What the names of a series, such as P1 and P20 or alg_a and alg_b, have in common."""
    return re.sub(r"\d+|(?<![^\W_])[^\W\d_]$", "#", name.lower())


def in_series(name: str, names: Sequence[str]) -> bool:
    """`names` includes this one. Single letters are a series only if all the names are."""
    count = Counter(map(shape, names))[shape(name)]
    return "#" in shape(name) and count > 1 and (len(name) > 1 or name.isdigit() or count == len(names))
