/* Damages each input of the core at random, and uses whatever is accepted. The sanitizers judge.
 *
 * Standard input holds a FrontEnd, a Vad, a Codec, an IntegerNetwork and samples, each with its
 * size before it. The output is how many damaged inputs were accepted, and how many refused. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "farspeak_core.h"

typedef struct {
  uint8_t *data;
  uint32_t size;
} bytes;

enum { FRONT_END, VAD, CODEC, NETWORK, SAMPLES, INPUTS };
enum { MOST_VALUES = FS_MAX_PACKET_FRAMES * 256, OUTPUTS = 60 };

static bytes inputs[INPUTS];
static int16_t frames[MOST_VALUES], decoded[MOST_VALUES];
static int32_t scores[MOST_VALUES];
static uint8_t marks[FS_MAX_PACKET_FRAMES], buffer[1 << 16];
static int tally[2];

static uint32_t below(uint32_t limit) {
  static uint64_t seed = 1;
  seed = seed * 6364136223846793005u + 1442695040888963407u;
  return (uint32_t)(seed >> 33) % limit;
}

/* In memory of its own exact size. Most changes keep a varint's length, so as to get past the
 * parser, and many fall near the ends, where the single numbers are. */
static bytes damaged(bytes good) {
  bytes bad = {NULL, below(16) ? good.size : 1 + below(good.size)};
  bad.data = memcpy(malloc(bad.size), good.data, bad.size);
  for (uint32_t changes = 1 + below(4); changes; changes--) {
    const uint32_t reach = below(3) || bad.size < 24 ? bad.size : 24;
    uint8_t *at = bad.data + (below(2) ? below(reach) : bad.size - 1 - below(reach));
    *at = (uint8_t)(below(8) ? (*at & 128u) | (below(2) ? below(128) : 127) : below(256));
  }
  return bad;
}

static int counted(int accepted) {
  tally[!accepted]++;
  return accepted;
}

static fs_capture *new_capture(bytes front_end, bytes vad) {
  return fs_capture_new(front_end.data, front_end.size, vad.data, vad.size, NULL);
}

static void listen_and_free(fs_capture *capture) {
  const size_t count = 1500, start = below(inputs[SAMPLES].size / 2 - (uint32_t)count);
  const int16_t *samples = (const int16_t *)(void *)inputs[SAMPLES].data + start;
  if (fs_capture_push(capture, samples, count, frames, marks) > fs_capture_room(capture, count) ||
      fs_capture_cut(capture, frames, marks) > fs_capture_room(capture, 0))
    abort();
  fs_capture_skip(capture, below(1000));
  fs_capture_free(capture);
}

static void fuzz_capture(bytes snapshot) {
  const bytes front_end = damaged(inputs[FRONT_END]), vad = damaged(inputs[VAD]);
  fs_capture *capture = new_capture(front_end, inputs[VAD]);
  if (counted(capture != NULL)) listen_and_free(capture);
  capture = new_capture(inputs[FRONT_END], vad);
  free(front_end.data);
  free(vad.data);
  if (counted(capture != NULL)) listen_and_free(capture);

  const bytes state = damaged(snapshot);
  capture = new_capture(inputs[FRONT_END], inputs[VAD]);
  if (counted(fs_capture_load(capture, state.data, state.size))) listen_and_free(capture);
  else fs_capture_free(capture);
  free(state.data);
}

static void fill_frames(void) {
  const uint32_t spread = 1u << below(17);
  for (int i = 0; i < 24 * 64; i++) frames[i] = (int16_t)((int)below(spread) - (int)spread / 2);
}

static void fuzz_codec(void) {
  const bytes settings = damaged(inputs[CODEC]), front = inputs[FRONT_END];
  fs_codec *codec = fs_codec_new(front.data, front.size, settings.data, settings.size, NULL);
  free(settings.data);
  if (!counted(codec != NULL)) return;
  fill_frames();
  const size_t count = 1 + below(24);
  fs_codec_encode(codec, frames, count, buffer + sizeof buffer - 20, 20);
  const size_t size = fs_codec_encode(codec, frames, count, buffer, sizeof buffer);
  if (!fs_codec_decode(codec, buffer, size, decoded)) abort();
  for (int i = 0; i < 10; i++) {
    const bytes packet = damaged((bytes){buffer, (uint32_t)size});
    counted(fs_codec_decode(codec, packet.data, packet.size, decoded));
    free(packet.data);
  }
  fs_codec_free(codec);
}

static void fuzz_network(void) {
  const bytes message = damaged(inputs[NETWORK]);
  fs_network *network = fs_network_new(message.data, message.size, NULL);
  fill_frames();
  if (counted(network != NULL)) fs_network_score(network, frames, 12, scores);
  fs_network_free(network);
  free(message.data);

  const size_t size = fs_posteriors_encode(scores, 4, OUTPUTS, buffer, sizeof buffer);
  for (int i = 0; i < 10; i++) {
    const bytes packet = damaged((bytes){buffer, (uint32_t)size});
    counted(fs_posteriors_decode(packet.data, packet.size, OUTPUTS, scores));
    free(packet.data);
  }
}

int main(int count, char **arguments) {
  for (bytes *input = inputs; input < inputs + INPUTS; input++) {
    if (fread(&input->size, sizeof input->size, 1, stdin) != 1) return 2;
    input->data = malloc(input->size);
    if (fread(input->data, 1, input->size, stdin) != input->size) return 2;
  }
  static uint8_t state[1 << 16];
  fs_capture *capture = new_capture(inputs[FRONT_END], inputs[VAD]);
  fs_capture_push(capture, (const int16_t *)(void *)inputs[SAMPLES].data, 999, frames, marks);
  const bytes snapshot = {state, (uint32_t)fs_capture_save(capture, state, sizeof state)};
  fs_capture_free(capture);

  for (int rounds = count > 1 ? atoi(arguments[1]) : 1; rounds > 0; rounds--) {
    fuzz_capture(snapshot);
    fuzz_codec();
    fuzz_network();
  }
  printf("%d %d\n", tally[0], tally[1]);
  return 0;
}
