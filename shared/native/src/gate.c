#include "gate.h"

#include "farspeak_core.h"

static int read_frames(fs_setup *setup, fs_bytes vad, int field, int32_t most_ms, const char *name,
                       const fs_front_end *front) {
  const int64_t duration_ms = fs_read_number(setup, vad, field, 0, most_ms, name);
  return (int)(duration_ms * front->sample_rate / (1000 * front->step));
}

void fs_gate_build(fs_gate *gate, fs_setup *setup, fs_bytes vad, const fs_front_end *front) {
  gate->dimension = front->dimension;
  gate->capacity = read_frames(setup, vad, 2, 2000, "pre_roll_ms", front) + 1;
  gate->hangover_frames = fs_max(read_frames(setup, vad, 3, 600000, "hangover_ms", front), 1);
  gate->onset_frames = fs_max(read_frames(setup, vad, 4, 2000, "onset_ms", front), 1);
  gate->ring = fs_allocate(setup, (size_t)(gate->capacity * gate->dimension), sizeof(int16_t));
}

static int16_t *held_frame(fs_gate *gate, int index) {
  return gate->ring + (gate->oldest + index) % gate->capacity * gate->dimension;
}

int16_t *fs_gate_slot(fs_gate *gate) { return held_frame(gate, gate->held); }

static void settle_oldest(fs_gate *gate, int mark, fs_sink sink) {
  sink.take(sink.context, held_frame(gate, 0), mark);
  gate->oldest = (gate->oldest + 1) % gate->capacity;
  gate->held--;
  gate->position++;
}

void fs_gate_judge(fs_gate *gate, int heard, int certain, int last, fs_sink sink) {
  gate->held++;
  gate->run = (heard || certain) != gate->in_speech ? gate->run + 1 : 0;
  const int starts = !gate->in_speech && (certain || gate->run >= gate->onset_frames);
  const int ends = last || (gate->in_speech && gate->run >= gate->hangover_frames);
  if (gate->in_speech || starts) {
    for (int first = starts ? FS_SPEECH_FIRST : 0; gate->held; first = 0)
      settle_oldest(gate, FS_SPEECH | first | (ends && gate->held == 1 ? FS_SPEECH_LAST : 0), sink);
    gate->in_speech = !ends;
  }
  while (gate->held >= (last ? 1 : gate->capacity)) settle_oldest(gate, 0, sink);
  if (starts || ends) gate->run = 0;
}

void fs_gate_state(fs_gate *gate, fs_state *state) {
  fs_state_64(state, &gate->position, 1, 0, (int64_t)1 << 56);
  fs_state_32(state, &gate->in_speech, 1, 0, 1);
  fs_state_32(state, &gate->run, 1, 0, fs_max(gate->hangover_frames, gate->onset_frames));
  fs_state_32(state, &gate->held, 1, 0, gate->in_speech ? 0 : gate->capacity - 1);
  for (int i = 0; i < gate->held; i++) fs_state_16(state, held_frame(gate, i), gate->dimension);
}
