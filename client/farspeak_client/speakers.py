"""Who finds the speakers of a recording.

A session is bounded, so the server can only label each final from those before it. The client holds
the whole recording. So it asks for voiceprints instead, and clusters them at the end.
"""

from collections.abc import Sequence
from dataclasses import replace

from farspeak_shared.results import Segment
from farspeak_shared.speakers import naming, recording
from farspeak_shared.v1 import recognizer_pb2 as pb


class Speakers:
    """`options` are those for the sessions, which take a channel each."""

    def __init__(self, asked: pb.Options, is_split: bool, is_live: bool) -> None:
        self._asked, self._is_split = asked, is_split
        is_needed = asked.speakers and bool(asked.voices or not is_split)
        self.waits_for_end = is_needed and not is_live
        self.options = asked
        if asked.speakers:
            self.options = pb.Options()
            self.options.CopyFrom(asked)
            self.options.speakers = is_needed and is_live
            self.options.voiceprints = self.waits_for_end
            self.options.speaker_count = 1 if is_split else asked.speaker_count

    def as_it_comes(self, segment: Segment, channel: int) -> Segment:
        if not self._is_split:
            return segment
        is_named = any(voice.name == segment.speaker for voice in self._asked.voices)
        if self._asked.speakers and segment.text and not is_named:
            segment = replace(segment, speaker=naming.letters(channel - 1, self._asked.voices))
        return replace(segment, channel=channel)

    def at_end(self, channels: Sequence[Sequence[pb.Segment]]) -> list[Segment]:
        asked = self._asked
        if not self._is_split:
            labelled = recording.labelled(channels[0], asked.speaker_count, asked.voices)
            return list(map(Segment.from_message, labelled))
        names = recording.names_of_channels(channels, asked.voices)
        return [
            replace(Segment.from_message(each), channel=number, speaker=name if each.text else None)
            for number, (segments, name) in enumerate(zip(channels, names, strict=True), 1)
            for each in segments
        ]
