#include "capture.h"

#include <string.h>

enum { STATE_VERSION = 1 };

fs_capture *fs_capture_new(const uint8_t *front_end, size_t front_end_size, const uint8_t *vad,
                           size_t vad_size, const char **error) {
  const fs_bytes vad_message = {vad, vad_size};
  fs_setup setup = {NULL, NULL};
  fs_capture *capture = fs_allocate(&setup, 1, sizeof *capture);
  if (capture) {
    fs_front_end *front = &capture->front;
    fs_front_end_build(front, &setup, (fs_bytes){front_end, front_end_size});
    capture->vad_enabled = fs_read_number(&setup, vad_message, 1, 0, 1, "enabled");
    fs_energy_vad_build(&capture->vad, &setup, vad_message, front);
    const fs_bytes learnt = fs_read_bytes(&setup, vad_message, 7);
    if (learnt.size)
      fs_learnt_vad_build(&capture->learnt, &setup, learnt, front->spectrum.fft.size);
    fs_gate_build(&capture->gate, &setup, vad_message, front);
    /* The second half is for the mirror image at a cut. */
    int16_t *buffer = fs_allocate(&setup, 2 * (size_t)front->spectrum.length + 1, sizeof *buffer);
    if (buffer) capture->samples = buffer + 1;
    capture->resumed = 1;
    capture->setup = setup;
  }
  return fs_finish(&setup, capture, error);
}

void fs_capture_free(fs_capture *capture) {
  if (capture) fs_release(capture->setup);
}

size_t fs_capture_room(const fs_capture *capture, size_t sample_count) {
  const fs_front_end *front = &capture->front;
  return (sample_count + (size_t)front->spectrum.length) / (size_t)front->step + 1 +
         (size_t)capture->gate.capacity;
}

uint64_t fs_capture_position(const fs_capture *capture) { return (uint64_t)capture->gate.position; }

static void make_frame(fs_capture *capture, int16_t *samples, int last, fs_sink sink) {
  fs_gate *gate = &capture->gate;
  if (capture->resumed) samples[-1] = samples[0];
  capture->resumed = last;
  fs_front_end_run(&capture->front, samples, fs_gate_slot(gate));
  int heard = 1, certain = 1;
  if (capture->vad_enabled) {
    const int opening = gate->position == 0;
    const fs_phase phase = opening ? FS_OPENING : gate->in_speech ? FS_IN_SPEECH : FS_IN_SILENCE;
    heard = fs_energy_vad_hears(&capture->vad, &capture->front, phase);
    if (capture->learnt.bank.count)
      heard = fs_learnt_vad_hears(&capture->learnt, &capture->front.spectrum);
    /* A stream too short to judge gets the benefit of the doubt. */
    certain = opening && last && fs_energy_vad_has_signal(&capture->vad);
  }
  fs_gate_judge(gate, heard, certain, last, sink);
}

void fs_capture_push_to(fs_capture *capture, const int16_t *samples, size_t count, fs_sink sink) {
  const int length = capture->front.spectrum.length, step = capture->front.step;
  int16_t *buffer = capture->samples;
  while (count) {
    const size_t wanted = (size_t)(capture->held < 0 ? -capture->held : length - capture->held);
    const size_t taken = count < wanted ? count : wanted;
    if (capture->held >= 0) memcpy(buffer + capture->held, samples, taken * sizeof *buffer);
    capture->held += (int32_t)taken;
    samples += taken;
    count -= taken;
    if (capture->held < length) continue;
    make_frame(capture, buffer, 0, sink);
    capture->held -= step;
    memmove(buffer - 1, buffer + step - 1, (size_t)(capture->held + 1) * sizeof *buffer);
  }
}

void fs_capture_cut_to(fs_capture *capture, fs_sink sink) {
  const int held = capture->held, step = capture->front.step;
  int16_t *buffer = capture->samples;
  if (held <= 0) return;
  /* A mirror image, unlike zeros, makes no click and no step in audio with a DC offset. */
  for (int i = held; i < held + capture->front.spectrum.length; i++) {
    const int phase = i % (2 * held);
    buffer[i] = buffer[phase < held ? phase : 2 * held - 1 - phase];
  }
  for (; capture->held > 0; capture->held -= step)
    make_frame(capture, buffer + held - capture->held, capture->held <= step, sink);
}

typedef struct {
  int16_t *frames;
  uint8_t *marks;
  size_t dimension, count;
} arrays;

static void append(void *context, const int16_t *frame, int mark) {
  arrays *out = context;
  memcpy(out->frames + out->count * out->dimension, frame, out->dimension * sizeof *frame);
  out->marks[out->count++] = (uint8_t)mark;
}

size_t fs_capture_push(fs_capture *capture, const int16_t *samples, size_t sample_count,
                       int16_t *frames, uint8_t *marks) {
  arrays out = {frames, marks, (size_t)capture->front.dimension, 0};
  fs_capture_push_to(capture, samples, sample_count, (fs_sink){append, &out});
  return out.count;
}

size_t fs_capture_cut(fs_capture *capture, int16_t *frames, uint8_t *marks) {
  arrays out = {frames, marks, (size_t)capture->front.dimension, 0};
  fs_capture_cut_to(capture, (fs_sink){append, &out});
  return out.count;
}

uint64_t fs_capture_skip(fs_capture *capture, uint64_t sample_count) {
  if (capture->held > 0 || sample_count >> 48) return 0;
  const int64_t step = capture->front.step, past = capture->held + (int64_t)sample_count;
  const int64_t frame_count = (past + step - 1) / step;
  capture->held = (int32_t)(past - frame_count * step);
  capture->gate.position += frame_count;
  return (uint64_t)frame_count;
}

static void pass_state(fs_capture *capture, fs_state *state) {
  const int length = capture->front.spectrum.length, step = capture->front.step;
  int32_t version = STATE_VERSION;
  fs_state_32(state, &version, 1, STATE_VERSION, STATE_VERSION);
  fs_front_end_state(&capture->front, state);
  fs_energy_vad_state(&capture->vad, state);
  if (capture->learnt.bank.count) fs_learnt_vad_state(&capture->learnt, state);
  fs_gate_state(&capture->gate, state);
  /* A cut settles the gate through its last frame, so a busy gate must have one to come. */
  const int busy = capture->gate.in_speech || capture->gate.held;
  fs_state_32(state, &capture->held, 1, busy ? length - step : 1 - step, length - 1);
  fs_state_32(state, &capture->resumed, 1, 0, 1);
  if (!capture->resumed) fs_state_16(state, capture->samples - 1, 1);
  fs_state_16(state, capture->samples, capture->held);
}

size_t fs_capture_save(fs_capture *capture, uint8_t *out, size_t capacity) {
  fs_state state = {.out = out, .capacity = capacity};
  pass_state(capture, &state);
  return state.size;
}

int fs_capture_load(fs_capture *capture, const uint8_t *saved, size_t size) {
  fs_state state = {.loading = 1, .rest = {saved, size}};
  pass_state(capture, &state);
  return !state.failed && !state.rest.size;
}
