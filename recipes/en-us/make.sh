#!/bin/sh
# Makes en-us and en-us-device again, in about two and a half hours on one core.
# Run it again after a kill.
#
#     sh recipes/en-us/make.sh FOLDER ../shared/speech/crowd/manifest.tsv
set -eu
recipe=$(dirname "$0")
folder=$1
export FARSPEAK_HOME="$folder/store"

train() {
    name=$1
    shift
    farspeak train "$folder/corpora/speech.tsv" --noise "$folder/corpora/noise.tsv" \
        --name "new-$name" --replace --work "$folder/work" "$@"
    python "$recipe/ship.py" "$FARSPEAK_HOME/models/new-$name" "$name"
}

python "$recipe/corpora.py" "$folder/corpora" ${2:+"$2"}
train en-us --epochs 11
train en-us-device --front-end plp --size small --align-with new-en-us --epochs 2.5
