"""The X11 keyboard, read back from a real editor."""

import threading
import time

import pytest
from Xlib import X

from farspeak_client.commands.dictating.desktops import open_keyboard, watch_key
from farspeak_shared.errors import FarspeakError
from support.servers import wait_until

TEXT = 'Élan, ça coûte 5 € à São João; "Übergröße" (yz) <@~^`>?\nПривет, Мир! Ελλάδα 你好'


def typed(desktop, text):
    keyboard = open_keyboard(None)
    keyboard.type(text)
    keyboard.rest()
    return desktop.take_text()


@pytest.mark.parametrize("layout", ["us", "de"])
def test_more_characters_than_there_are_spare_keys_arrive_and_the_layout_is_restored(
    desktop, layout, request
):
    desktop.set_layout(layout)
    request.addfinalizer(lambda: desktop.set_layout("us"))
    before = desktop.keymap()
    assert len({x for x in TEXT if ord(x) > 127}) > sum(not any(row) for row in before)
    assert typed(desktop, TEXT) == TEXT
    assert desktop.keymap() == before


def test_caps_lock_and_a_second_layout_change_nothing_and_stay_on(desktop, request):
    desktop.set_layout("us,de -option grp:sclk_toggle")
    request.addfinalizer(lambda: desktop.set_layout("us -option"))
    keyboard = open_keyboard(None)
    for key in ("Scroll_Lock", "Caps_Lock"):
        desktop.press(key)
    keyboard.type("Lazy Zoë, süß?")
    desktop.press("y")
    for key in ("Scroll_Lock", "Caps_Lock"):
        desktop.press(key)
    keyboard.rest()
    assert desktop.take_text() == "Lazy Zoë, süß?Z"


def test_it_waits_while_the_user_holds_a_key(desktop):
    desktop.send(X.KeyPress, "Control_L")
    typing = threading.Thread(target=open_keyboard(None).type, args=["a cat"])
    typing.start()
    time.sleep(0.2)
    desktop.send(X.KeyRelease, "Control_L")
    typing.join()
    assert desktop.take_text() == "a cat"


def test_the_key_counts_once_however_long_it_is_held_and_reaches_no_editor(desktop):
    presses = []
    assert watch_key("Shift + J", lambda: presses.append(1)) == "Shift+J"
    desktop.send(X.KeyPress, "Shift_L", "j")
    time.sleep(0.8)  # it repeats after 0.66 s
    desktop.send(X.KeyRelease, "j", "Shift_L")
    assert desktop.take_text() == "" and wait_until(lambda: presses) == [1]


@pytest.mark.parametrize(
    ("key", "message"),
    [("f99", "no key named f99"), ("hyper+d", "as in ctrl"), ("ctrl+", "as in"), ("f7", "has the")],
)
def test_a_key_that_cannot_be_had_is_refused(desktop, key, message):
    if key == "f7":
        watch_key(key, print)
    with pytest.raises(FarspeakError, match=message):
        watch_key(key, print)
