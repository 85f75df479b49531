"""Vosk itself, as the reference.

It runs in a process of its own: its library and kaldifst each hold a copy of OpenFst, and loading
both hangs.
"""

import json
import subprocess
import sys
import time


def recognise(model_folder, recordings, best_path=False):
    """Vosk's result for each array of 16 kHz samples, with the CPU seconds that it took.

    The first also pays for loading the model. Vosk's usual text is the consensus of its lattice,
    which need not be the best path.
    """
    command = [sys.executable, "-P", __file__, model_folder, str(int(best_path))]
    lines = "\n".join(samples.tobytes().hex() for samples in recordings)
    done = subprocess.run(command, input=lines, stdout=subprocess.PIPE, text=True, check=True)
    return [json.loads(line) for line in done.stdout.splitlines()]


def _answer(model_folder, alternatives):
    import vosk

    vosk.SetLogLevel(-1)
    started = time.process_time()
    model = vosk.Model(model_folder)
    for line in sys.stdin:
        recogniser = vosk.KaldiRecognizer(model, 16000)
        recogniser.SetMaxAlternatives(int(alternatives))
        recogniser.SetWords(True)
        recogniser.AcceptWaveform(bytes.fromhex(line))
        result = json.loads(recogniser.FinalResult())
        result = result.get("alternatives", [result])[0]
        print(json.dumps(result | {"cpu_seconds": time.process_time() - started}))
        started = time.process_time()


if __name__ == "__main__":
    _answer(*sys.argv[1:])
