"""Help texts without the Python types and notation that typer puts in them."""

import re
from typing import Any

from typer.core import TyperCommand


class PlainHelp(TyperCommand):
    """An argument shows as its metavar alone, and `1<=x<=9` as `1 to 9`."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = (param for param in self.get_params(ctx) if param.param_type_name == "argument")
        return ["[OPTIONS]", *(str(argument.metavar) for argument in arguments)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        for kind, heading in (("argument", "Arguments"), ("option", "Options")):
            rows = []
            for param in self.get_params(ctx):
                if param.param_type_name == kind and (record := param.get_help_record(ctx)):
                    name = param.metavar if kind == "argument" else re.sub(r"<(.*\|.*)>", r"\1", record[0])
                    rows.append((name, _ranges_in_words(record[1])))
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)


def _ranges_in_words(text: str) -> str:
    return text.replace("<=x<=", " to ").replace("x>=", "at least ").replace("x<=", "at most ")
