/* Turns a VAD's verdict on each frame into passages of speech, with pre-roll and hangover.
 *
 * The last part of the hangover is held back. If the pause goes on, it becomes the next passage's
 * pre-roll, so that a word which begins softly just then is not cut in two. */
#ifndef FS_GATE_H
#define FS_GATE_H

#include "front_end.h"

/* Where settled frames go. */
typedef struct {
  void (*take)(void *context, const int16_t *frame, int mark);
  void *context;
} fs_sink;

typedef struct {
  int dimension, capacity, onset_frames, hangover_frames;
  int tail_frames; /* the part of the hangover that ends a passage */
  int16_t *ring; /* frames that may yet turn out to be pre-roll, and the one being made */
  int32_t oldest, held;
  int32_t in_speech, run; /* frames in a row that speak against the present state */
  int64_t position;       /* of the next frame to be settled */
} fs_gate;

void fs_gate_build(fs_gate *gate, fs_setup *setup, fs_bytes vad, const fs_front_end *front);
/* Where the next frame is to be written, before `fs_gate_judge` is told of it. */
int16_t *fs_gate_slot(fs_gate *gate);
/* The `last` frame before a cut settles all that are held. */
void fs_gate_judge(fs_gate *gate, int heard, int certain, int last, fs_sink sink);
void fs_gate_state(fs_gate *gate, fs_state *state);

#endif
