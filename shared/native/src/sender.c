/* Joins capture, network and codecs, and writes the Item messages of recognizer.proto. */
#include <string.h>

#include "capture.h"
#include "network.h"

/* Field numbers: of Opened, of Item, of Packet and of Mark. */
enum { FRONT_END = 2, CODEC = 3, VAD = 4 };
enum { FEATURES = 2, POSTERIORS = 3, SPEECH_START = 4, SPEECH_END = 5, SKIP_FRAMES = 6 };
enum { FIRST_FRAME = 1, DATA = 2, FRAME_COUNT = 3 };
enum { FORCED = 1 };

/* Shorter packets would spend too much on headers. Skips show the server that we are alive. */
enum { PACKET_FRAMES = 2 * FS_BLOCK_FRAMES, SKIP_EVERY_FRAMES = 200 };
enum { HEADER_ROOM = 40, BYTES_PER_FEATURE = 3, BYTES_PER_ROW = 256 };

struct fs_sender {
  fs_setup setup;
  fs_capture *capture;
  fs_codec *codec;
  fs_network *network;
  fs_item_callback *callback;
  void *context;
  int failed, is_cutting;
  uint64_t skipped;
  uint64_t first_frame; /* of the packet being filled */
  size_t unsent_frames, row_count, packet_rows, row_size;
  uint8_t *rows; /* frames, or with a network its scores */
  uint8_t *item;
  size_t data_room;
};

static uint8_t *put_number(uint8_t *out, int field, uint64_t value) {
  *out = (uint8_t)(field << 3);
  return fs_put_varint(out + 1, value);
}

static uint8_t *put_length(uint8_t *out, int field, size_t length) {
  *out = (uint8_t)(field << 3 | 2);
  return fs_put_varint(out + 1, length);
}

static void send_item(fs_sender *sender, const uint8_t *start, const uint8_t *end) {
  if (!sender->failed) sender->callback(sender->context, start, (size_t)(end - start));
}

static void send_skips(fs_sender *sender) {
  while (sender->skipped) {
    const uint64_t count = sender->skipped < UINT32_MAX ? sender->skipped : UINT32_MAX;
    send_item(sender, sender->item, put_number(sender->item, SKIP_FRAMES, count));
    sender->skipped -= count;
  }
}

static void send_packet(fs_sender *sender) {
  const fs_network *network = sender->network;
  const void *rows = sender->rows;
  if (!sender->row_count) return;
  uint8_t *data = sender->item + HEADER_ROOM;
  const size_t size =
      network ? fs_posteriors_encode(rows, sender->row_count, (size_t)network->output_count, data,
                                     sender->data_room)
              : fs_codec_encode(sender->codec, rows, sender->row_count, data, sender->data_room);
  sender->failed |= !size;
  size_t frame_count = sender->row_count * (size_t)(network ? network->subsampling : 1);
  if (frame_count > sender->unsent_frames) frame_count = sender->unsent_frames;

  uint8_t fields[HEADER_ROOM], *end = put_number(fields, FIRST_FRAME, sender->first_frame);
  if (network) end = put_number(end, FRAME_COUNT, frame_count);
  const size_t fields_size = (size_t)(put_length(end, DATA, size) - fields);
  end = put_length(sender->item, network ? POSTERIORS : FEATURES, fields_size + size);
  memcpy(end, fields, fields_size);
  memmove(end + fields_size, data, size);
  send_item(sender, sender->item, end + fields_size + size);
  sender->first_frame += frame_count;
  sender->unsent_frames -= frame_count;
  sender->row_count = 0;
}

static void add_row(fs_sender *sender, const void *row) {
  memcpy(sender->rows + sender->row_count++ * sender->row_size, row, sender->row_size);
  if (sender->row_count == sender->packet_rows) send_packet(sender);
}

