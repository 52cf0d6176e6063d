"""`firnline review`."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from firnline.cli import shell
from firnline.errors import InputError

if TYPE_CHECKING:
    from sqlalchemy.orm import Session

    from firnline.database.review import Decision, Reviewer
    from firnline.parameters import Parameters

app = shell.new_app("Accept, reject or correct results. Decisions outlive reprocessing.")

ResultIds = Annotated[list[int], typer.Argument(metavar="RESULT_ID...", help="As `review list` shows them.")]
Author = Annotated[str | None, typer.Option(help="Who decides. The default is your login name.")]
Reason = Annotated[str | None, typer.Option(help="Why.")]
Limit = Annotated[int, typer.Option(min=1, max=10**9, help="List at most this many.")]

_DONE = {"accept": "accepted", "reject": "rejected", "correct": "corrected"}
_LEFT = {
    "known": "kept as known fronts, since no one scene has their date to itself",
    "unchanged": "unchanged",
    "outdated": "left alone, since their status may be an old export's; use `review accept` or `reject`",
    "unplaced": "cross no centerline",
}


@app.command("list")
def list_queue(glaciers: shell.Glaciers = None, limit: Limit = 50, as_json: shell.AsJson = False) -> None:
    """Show the results that wait for review, most doubtful first."""
    from firnline.database.review import queue_length, review_queue

    with _reading(glaciers) as session:
        doubts = review_queue(session, limit, glaciers=glaciers or ())
        waiting = queue_length(session, glaciers or ())
    if as_json:
        shell.print_json([_plain(doubt) for doubt in doubts])
        return
    if doubts:
        shell.print_table(
            ("result_id", "glacier", "date", "platform", "kind", "position_m", "confidence", "flags"),
            (
                (
                    *(each.result_id, each.glacier_id, each.acquired.date(), each.platform, each.kind),
                    None if each.position_m is None else round(each.position_m),
                    *(f"{each.confidence:.2f}", each.flags),
                )
                for each in doubts
            ),
        )
    more = "; --limit shows more" if waiting > len(doubts) else ""
    print(f"{shell.plural(waiting, 'result')} in review{more}")


@app.command()
def accept(
    result_ids: ResultIds, author: Author = None, reason: Reason = None, as_json: shell.AsJson = False
) -> None:
    """Accept results as they are. An accepted front anchors its glacier's series."""
    _decide("accept", result_ids, author, reason, as_json)


@app.command()
def reject(
    result_ids: ResultIds, author: Author = None, reason: Reason = None, as_json: shell.AsJson = False
) -> None:
    """Reject results, which leaves their scenes out of the change figures."""
    _decide("reject", result_ids, author, reason, as_json)


@app.command()
def correct(
    result_id: Annotated[int, typer.Argument(help="The front or limit to replace.")],
    position: Annotated[
        float | None, typer.Option(metavar="METRES", help="Along the centerline, from its seaward end.")
    ] = None,
    point: Annotated[
        tuple[float, float] | None, typer.Option(metavar="LON LAT", help="A place on the centerline.")
    ] = None,
    author: Author = None,
    reason: Reason = None,
    as_json: shell.AsJson = False,
) -> None:
    """Move a front or limit. To give a whole line, use `review import` or `firnline web`."""
    import shapely

    from firnline.database.corrections import record_correction
    from firnline.database.review import reconcile, subject_of

    if (position is None) == (point is None):
        raise InputError("give either --position or --point")
    if point is not None and not (abs(point[0]) <= 360 and abs(point[1]) <= 90):
        raise InputError("--point takes a longitude and a latitude in degrees")
    place = shapely.Point(point) if position is None else position
    with _writing(author, reason) as (session, reviewer, parameters):
        made = [record_correction(session, subject_of(session, result_id), place, reviewer)]
        reconcile(session, made, parameters)
    _report(made, as_json)


@app.command()
def undo(
    decision_ids: Annotated[
        list[int] | None, typer.Argument(metavar="[DECISION_ID]...", help="The default is your latest.")
    ] = None,
    author: Author = None,
    reason: Reason = None,
    as_json: shell.AsJson = False,
) -> None:
    """Take decisions back. The log keeps both the decision and its undoing."""
    from firnline.database import review

    with _writing(author, reason) as (session, reviewer, parameters):
        made = review.undo(session, decision_ids or (), reviewer, parameters)
    _report(made, as_json)


