#include "backlog.h"

#include <pb_decode.h>
#include <pb_encode.h>
#include <string.h>

#include "farspeak/v1/recognizer.pb.h"
#include "messages.h"

enum { MESSAGE_BYTES = 16 * 1024 };

static size_t size_at(const fs_backlog *backlog, size_t offset) {
  size_t size;
  memcpy(&size, backlog->items.data + offset, sizeof size);
  return size;
}

int fs_backlog_add(fs_backlog *backlog, const uint8_t *item, size_t size) {
  return fs_buffer_append(&backlog->items, &size, sizeof size) &&
         fs_buffer_append(&backlog->items, item, size);
}

static int is_packet(const uint8_t *item, size_t size) {
  pb_istream_t stream = pb_istream_from_buffer(item, size);
  pb_wire_type_t type;
  uint32_t tag;
  bool is_empty;
  return pb_decode_tag(&stream, &type, &tag, &is_empty) &&
         (tag == farspeak_v1_Item_features_tag || tag == farspeak_v1_Item_posteriors_tag);
}

int fs_backlog_is_due(const fs_backlog *backlog) {
  if (backlog->sent_bytes == backlog->items.size) return 0;
  const size_t size = size_at(backlog, backlog->sent_bytes);
  const size_t start = backlog->sent_bytes + sizeof size;
  const int is_alone = start + size == backlog->items.size;
  return !(backlog->pairs_packets && is_alone && is_packet(backlog->items.data + start, size));
}

int fs_backlog_upload(fs_backlog *backlog, fs_buffer *message) {
  if (!fs_backlog_is_due(backlog)) return 1;
  pb_ostream_t stream = fs_stream_to(message);
  int ok = pb_encode_tag(&stream, PB_WT_VARINT, farspeak_v1_UploadRequest_item_index_tag) &&
           pb_encode_varint(&stream, backlog->sent_index);
  while (ok && backlog->sent_bytes < backlog->items.size && stream.bytes_written < MESSAGE_BYTES) {
    const size_t size = size_at(backlog, backlog->sent_bytes);
    ok = pb_encode_tag(&stream, PB_WT_STRING, farspeak_v1_UploadRequest_items_tag) &&
         pb_encode_string(&stream, backlog->items.data + backlog->sent_bytes + sizeof size, size);
    backlog->sent_bytes += sizeof size + size;
    backlog->sent_index++;
  }
  return ok;
}

int fs_backlog_forget_before(fs_backlog *backlog, uint64_t item_index) {
  if (item_index < backlog->first_index || item_index > backlog->sent_index) return 0;
  size_t bytes = 0;
  for (; backlog->first_index < item_index; backlog->first_index++)
    bytes += sizeof(size_t) + size_at(backlog, bytes);
  backlog->items.size -= bytes;
  backlog->sent_bytes -= bytes;
  if (bytes) memmove(backlog->items.data, backlog->items.data + bytes, backlog->items.size);
  return 1;
}

void fs_backlog_rewind(fs_backlog *backlog) {
  backlog->sent_index = backlog->first_index;
  backlog->sent_bytes = 0;
}