static void take_frame(void *context, const int16_t *frame, int mark) {
  fs_sender *sender = context;
  if (!mark) {
    if (++sender->skipped >= SKIP_EVERY_FRAMES) send_skips(sender);
    return;
  }
  if (mark & FS_SPEECH_FIRST) {
    send_skips(sender);
    send_item(sender, sender->item, put_length(sender->item, SPEECH_START, 0));
    sender->first_frame = fs_capture_position(sender->capture);
  }
  sender->unsent_frames++;
  const void *row = frame;
  if (sender->network) row = fs_network_push(sender->network, frame);
  if (row) add_row(sender, row);
  if (mark & FS_SPEECH_LAST) {
    while (sender->network && (row = fs_network_drain(sender->network))) add_row(sender, row);
    send_packet(sender);
    uint8_t *end = put_length(sender->item, SPEECH_END, sender->is_cutting ? 2 : 0);
    send_item(sender, sender->item, sender->is_cutting ? put_number(end, FORCED, 1) : end);
  }
}

static void build(fs_sender *sender, fs_setup *setup, fs_bytes opened, fs_bytes weights) {
  const fs_bytes front = fs_read_bytes(setup, opened, FRONT_END);
  const fs_bytes codec = fs_read_bytes(setup, opened, CODEC);
  const fs_bytes vad = fs_read_bytes(setup, opened, VAD);
  if (setup->error) return;
  sender->capture = fs_capture_new(front.data, front.size, vad.data, vad.size, &setup->error);
  if (setup->error) return;
  const fs_front_end *made = &sender->capture->front;
  if (weights.size) {
    const fs_network *network = sender->network =
        fs_network_new(weights.data, weights.size, &setup->error);
    if (!network) return;
    fs_require(setup, network->dimension == made->dimension, "dimension");
    fs_require(setup, network->fraction_bits == made->fraction_bits, "fraction_bits");
    sender->packet_rows = (size_t)((PACKET_FRAMES - 1) / network->subsampling + 1);
    sender->row_size = (size_t)network->output_count * sizeof(int32_t);
    sender->data_room =
        sender->packet_rows * (BYTES_PER_ROW + (size_t)network->output_count / 64);
  } else {
    sender->codec = fs_codec_new(front.data, front.size, codec.data, codec.size, &setup->error);
    sender->packet_rows = PACKET_FRAMES;
    sender->row_size = (size_t)made->dimension * sizeof(int16_t);
    sender->data_room = PACKET_FRAMES * (size_t)made->dimension * BYTES_PER_FEATURE + 16;
  }
  sender->rows = fs_allocate(setup, sender->packet_rows, sender->row_size);
  sender->item = fs_allocate(setup, HEADER_ROOM + sender->data_room, 1);
}

fs_sender *fs_sender_new(const uint8_t *opened, size_t opened_size, const uint8_t *network,
                         size_t network_size, fs_item_callback *callback, void *context,
                         const char **error) {
  fs_setup setup = {NULL, NULL};
  fs_sender *sender = fs_allocate(&setup, 1, sizeof *sender);
  if (sender) {
    sender->callback = callback;
    sender->context = context;
    build(sender, &setup, (fs_bytes){opened, opened_size}, (fs_bytes){network, network_size});
    sender->setup = setup;
  }
  if (error) *error = setup.error;
  if (!setup.error) return sender;
  fs_sender_free(sender);
  return NULL;
}

void fs_sender_free(fs_sender *sender) {
  if (!sender) return;
  fs_capture_free(sender->capture);
  fs_codec_free(sender->codec);
  fs_network_free(sender->network);
  fs_release(sender->setup);
}

int fs_sender_push(fs_sender *sender, const int16_t *samples, size_t sample_count) {
  fs_capture_push_to(sender->capture, samples, sample_count, (fs_sink){take_frame, sender});
  return !sender->failed;
}

int fs_sender_cut(fs_sender *sender, uint64_t lost_samples) {
  sender->is_cutting = 1;
  fs_capture_cut_to(sender->capture, (fs_sink){take_frame, sender});
  sender->is_cutting = 0;
  sender->skipped += fs_capture_skip(sender->capture, lost_samples);
  send_skips(sender);
  return !sender->failed;
}
