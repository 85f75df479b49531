import ctypes
import sys

# Elsewhere, the other tests cover the same ground. `.ci/run windows` runs these under Wine.
if sys.platform != "win32":
    collect_ignore_glob = ["*"]
else:
    # Wine starts its desktop on first use, which would then keep a command's pipes open.
    ctypes.windll.user32.GetDesktopWindow()
