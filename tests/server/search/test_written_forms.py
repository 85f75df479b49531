"""Grammars and keywords as people write them, against speech as people say it."""

import pytest

from farspeak_shared.errors import FarspeakWarning
from support.material import synthesise

FORMS = [
    ("Dining room PM2.5 monitor", "dining room P M two point five monitor", "pm two point five"),
    ("Set the heating to 21 °C", "set the heating to twenty one degrees", "twenty one degrees"),
    ("add 1/2 cup", "add half a cup", "half a cup"),
    ("go to room #5", "go to room number five", "room number five"),
    ("pay $1,500", "pay fifteen hundred dollars", "fifteen hundred dollars"),
    ("turn on the LED strip", "turn on the L E D strip", "the led strip"),
    ("call IT support", "call eye tee support", "call it support"),
    ("drive 5 km", "drive five kilometers", "five kilometers"),
]


@pytest.mark.parametrize(("written", "said", "heard"), FORMS)
def test_a_line_matches_as_it_is_usually_said(client, tmp_path, written, said, heard):
    path = synthesise(said, tmp_path / "said.wav", "rms")
    lines = [form[0] for form in FORMS]
    (tmp_path / "list.txt").write_text("\n".join(lines))
    (tmp_path / "a.gram").write_text(f"#JSGF V1.0; grammar a; public <a> = {' | '.join(lines)};")
    assert heard in client.transcribe(path, grammar=tmp_path / "list.txt").text
    assert heard in client.transcribe(path, grammar=tmp_path / "a.gram").text
    assert heard in client.transcribe(path, keyword=written).text


def test_what_is_dropped_reaches_the_user(client, tmp_path):
    path = synthesise("drive five kilometers", tmp_path / "said.wav", "rms")
    (tmp_path / "list.txt").write_text("drive → 5 km\n#1 fan\n# a comment")
    with pytest.warns(FarspeakWarning, match="list.txt: left out '→', '#1 fan';"):
        client.transcribe(path, grammar=tmp_path / "list.txt")
    with pytest.warns(FarspeakWarning, match="--keyword: left out '★'"):
        client.transcribe(path, keyword="kilometers ★")
