"""The report of `riskopt bench`."""

from __future__ import annotations

from riskopt.bench import Results, views
from riskopt.report.canvas import short
from riskopt.report.page import Page

_LONGEST = 600


def render(subject: str, results: Results, rank_by: str, baseline: Results | None) -> str:
    """The page for a run, and for how it differs from a baseline."""
    page, ranking = Page("Solver benchmark", subject), views.ranking(results, rank_by)
    solved = results.table.status == "solved"
    page.section("Result")
    page.headlines(
        {
            "Winner": short(results.winner(rank_by) or "none named"),
            "Problems": str(len(results.ratios())),
            "Solvers": str(len(ranking)),
            "Rows solved": f"{solved.sum()} of {len(solved)}",
        }
    )
    for half in views.halves(ranking.drop(columns="route")):
        page.table(half, "Solver", views.FORMATS)
    page.text(views.ranking_rule(results, rank_by))
    page.notes(results.warnings(rank_by))
    page.notes(["The run was interrupted, so some rows are missing."] * results.interrupted)
    if not solved.all():
        page.notes([f"Rows not solved: {(~solved).sum()}. Each is under Problems or Failures."])
    if baseline is not None:
        table, changes = views.comparison(results, baseline)
        page.section("Beside the baseline")
        page.table(table, "Solver", views.FORMATS)
        page.text("A ratio below 1 is faster than the baseline, on the problems in both.", *changes)
    page.section("Profiles")
    for metric, words in (("solve_seconds", "time in the solver"), ("seconds", "whole time")):
        caption = f"The share of problems solved within a factor of the least {words}."
        page.plot(caption, results.plot_profile, metric)
    if results.table[results.varies].nunique() > 1:
        caption = f"Time in the solver against the number of {results.varies}."
        page.plot(caption, results.plot_scaling, "solve_seconds", results.varies)
    page.section("Problems")
    page.glossary(
        "The route is the backend that built the problem and the solver that answered. The spread "
        "is the range of the solver's repeats over their median. The gap is to the run's best "
        "objective, and the duality gap to the bound that the solver's own evidence gives."
    )
    for title, table, winner in views.problems(results, rank_by):
        page.subheading(title)
        page.text(*filter(None, [winner]))
        for half in views.halves(table):
            page.table(half, "Solver", views.FORMATS)
    if remarks := views.remarks(results):
        page.section("Failures")
        page.text(*remarks)
    page.section("The run")
    page.facts(views.machine(results).items())
    for key in ("settings", "models", "data", "solvers"):
        page.subheading(key.capitalize())
        listed = results.about.get(key, {}).items()
        page.facts([(name, short(str(value), _LONGEST)) for name, value in listed], code=True)
    if given := views.settings(results):
        page.subheading("What each solver was given")
        page.facts(given, code=True)
    return page.render()
