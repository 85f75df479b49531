"""A command's help with its flags under headings, in plain text."""

from collections import defaultdict
from typing import Any

from typer.core import TyperCommand

_GROUPS = {
    "Output": "output_format output output_dir skip_existing overwrite line_width min_cue_seconds "
    "alternatives partials",
    "Speakers": "speakers speaker_count voice",
    "Model and language": "model language translate refine refine_together refine_wait",
    "Text and vocabulary": "written spoken_punctuation verbatim prompt boost words lm lm_share",
    "Commands and keywords": "grammar keyword mode sensitivity",
    "Input": "track channels raw real_time jobs",
    "Server": "server token tls tls_ca retry_seconds gpu",
    "Tuning": "send low_bitrate endpoint_ms no_vad learnt_vad decoder graph",
}


class GroupedCommand(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        heading_of = {name: heading for heading, names in _GROUPS.items() for name in names.split()}
        rows = defaultdict(list)
        for parameter in self.get_params(ctx):
            usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
            if row := parameter.get_help_record(ctx):
                rows[heading_of.get(parameter.name or "", usual)].append(row)
        for heading in filter(rows.get, ["Arguments", *_GROUPS, "Options"]):
            with formatter.section(heading):
                formatter.write_dl(rows[heading])
