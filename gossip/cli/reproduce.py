"""`gossip reproduce`."""

from dataclasses import replace
from pathlib import Path

from gossip.cli.outputs import print_fields
from gossip.cli.terminal import progress, say
from gossip.core.errors import InputError, unknown
from gossip.core.watch import current_watcher, watching
from gossip.experiments import EXPERIMENTS
from gossip.experiments.report import Finding, Report
from gossip.files.writing import check_file, replacing, write_csv
from gossip.plots import save_page


def reproduce(names: list[str], out: Path, quick: bool, data: Path | None) -> None:
    if not names:
        print_fields({name: experiment.__doc__ for name, experiment in EXPERIMENTS.items()})
        print("\nRun them with: gossip reproduce NAME... (or all) --out FOLDER [--quick] [--data FOLDER]")
        return
    chosen = list(EXPERIMENTS) if "all" in names else names
    for name in chosen:
        if name not in EXPERIMENTS:
            raise InputError(unknown("experiment", name, EXPERIMENTS))
        check_file(out / f"{name}.png", [".png"])
    if data and not data.is_dir():
        raise InputError(f"{data}: --data must be a folder")
    for name in chosen:
        print(f"{name}: {EXPERIMENTS[name].__doc__}", flush=True)
        with progress(), watching(replace(current_watcher(), resumable=False)):
            EXPERIMENTS[name](report := Report(quick, data))
        for finding in report.findings:
            print(f"  {finding.verdict:<15}{finding.claim}: {finding.measured}", flush=True)
        for suffix, header, rows in (
            ("", ("panel", "series", "x", "y"), report.numbers),
            ("-claims", Finding._fields, report.findings),
        ):
            with replacing(out / f"{name}{suffix}.csv") as draft:
                write_csv(draft, header, rows)
        if report.figure:
            with replacing(out / f"{name}.png") as draft:
                save_page(report.figure, draft, name)
    say(f"wrote the results in {out}")
