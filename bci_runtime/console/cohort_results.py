"""A cohort's scores, for people."""

from bci_runtime.console.terminal import figure, note, say, show_table
from bci_runtime.errors import listing
from bci_runtime.evaluation.cohort import Cohort
from bci_runtime.reports.score_columns import CUED, SIMULATED

_STATISTICS = {"mean": "mean", "sd": "SD", "ci_low": "95% from", "ci_high": "95% to", "median": "median"}
_MOST_COLUMNS = 7


def show_cohort(cohort: Cohort) -> None:
    for member in cohort.members:
        for text in (*member.notes, *filter(None, [member.problem])):
            note(f"{member.participant}: {text}")
    summary, scored = cohort.summary, [member for member in cohort.members if not member.problem]
    columns = {key: (column.header, column.form) for key, column in CUED.items()}
    if not columns.keys() <= summary["mean"].keys():
        columns = {key: (key.replace("_", "\n"), "{:.3g}") for key in list(summary["mean"])[:_MOST_COLUMNS]}
    rows = [(row["participant"], row) for row in cohort.rows]
    rows += [(label, summary[key]) for key, label in _STATISTICS.items() if len(scored) > 1]
    cells = [[name, *(figure(form, row[key]) for key, (_, form) in columns.items())] for name, row in rows]
    show_table(["", *(header for header, _ in columns.values())], cells, numbers_from=1)
    unscored = [member.participant for member in cohort.members if member.problem]
    told = f"{len(scored)} of {len(cohort.members)} participants were scored."
    say(told + f" Not scored: {listing(unscored)}." * bool(unscored), "yellow" * bool(unscored))
    if any(member.simulated for member in scored):
        say(SIMULATED, "yellow")
