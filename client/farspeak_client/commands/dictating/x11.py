"""Typing, and the key that switches it, on X11.

X11 sends keys and not characters, so a character that the layout lacks borrows a spare key. A
program looks that key up only when it gets round to it, so the loan lasts as long as it can.
xdotool ends it at once and loses letters that way, which is why it is not used here.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import product

from Xlib import XK, X, error
from Xlib.display import Display

from farspeak_client.commands.dictating.keyboard import Keyboard
from farspeak_shared.command_line import print_warning
from farspeak_shared.errors import InputError, SetupError

_KEY_SECONDS = 0.002
_LOAN_SECONDS = 0.5  # at least, after the key's last use
_HELD_KEY_SECONDS = 5
_UNICODE_KEYSYMS = 0x1000000
_LAYOUT_SHIFT = 13  # the bit of a state at which XKB puts the number of the layout
_MASKS = {"ctrl": X.ControlMask, "alt": X.Mod1Mask, "shift": X.ShiftMask, "super": X.Mod4Mask}
_NUM_LOCK_MASK = X.Mod2Mask


@contextmanager
def _reaching_display() -> Iterator[None]:
    try:
        yield
    except (error.DisplayError, error.ConnectionClosedError, error.XauthError) as failure:
        raise SetupError(f"cannot reach the X display: {failure}") from None


class X11Keyboard(Keyboard):
    def __init__(self) -> None:
        with _reaching_display():
            self._display = Display()
        if not self._display.has_extension("XTEST"):
            raise SetupError("the X display lacks the extension XTEST, so nothing can type into it")
        self._keys: dict[int, tuple[int, ...]] = {}  # what to press for each keysym
        self._spare: list[int] = []
        self._borrowed: dict[int, float] = {}  # when each was last used

    def type(self, text: str) -> None:
        with _reaching_display():
            self._wait_for_hands()
            state = self._display.screen().root.query_pointer().mask
            shift, caps_lock = (keys[0] for keys in self._display.get_modifier_mapping()[:2])
            self._read_layout(state >> _LAYOUT_SHIFT & 3, shift)
            unlocking = [caps_lock] if state & X.LockMask and caps_lock else []
            self._press(*unlocking)
            try:
                for keysym in map(_keysym, text):
                    self._press(*self._keys.get(keysym) or self._borrow(keysym))
            finally:
                self._press(*unlocking)

    def rest(self) -> None:
        with suppress(error.ConnectionClosedError):  # then the layout has gone too
            for key in list(self._borrowed):
                self._assign(key, X.NoSymbol)
                del self._borrowed[key]

    def _read_layout(self, number: int, shift: int) -> None:
        """The core protocol shows the plain and the shifted keysyms of the first two layouts."""
        info = self._display.display.info
        first, count = info.min_keycode, info.max_keycode - info.min_keycode + 1
        # The display shows the layouts of the keyboard that was used last, which must be ours.
        self._display.xtest_fake_input(X.KeyRelease, first)
        rows = dict(enumerate(self._display.get_keyboard_mapping(first, count), first))
        # Toolkits take the first key for none.
        self._spare = [key for key, row in rows.items() if key > first and not any(row)]
        self._keys = {}
        for key, row in rows.items():
            is_same_in_all = len({keysym for keysym in row if keysym}) == 1
            levels = row[:1] if is_same_in_all else row[2 * number :][: 2 * (number < 2)]
            for keysym, keys in zip(levels, [(key,), (shift, key)], strict=False):
                self._keys.setdefault(keysym, keys)

    def _borrow(self, keysym: int) -> tuple[int, ...]:
        if not (self._spare or self._borrowed):
            raise SetupError("the keyboard layout lacks a character, and has no spare key for it")
        key = (
            self._spare.pop()
            if self._spare
            else min(self._borrowed, key=self._borrowed.__getitem__)
        )
        self._assign(key, keysym)
        self._keys = {other: keys for other, keys in self._keys.items() if key not in keys}
        self._keys[keysym] = (key,)
        return self._keys[keysym]

    def _assign(self, key: int, keysym: int) -> None:
        if key in self._borrowed:
            time.sleep(max(0.0, self._borrowed[key] + _LOAN_SECONDS - time.monotonic()))
        # At both levels, or else a capital would count as its small letter.
        self._display.change_keyboard_mapping(key, [(keysym, keysym)])
        self._display.sync()
        self._borrowed[key] = time.monotonic()

    def _press(self, *keys: int) -> None:
        self._wait_for_hands()
        for key in keys:
            self._display.xtest_fake_input(X.KeyPress, key)
        for key in reversed(keys):
            self._display.xtest_fake_input(X.KeyRelease, key)
        self._display.sync()
        self._borrowed |= {key: time.monotonic() for key in keys if key in self._borrowed}
        while self._display.pending_events():  # each change of the layout is announced
            self._display.next_event()
        time.sleep(_KEY_SECONDS)

    def _wait_for_hands(self) -> None:
        """A held Ctrl would make commands of the letters, and a held shortcut swallows them."""
        warning_time = time.monotonic() + _HELD_KEY_SECONDS
        while any(self._display.query_keymap()):
            if time.monotonic() > warning_time:
                print_warning("a key is held down, and the text waits for its release")
                warning_time = float("inf")
            time.sleep(0.01)


def _keysym(character: str) -> int:
    if character == "\n":
        return int(XK.XK_Return)
    return ord(character) if ord(character) < 0x100 else _UNICODE_KEYSYMS + ord(character)


def watch(modifiers: list[str], name: str, pressed: Callable[[], object]) -> None:
    """No other program gets that key."""
    with _reaching_display():
        display = Display()
    keysym = XK.string_to_keysym(name) or XK.string_to_keysym(name.title())
    if not (key := keysym and display.keysym_to_keycode(keysym)):
        raise InputError(f"--key: the keyboard has no key named {name}")
    refusal, root = error.CatchError(error.BadAccess), display.screen().root
    for locks in product([0, X.LockMask], [0, _NUM_LOCK_MASK]):
        mask = sum({*locks, *(_MASKS[modifier] for modifier in modifiers)})
        root.grab_key(key, mask, False, X.GrabModeAsync, X.GrabModeAsync, onerror=refusal)
    display.sync()
    if refusal.get_error():
        raise SetupError(f"another program has the key {name}; choose another --key, or none")

    def listen() -> None:
        release_time = None
        with suppress(error.ConnectionClosedError):
            while event := display.next_event():
                if event.type == X.KeyRelease and event.detail == key:
                    release_time = event.time
                # A held key repeats, as a release and a press at the same time.
                elif (
                    event.type == X.KeyPress and event.detail == key and event.time != release_time
                ):
                    pressed()

    threading.Thread(target=listen, daemon=True).start()
