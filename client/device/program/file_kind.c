#include "file_kind.h"

#include <string.h>

enum { FRAME_HEADER_BYTES = 6, TS_PACKET_BYTES = 188, TS_SYNC = 0x47, TS_PACKETS = 8 };

static const struct {
  size_t at;
  const char *mark, *kind;
} MARKS[] = {
    {0, "fLaC", "FLAC"},
    {0, "OggS", "Ogg"},
    {0, "ID3\2", "MP3"},
    {0, "ID3\3", "MP3"},
    {0, "ID3\4", "MP3"},
    {4, "ftyp", "MP4 or M4A"},
    {0, "\x1a\x45\xdf\xa3", "WebM or Matroska"},
    {0, "FORM", "AIFF"},
    {0, "#!AMR", "AMR"},
    {0, ".snd", "Sun AU"},
    {0, "caff", "CAF"},
    {0, "\x30\x26\xb2\x75", "WMA"},
    {0, "wvpk", "WavPack"},
    {0, "NIST_1A", "NIST SPHERE"},
    {0, "FLV\1", "FLV"},
    {8, "AVI ", "AVI"},
    {0, "RIFX", "a big-endian WAV file"},
    {0, "RF64", "RF64"},
    {0, "riff", "Wave64"},
};

/* The length of the MPEG layer III frame that starts here, or 0. */
static size_t mp3_length(const uint8_t *at) {
  static const unsigned kbits[2][16] = {
      {0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160},
      {0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320}};
  static const unsigned rates[4] = {44100, 48000, 32000};
  const unsigned version = at[1] >> 3 & 3, is_mpeg_1 = version == 3, rate = rates[at[2] >> 2 & 3];
  if (at[0] != 0xFF || (at[1] & 0xE6) != 0xE2 || version == 1 || !rate) return 0;
  /* MPEG-2 halves both the rate and the frame; MPEG-2.5 halves the rate again. */
  const size_t length = (version ? 144000 : 288000) * kbits[is_mpeg_1][at[2] >> 4] / rate;
  return length ? length + (at[2] >> 1 & 1) : 0;
}

static size_t adts_length(const uint8_t *at) {
  if (at[0] != 0xFF || (at[1] & 0xF6) != 0xF0) return 0;
  const size_t length = (size_t)((at[3] & 3) << 11 | at[4] << 3 | at[5] >> 5);
  return length > FRAME_HEADER_BYTES ? length : 0;
}

/* One header may be a chance pair of samples, so another must follow where it says. */
static int has_frames(const uint8_t *head, size_t size, size_t (*length_of)(const uint8_t *)) {
  const size_t next = size >= FRAME_HEADER_BYTES ? length_of(head) : 0;
  return next && next + FRAME_HEADER_BYTES <= size && length_of(head + next);
}

static int is_transport_stream(const uint8_t *head, size_t size) {
  for (size_t at = 0; at < TS_PACKETS * TS_PACKET_BYTES; at += TS_PACKET_BYTES)
    if (at >= size || head[at] != TS_SYNC) return 0;
  return head[2] != TS_SYNC; /* else it is a constant level */
}

const char *file_kind(const uint8_t *head, size_t size) {
  for (size_t i = 0; i < sizeof MARKS / sizeof *MARKS; i++) {
    const size_t at = MARKS[i].at, length = strlen(MARKS[i].mark);
    if (at + length <= size && !memcmp(head + at, MARKS[i].mark, length)) return MARKS[i].kind;
  }
  if (has_frames(head, size, mp3_length)) return "MP3";
  if (has_frames(head, size, adts_length)) return "AAC";
  return is_transport_stream(head, size) ? "an MPEG transport stream" : NULL;
}
