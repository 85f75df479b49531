#!/bin/sh
# Makes en-us, en-us-large and en-us-device again, in several hours on one core, and puts them
# into the package. Run it again after a kill.
#
#     sh recipes/en-us/make.sh FOLDER ../shared/speech/crowd/manifest.tsv
#
# With EVERY=100 in the environment it takes every hundredth recording. That tries all steps in
# minutes, and gives poor models.
set -eu
recipe=$(dirname "$0")
folder=$1
corpora=$folder/corpora
export FARSPEAK_HOME="$folder/store"

train() {
    name=$1
    shift
    [ -d "$FARSPEAK_HOME/models/$name" ] ||
        farspeak train "$corpora/used-speech.tsv" --name "$name" --work "$folder/work" \
            --noise "$corpora/used-noise.tsv" --rooms "$corpora/rooms.tsv" "$@"
}

python "$recipe/corpora.py" "$corpora" ${2:+"$2"}
for part in speech noise; do
    awk -v every="${EVERY:-1}" '(NR - 1) % every == 0' "$corpora/$part.tsv" >"$corpora/used-$part.tsv"
done

train first --epochs 11
train new-en-us-large --start-from first --encoder whisper-base --epochs 6
train taught --start-from first --teacher new-en-us-large --epochs 1.5 --keep-base 0.5
train new-en-us --start-from taught --align-with first --epochs 3 --keep-base 0.35
train first-device --front-end plp --size small --align-with first --epochs 2.5
train new-en-us-device --start-from first-device --epochs 1.5 --keep-base 0.5

for name in en-us en-us-large en-us-device; do
    python "$recipe/ship.py" "$FARSPEAK_HOME/models/new-$name" "$name"
done