@app.command()
def log(glaciers: shell.Glaciers = None, limit: Limit = 50, as_json: shell.AsJson = False) -> None:
    """Show who decided what, when and why, latest first."""
    from firnline.database.review import decision_log

    with _reading(glaciers) as session:
        decisions = decision_log(session, limit, glaciers or ())
    if as_json:
        _report(decisions, as_json)
        return
    shell.print_table(
        ("decision_id", "when (UTC)", "author", "action", "result_id", "glacier", "scene", "kind", "reason"),
        (
            (
                *(each.decision_id, f"{each.created_at:%Y-%m-%d %H:%M}", each.author),
                f"undo {each.undoes_id}" if each.undoes_id else each.action + " (undone)" * each.undone,
                *(each.result_id, each.glacier_id, each.scene_id, each.kind, each.reason),
            )
            for each in decisions
        ),
    )


@app.command("import")
def import_file(
    file: Annotated[Path, typer.Argument(help="An edited export, or any lines with a date.")],
    crs: shell.Crs = None,
    layer: shell.Layer = None,
    author: Author = None,
    reason: Reason = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would change, and store nothing.")
    ] = False,
    as_json: shell.AsJson = False,
) -> None:
    """Import fronts edited in a GIS, or a TermPicks-style file. Lines that were not moved change nothing."""
    from firnline.database.edited_fronts import import_fronts

    with _writing(author, reason) as (session, reviewer, parameters):
        imported = import_fronts(session, file, reviewer, parameters, crs, layer)
        if dry_run:
            session.rollback()
    done = Counter(_DONE[decision.action] for decision in imported.decisions)
    ids = [] if dry_run else [decision.decision_id for decision in imported.decisions]
    if as_json:
        counts = {name: (done + imported.counts)[name] for name in (*_DONE.values(), *_LEFT)}
        shell.print_json(counts | {"decision_ids": ids})
        return
    lines = [f"{count} {name}" for name, count in done.items()]
    lines += [f"{imported.counts[name]} {words}" for name, words in _LEFT.items() if imported.counts[name]]
    if ids:
        lines.append(f"stored as decision {ids[0]}" + f" to {ids[-1]}" * (len(ids) > 1))
    print("\n".join(lines + ["nothing was stored"] * dry_run))


@contextmanager
def _reading(glaciers: list[str] | None) -> Iterator["Session"]:
    from firnline.database.glaciers import load_glaciers

    with shell.open_database() as database, database.read() as session:
        if glaciers:
            load_glaciers(session, glaciers)
        yield session


@contextmanager
def _writing(author: str | None, reason: str | None) -> Iterator[tuple["Session", "Reviewer", "Parameters"]]:
    from firnline.database.review import Reviewer, login_name
    from firnline.parameters import load_parameters
    from firnline.settings import load_settings

    reviewer = Reviewer(login_name() if author is None else author, reason)
    parameters = load_parameters(load_settings().parameters_file)
    with shell.open_database() as database, database.write() as session:
        yield session, reviewer, parameters


def _decide(
    action: Literal["accept", "reject"],
    result_ids: list[int],
    author: str | None,
    reason: str | None,
    as_json: bool,
) -> None:
    from firnline.database.review import decide

    with _writing(author, reason) as (session, reviewer, parameters):
        made = decide(session, result_ids, action, reviewer, parameters)
    _report(made, as_json)


def _report(decisions: Sequence["Decision"], as_json: bool) -> None:
    if as_json:
        shell.print_json([_plain(decision) for decision in decisions])
        return
    for each in decisions:
        done = f"undid decision {each.undoes_id} on" if each.undoes_id else _DONE[each.action]
        what = f"the {each.kind.replace('_', ' ')} of {each.glacier_id} in {each.scene_id}"
        print(shell.printable(f"decision {each.decision_id}: {done} {what} (result {each.result_id})"))


def _plain(record: Any) -> dict[str, Any]:
    return {name: v.isoformat() if isinstance(v, datetime) else v for name, v in asdict(record).items()}
