"""`gossip resume`."""

from types import SimpleNamespace

import gossip
from gossip.cli.average import gossip_fields
from gossip.cli.running import Report
from gossip.cli.terminal import say
from gossip.files.runs.progress import is_unfinished


def resume(arguments: SimpleNamespace) -> int:
    folder, where = (
        arguments.folder,
        {name: getattr(arguments, name) for name in ("engine", "workers", "address")},
    )
    arguments.out = folder if is_unfinished(folder.expanduser()) else None
    report = Report(arguments, arguments.plot)
    run, report.saved = report.attempt(lambda: gossip.resume(folder, **where)), True
    if not arguments.out:
        say(f"note: the run in {folder} had finished, and is left as it is")
    return report.report(run, folder.resolve().name, {}, gossip_fields(run))
