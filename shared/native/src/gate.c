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
  gate->tail_frames =
      gate->hangover_frames - fs_min(gate->hangover_frames * 2 / 5, gate->capacity - 1);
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

static int held_back(const fs_gate *gate) { return fs_max(gate->run - gate->tail_frames + 1, 0); }

void fs_gate_judge(fs_gate *gate, int heard, int certain, int last, fs_sink sink) {
  gate->held++;
  gate->run = (heard || certain) != gate->in_speech ? gate->run + 1 : 0;
  int mark = FS_SPEECH;
  if (!gate->in_speech && (certain || gate->run >= gate->onset_frames)) {
    gate->in_speech = 1;
    gate->run = 0;
    mark |= FS_SPEECH_FIRST;
  }
  if (gate->in_speech) {
    const int kept = last ? 1 : held_back(gate);
    for (; gate->held > kept; mark = FS_SPEECH) settle_oldest(gate, mark, sink);
    if (!last && gate->run < gate->hangover_frames) return;
    settle_oldest(gate, mark | FS_SPEECH_LAST, sink);
    gate->in_speech = gate->run = 0;
  }
  while (gate->held >= (last ? 1 : gate->capacity)) settle_oldest(gate, 0, sink);
  if (last) gate->run = 0;
}

void fs_gate_state(fs_gate *gate, fs_state *state) {
  fs_state_64(state, &gate->position, 1, 0, (int64_t)1 << 56);
  fs_state_32(state, &gate->in_speech, 1, 0, 1);
  const int run_limit = gate->in_speech ? gate->hangover_frames : gate->onset_frames;
  fs_state_32(state, &gate->run, 1, 0, run_limit - 1);
  if (gate->in_speech) gate->held = held_back(gate);
  else fs_state_32(state, &gate->held, 1, 0, gate->capacity - 1);
  for (int i = 0; i < gate->held; i++) fs_state_16(state, held_frame(gate, i), gate->dimension);
}
