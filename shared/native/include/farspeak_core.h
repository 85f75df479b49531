/* The device core: sound in, coded features out. C99, integers only, the same bits everywhere.
 *
 *   const char *error;
 *   fs_sender *sender = fs_sender_new(opened, opened_size, NULL, 0, upload_item, NULL, &error);
 *   while (...) fs_sender_push(sender, samples, sample_count);
 *   fs_sender_cut(sender, 0);
 *   fs_sender_free(sender);
 *
 * A client needs only the sender; the rest of this file is its parts.
 * Settings are the serialised messages of proto/farspeak/v1. A `_new` function
 * checks and copies them; if it returns NULL, `*error` names the field at fault. Nothing else
 * allocates. An object serves one thread at a time. A frame is `dimension` 16-bit values.
 */
#ifndef FARSPEAK_CORE_H
#define FARSPEAK_CORE_H

#include <stddef.h>
#include <stdint.h>

#if defined(_WIN32) && defined(FS_BUILDING_LIBRARY)
#define FS_API __declspec(dllexport)
#else
#define FS_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* The sender: samples in, serialised Item messages out (skips, speech marks and packets), to be
 * uploaded in order. An item's bytes last only as long as the callback. */
typedef struct fs_sender fs_sender;
typedef void fs_item_callback(void *context, const uint8_t *item, size_t size);

/* `opened` is the server's Opened message. With a `network` (NETWORK_FORMAT_INTEGER), which must
 * outlive it, the sender makes posteriors; with none, features. */
FS_API fs_sender *fs_sender_new(const uint8_t *opened, size_t opened_size, const uint8_t *network,
                                size_t network_size, fs_item_callback *callback, void *context,
                                const char **error);
FS_API void fs_sender_free(fs_sender *sender);
/* Both return 0, for good, if the codec's settings make packets too large to hold. */
FS_API int fs_sender_push(fs_sender *sender, const int16_t *samples, size_t sample_count);
/* Sends all that is held and ends any speech: call it before pause, mode and finish. It then moves
 * the clock over `lost_samples`. More may be pushed afterwards. */
FS_API int fs_sender_cut(fs_sender *sender, uint64_t lost_samples);

/* Capture: the front end, and the VAD that sorts its frames. Each frame of the stream comes out
 * once, in order, with a mark. How the samples are cut into pushes changes nothing. */
typedef struct fs_capture fs_capture;

/* The bits of a mark. Silence has none. */
enum { FS_SPEECH = 1, FS_SPEECH_FIRST = 2, FS_SPEECH_LAST = 4 };

FS_API fs_capture *fs_capture_new(const uint8_t *front_end, size_t front_end_size,
                                  const uint8_t *vad, size_t vad_size, const char **error);
FS_API void fs_capture_free(fs_capture *capture);
/* The frames and marks that a push of this many samples needs room for; a cut needs that of 0. */
FS_API size_t fs_capture_room(const fs_capture *capture, size_t sample_count);
/* The index in the stream of the next frame to come out. */
FS_API uint64_t fs_capture_position(const fs_capture *capture);
/* Both return how many frames they wrote. A cut gives all that are held and ends any speech. */
FS_API size_t fs_capture_push(fs_capture *capture, const int16_t *samples, size_t sample_count,
                              int16_t *frames, uint8_t *marks);
FS_API size_t fs_capture_cut(fs_capture *capture, int16_t *frames, uint8_t *marks);
/* Straight after a cut: moves the clock over samples that were lost. Returns the frames passed. */
FS_API uint64_t fs_capture_skip(fs_capture *capture, uint64_t sample_count);
/* Returns the size of the state, and writes it if it fits. */
FS_API size_t fs_capture_save(fs_capture *capture, uint8_t *state, size_t capacity);
/* Returns 0 if the state is malformed; the capture is then fit only to be freed. */
FS_API int fs_capture_load(fs_capture *capture, const uint8_t *state, size_t size);

/* The feature codec. A packet decodes on its own. As long as packets hold whole blocks, the
 * decoded values do not depend on where one ends and the next begins. */
typedef struct fs_codec fs_codec;

enum { FS_BLOCK_FRAMES = 8, FS_MAX_PACKET_FRAMES = 4096 };

FS_API fs_codec *fs_codec_new(const uint8_t *front_end, size_t front_end_size,
                              const uint8_t *settings, size_t settings_size, const char **error);
FS_API void fs_codec_free(fs_codec *codec);
/* Returns the packet's size, or 0 if it does not fit or the count is not 1 to the maximum. */
FS_API size_t fs_codec_encode(fs_codec *codec, const int16_t *frames, size_t frame_count,
                              uint8_t *packet, size_t capacity);
/* How many frames a packet says that it holds, or 0 if it is malformed. */
FS_API size_t fs_codec_frame_count(const uint8_t *packet, size_t size);
/* `frames` has room for that many. Returns 0 if the packet is malformed. */
FS_API int fs_codec_decode(fs_codec *codec, const uint8_t *packet, size_t size, int16_t *frames);
/* Replaces any number of frames with what encoding and decoding would make of them. */
FS_API void fs_codec_round_trip(fs_codec *codec, int16_t *frames, size_t frame_count);

/* Packets of a network's scores, which are natural logarithms in Q8, row after row. The three
 * functions answer like those of the feature codec. */
enum { FS_MAX_PACKET_ROWS = 512, FS_MAX_OUTPUTS = 65536 };

FS_API size_t fs_posteriors_encode(const int32_t *scores, size_t row_count, size_t output_count,
                                   uint8_t *packet, size_t capacity);
FS_API size_t fs_posteriors_row_count(const uint8_t *packet, size_t size);
FS_API int fs_posteriors_decode(const uint8_t *packet, size_t size, size_t output_count,
                                int32_t *scores);

/* The acoustic network, from an IntegerNetwork message. Its weights are not copied, so that they
 * can stay in flash: the message must outlive the network. */
typedef struct fs_network fs_network;

FS_API fs_network *fs_network_new(const uint8_t *message, size_t size, const char **error);
FS_API void fs_network_free(fs_network *network);
/* Scores one whole passage, and returns its ceil(frame_count / subsampling) rows. The normaliser
 * carries over to the next. */
FS_API size_t fs_network_score(fs_network *network, const int16_t *frames, size_t frame_count,
                               int32_t *scores);

#ifdef __cplusplus
}
#endif
#endif
