"""Options that several commands share."""

from datetime import date
from typing import Annotated

import typer

from rtengine.cli.errors import reporting

DateOption = Annotated[
    str | None, typer.Option("--date", metavar="YYYY-MM-DD", help="The day on which an RTCM log starts.")
]


def read_date(text: str | None) -> date | None:
    if text is None:
        return None
    from rtengine.batch.arguments import parse_date

    with reporting():
        return parse_date(text)
