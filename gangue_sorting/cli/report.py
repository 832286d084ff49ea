"""`gangue-sorting report`."""

import argparse
from pathlib import Path

from gangue_sorting.cell.errors import InputError

PICTURE_SUFFIXES = (".png", ".svg", ".pdf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "runs",
        type=Path,
        nargs="+",
        metavar="RUN",
        help="a run's folder, or one file of its evidence",
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="the page (default: in the first folder); .png, .svg or .pdf gives a still picture",
    )


def run(arguments: argparse.Namespace) -> int:
    out = arguments.out
    if out and out.suffix.lower() in PICTURE_SUFFIXES:
        from gangue_sorting.report.picture import write_picture

        if len(arguments.runs) > 1:
            raise InputError(
                f"{out}: a picture shows one run; use an .html file to compare several"
            )
        print(f"Picture: {write_picture(arguments.runs[0], out)}")
    else:
        from gangue_sorting.report.html import write_evidence, write_report
        from gangue_sorting.runs.evidence import FILE_NAME

        first, *others = arguments.runs
        one_piece = not others and FILE_NAME.fullmatch(first.name)
        page = write_evidence(first, out) if one_piece else write_report(arguments.runs, out)
        print(f"Report: {page}")
    return 0
