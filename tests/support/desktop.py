"""A virtual X display, with a real text editor that has the focus."""

import os
import subprocess
from contextlib import ExitStack, contextmanager, suppress

from Xlib import XK, X, error
from Xlib.display import Display

from support.material import need_program
from support.servers import wait_until


@contextmanager
def running(*command, **options):
    with subprocess.Popen(list(map(str, command)), **options) as process:
        try:
            yield process
        finally:
            process.terminate()


class Desktop(ExitStack):
    def __init__(self, folder):
        super().__init__()
        xvfb, editor = need_program("Xvfb", "xvfb"), need_program("l3afpad", "l3afpad")
        flags = ("-displayfd", 1, "-nolisten", "tcp", "-noreset", "-extension", "GLX")
        screen = self.enter_context(running(xvfb, *flags, stdout=subprocess.PIPE, text=True))
        self.name = f":{int(screen.stdout.readline())}"
        self.display = Display(self.name)
        self._file = folder / "note.txt"
        self._file.touch()
        env = {"DISPLAY": self.name, "HOME": folder, "LC_ALL": "C.UTF-8", "NO_AT_BRIDGE": "1"}
        env |= {"DBUS_SESSION_BUS_ADDRESS": "disabled:", "GSETTINGS_BACKEND": "memory"}
        self.enter_context(running(editor, self._file, env=env | {"PATH": os.environ["PATH"]}))
        wait_until(self._window).set_input_focus(X.RevertToParent, X.CurrentTime)
        self.display.sync()

    def _window(self):
        for window in self.display.screen().root.query_tree().children:
            with suppress(error.BadWindow):
                if window.get_attributes().map_state == X.IsViewable:
                    return window
        return None

    def send(self, kind, *names):
        for name in names:
            key = self.display.keysym_to_keycode(XK.string_to_keysym(name))
            self.display.xtest_fake_input(kind, key)
        self.display.sync()

    def press(self, *names):
        self.send(X.KeyPress, *names)
        self.send(X.KeyRelease, *reversed(names))

    def take_text(self):
        """Saves it, and empties the editor. A last character tells that the file is whole."""
        self._file.write_text("")
        self.press("0")
        self.press("Control_L", "s")
        wait_until(lambda: self._file.read_bytes().endswith(b"0"))
        self.press("Control_L", "a")
        self.press("BackSpace")
        return self._file.read_text()[:-1]

    def set_layout(self, layouts):
        subprocess.run(["setxkbmap", "-display", self.name, *layouts.split()], check=True)

    def keymap(self):
        return [list(row) for row in self.display.get_keyboard_mapping(8, 248)]
