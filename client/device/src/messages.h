/* Between the public structures and the protocol's messages. Each returns 0 for lack of memory. */
#ifndef FARSPEAK_MESSAGES_H
#define FARSPEAK_MESSAGES_H

#include "buffer.h"
#include "farspeak.h"
#include "farspeak/v1/recognizer.pb.h"

/* nanopb leaves an empty string as NULL. */
static inline const char *fs_text(const char *text) { return text ? text : ""; }

pb_ostream_t fs_stream_to(fs_buffer *buffer);
/* Appends the ControlRequest that opens a session, from the checkpoint if that has a state. */
int fs_write_open(const farspeak_config *config, const char *session_id,
                  const farspeak_v1_Checkpoint *checkpoint, fs_buffer *message);
int fs_deliver_segment(const farspeak_config *config, const farspeak_v1_Segment *segment);

#endif
