"""What the terminal shows: the answer, the plans side by side, the risks, what to do, and last the caveats."""

import unicodedata
from collections.abc import Sequence

from wslap_deap.common.formatting import amount
from wslap_deap.model.plan import Plan
from wslap_deap.planning import advice, basis, details, options, resilience
from wslap_deap.planning.decision import Decision
from wslap_deap.planning.options import Group, Option

_MOST_STEPS, _MOST_SERVICES = 4, 6  # more is a fuller list, and scrolls the answer away


def solve_summary(decision: Decision) -> list[str]:
    plan, today, rest = decision.recommended, decision.current, "in the report"
    return _paragraphs(
        [advice.headline(decision), *advice.against_today(plan, today), *advice.why(decision)],
        _warnings(advice.warnings(decision)),
        _table(options.groups(decision), today),
        advice.risks(decision),
        [*details.spare_instances(plan, rest), *advice.cost_of_surviving(decision)],
        [
            *_steps(decision),
            *_copies(plan, rest, always=not today),
            *details.primaries(plan, rest),
            *details.bill(plan),
        ],
        [*advice.caveats(decision), basis.reading(decision.problem)],
    )


def evaluate_summary(plan: Plan, violations: Sequence[str], today: Plan | None = None) -> list[str]:
    problem, rest = plan.problem, "with --json"
    rows = [Option(options.OWN, plan), *([Option(options.TODAY, today)] if today else [])]
    return _paragraphs(
        [advice.verdict(list(violations)), *(f"  {basis.sentence(each, capital=True)}" for each in violations)],
        advice.against_today(plan, today),
        _warnings([*problem.warnings, *(advice.less_safe(plan, today) if today else [])]),
        _table([Group("", rows)], today),
        [
            *advice.outage_risks(plan, today),
            *details.spare_instances(plan, rest),
            *details.access(problem, plan.locations),
        ],
        [*_copies(plan, rest, always=False), *details.primaries(plan, rest), *details.bill(plan)],
        [*details.slowest_calls(plan), f"Latency summed over all calls: {amount(plan.latency)}"],
        [*advice.estimates(problem), *(advice.unconfined(today) if today else []), basis.reading(problem)],
    )


def _warnings(lines: Sequence[str]) -> list[str]:
    return [f"Warning: {basis.sentence(line)}" for line in lines]


def _copies(plan: Plan, rest: str, always: bool) -> list[str]:
    """Beside a list of changes, or for one service, they are given only if they have instances."""
    if resilience.has_instances(plan.problem):
        return ["The copies, with their instances:", *details.by_service(details.sized_copies(plan), rest)]
    if always and (len(plan.problem.services) > 1 or len(plan.locations) > advice.MOST_LOCATIONS):
        return ["The copies:", *details.by_service(plan.to_dict(), rest)]
    return []


def _steps(decision: Decision) -> list[str]:
    heading, steps = advice.steps(decision, _MOST_SERVICES)
    shown = steps if len(steps) <= _MOST_STEPS else steps[: _MOST_STEPS - 1]
    lines = [f"  {number}. {step}" for number, step in enumerate(shown, start=1)]
    if len(steps) > len(shown):
        lines.append(f"  and {len(steps) - len(shown):,} more, in the report")
    return [heading, *lines] if steps else []


def _table(groups: Sequence[Group], today: Plan | None) -> list[str]:
    """One set of columns for all groups, whose rows stand indented under their titles."""
    columns = options.columns(groups[0].options[0].plan, today)
    cells = {
        option: [cell(option.plan) for cell in columns.values()]
        for group in groups
        for option in group.options
        if not option.same_as
    }
    widths = [max(map(_width, column)) for column in zip(columns, *cells.values(), strict=True)]
    first = max(_width(_label(group, option)) for group in groups for option in group.options)

    def line(name: str, texts: Sequence[str], remark: str = "") -> str:
        padded = [" " * (width - _width(text)) + text for text, width in zip(texts, widths, strict=False)]
        return "  ".join([name + " " * (first - _width(name)), *padded, remark]).rstrip()

    lines = [line("", list(columns))]
    for group in groups:
        if group.title:
            lines.append(f"{group.title}:")
        for option in group.options:
            remark = f"the same plan as {option.same_as!r}" if option.same_as else option.remark
            lines.append(line(_label(group, option), cells.get(option, []), remark))
    return lines


def _label(group: Group, option: Option) -> str:
    return f"  {option.name}" if group.title else option.name


def _width(text: str) -> int:
    """In a terminal's columns, of which a Chinese or Japanese character takes two."""
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def _paragraphs(*paragraphs: Sequence[str]) -> list[str]:
    return [line for lines in paragraphs if lines for line in ("", *lines)][1:]
