/* The capture as the rest of the core uses it: frames go to a sink, one at a time. */
#ifndef FS_CAPTURE_H
#define FS_CAPTURE_H

#include "energy_vad.h"
#include "farspeak_core.h"
#include "gate.h"
#include "learnt_vad.h"

struct fs_capture {
  fs_setup setup;
  fs_front_end front;
  int vad_enabled;
  fs_energy_vad vad;
  fs_learnt_vad learnt;
  fs_gate gate;
  int16_t *samples; /* samples[-1] is the one before the next frame */
  int32_t held;     /* after a cut it may be negative: samples still to come before that frame */
  int32_t resumed;  /* nothing is known of the sample before the next frame */
};

void fs_capture_push_to(fs_capture *capture, const int16_t *samples, size_t count, fs_sink sink);
void fs_capture_cut_to(fs_capture *capture, fs_sink sink);

#endif
