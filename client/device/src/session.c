#include "session.h"

#include <pb_decode.h>
#include <pb_encode.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

enum { FIRST_BACK_OFF_MS = 100, LONGEST_BACK_OFF_MS = 4000, LONGEST_WAIT_MS = 100 };
/* The gateway sends something every 5 s, so a connection that is this quiet has died. */
enum { SILENT_LINK_MS = 12000 };
enum { NOTICEABLE_WAIT_MS = 2000 };
enum { STATUS_UNAVAILABLE = 14 };

int64_t fs_now_ms(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

int fs_fail(fs_session *session, const char *format, ...) {
  va_list values;
  va_start(values, format);
  if (!session->error[0]) vsnprintf(session->error, sizeof session->error, format, values);
  va_end(values);
  return 0;
}

void fs_notify(const fs_session *session, const char *message) {
  if (session->config.on_notice) session->config.on_notice(session->config.context, message);
}

void fs_session_finish(fs_session *session) {
  const farspeak_v1_Item finish = {.which_kind = farspeak_v1_Item_finish_tag};
  uint8_t item[8];
  pb_ostream_t stream = pb_ostream_from_buffer(item, sizeof item);
  pb_encode(&stream, farspeak_v1_Item_fields, &finish);
  if (!fs_backlog_add(&session->backlog, item, stream.bytes_written))
    fs_fail(session, "out of memory");
  session->is_finishing = 1;
}

/* Another release of the server may want other bands for the same model. */
static void check_same_model(fs_session *session, pb_istream_t *stream) {
  farspeak_v1_Opened again = farspeak_v1_Opened_init_zero;
  if (!pb_decode(stream, farspeak_v1_Opened_fields, &again) ||
      again.front_end.dimension != session->opened.front_end.dimension ||
      strcmp(fs_text(again.model.hash), fs_text(session->opened.model.hash)))
    fs_fail(session, "the server's model %s changed during the session",
            fs_text(session->opened.model.name));
  pb_release(farspeak_v1_Opened_fields, &again);
}

static void take_opened(fs_session *session, const pb_bytes_array_t *bytes) {
  session->stage = FS_OPEN;
  fs_backlog_rewind(&session->backlog);
  /* If all was decoded and only the word Finished was lost, this session needs a finish too. */
  if (session->is_finishing && !session->backlog.items.size) fs_session_finish(session);
  pb_istream_t stream = pb_istream_from_buffer(bytes->bytes, bytes->size);
  if (session->opened_bytes.size) {
    check_same_model(session, &stream);
    return;
  }
  if (!pb_decode(&stream, farspeak_v1_Opened_fields, &session->opened) ||
      !fs_buffer_append(&session->opened_bytes, bytes->bytes, bytes->size) || !bytes->size)
    fs_fail(session, "the server's description of the model cannot be read");
  session->has_advanced = 1;
  /* The next replica may have another default. */
  session->config.model = session->opened.model.name;
}

static void take_checkpoint(fs_session *session, farspeak_v1_Checkpoint *checkpoint) {
  if (!checkpoint->state) return;
  if (!fs_backlog_forget_before(&session->backlog, checkpoint->item_index))
    fs_fail(session, "the server sent a checkpoint for items that it cannot have had");
  /* The old one is released with the message. */
  const farspeak_v1_Checkpoint old = session->checkpoint;
  session->checkpoint = *checkpoint;
  *checkpoint = old;
  session->has_advanced = 1;
  session->back_off = FIRST_BACK_OFF_MS;
}

static void take_response(fs_session *session, farspeak_v1_ControlResponse *response) {
  const farspeak_config *config = &session->config;
  const farspeak_v1_Error *error = &response->kind.error;
  switch (response->which_kind) {
    case farspeak_v1_ControlResponse_opened_tag:
      take_opened(session, response->kind.opened);
      break;
    case farspeak_v1_ControlResponse_partial_tag:
      session->backlog.pairs_packets = response->kind.partial.crowded;
      /* After a resume the server goes over old ground again. */
      if (response->kind.partial.end < session->partial_end) break;
      session->partial_end = response->kind.partial.end;
      if (config->on_partial)
        config->on_partial(config->context, fs_text(response->kind.partial.text));
      break;
    case farspeak_v1_ControlResponse_final_tag:
      if (config->on_partial) config->on_partial(config->context, "");
      for (size_t i = 0; i < response->kind.final.segments_count; i++)
        if (!fs_deliver_segment(config, &response->kind.final.segments[i]))
          fs_fail(session, "out of memory");
      take_checkpoint(session, &response->kind.final.checkpoint);
      break;
    case farspeak_v1_ControlResponse_acknowledged_tag:
      take_checkpoint(session, &response->kind.acknowledged.checkpoint);
      break;
    case farspeak_v1_ControlResponse_notice_tag:
      /* Each resumed session would repeat those of the first. */
      if (session->stage == FS_OPEN || !session->opened_bytes.size)
        fs_notify(session, fs_text(response->kind.notice.message));
      break;
    case farspeak_v1_ControlResponse_error_tag:
      if (error->code != STATUS_UNAVAILABLE && !error->retry_after_ms)
        fs_fail(session, "%s", error->message ? error->message : "the server gave up");
      session->retry_hint = error->retry_after_ms;
      fs_link_drop(&session->link, fs_text(error->message));
      break;
    case farspeak_v1_ControlResponse_finished_tag:
      session->stage = FS_FINISHED;
      break;
  }
}

static void on_message(void *context, const uint8_t *data, size_t size) {
  fs_session *session = context;
  farspeak_v1_ControlResponse response = farspeak_v1_ControlResponse_init_zero;
  pb_istream_t stream = pb_istream_from_buffer(data, size);
  session->heard_at = fs_now_ms();
  if (!size) return; /* only a sign of life */
  if (pb_decode(&stream, farspeak_v1_ControlResponse_fields, &response)) {
    take_response(session, &response);
    pb_release(farspeak_v1_ControlResponse_fields, &response);
  } else {
    fs_fail(session, "the server sent a malformed message (%s)", PB_GET_ERROR(&stream));
  }
}

void fs_session_start(fs_session *session, const farspeak_config *config) {
  session->config = *config;
  if (!config->retry_seconds) session->config.retry_seconds = 60;
  session->lost_at = fs_now_ms();
  session->back_off = FIRST_BACK_OFF_MS;
  session->link.on_message = on_message;
  session->link.context = session;
  if (!fs_link_init(&session->link, config)) fs_fail(session, "%s", session->link.problem);
}

void fs_session_free(fs_session *session) {
  fs_link_free(&session->link);
  fs_buffer_free(&session->backlog.items);
  fs_buffer_free(&session->opened_bytes);
  pb_release(farspeak_v1_Opened_fields, &session->opened);
  pb_release(farspeak_v1_Checkpoint_fields, &session->checkpoint);
}

static void plan_retry(fs_session *session) {
  const int64_t now = fs_now_ms();
  if (session->has_advanced) session->lost_at = now;
  session->has_advanced = 0;
  const int is_too_late =
      !session->is_patient && now - session->lost_at >= 1000LL * session->config.retry_seconds;
  /* Where a session has been open, the gateway may yet come back. */
  const int is_wrong_port = session->link.is_stranger && !session->opened_bytes.size;
  if (session->link.is_untrusted || is_wrong_port || is_too_late)
    fs_fail(session, "%s: %s", session->config.server, session->link.problem);
  /* The jitter keeps the clients of a failed server from all coming back at once. */
  uint8_t jitter = 0;
  lws_get_random(session->link.lws, &jitter, 1);
  session->retry_at = now + session->retry_hint + session->back_off * (128 + jitter) / 256;
  session->retry_hint = 0;
  session->back_off *= 2;
  if (session->back_off > LONGEST_BACK_OFF_MS) session->back_off = LONGEST_BACK_OFF_MS;
  session->stage = FS_WAITING;
}

/* A board may start before its server, so an address that gives no answer is only named. */
static void tell_of_long_wait(fs_session *session) {
  const int64_t waited = fs_now_ms() - session->lost_at;
  if (session->is_wait_told || session->error[0] || waited < NOTICEABLE_WAIT_MS ||
      waited >= 1000LL * session->config.retry_seconds)
    return;
  char message[400];
  snprintf(message, sizeof message,
           "%s: no web gateway answers; is that the port of farspeak serve --web? Trying for %u s",
           session->config.server, session->config.retry_seconds);
  fs_notify(session, message);
  session->is_wait_told = 1;
}

static int write_next(fs_session *session, fs_buffer *message) {
  if (session->stage == FS_OPEN) return fs_backlog_upload(&session->backlog, message);
  if (session->stage != FS_DIALLING) return 1;
  char id[33] = {0};
  lws_get_random(session->link.lws, id, sizeof id - 1);
  for (size_t i = 0; i < sizeof id - 1; i++) id[i] = (char)('a' + (id[i] & 15));
  session->stage = FS_OPENING;
  return fs_write_open(&session->config, id, &session->checkpoint, message);
}

int fs_session_step(fs_session *session, unsigned timeout_ms) {
  fs_link *link = &session->link;
  if (session->error[0] || session->stage == FS_FINISHED) return !session->error[0];
  if (session->stage == FS_WAITING && fs_now_ms() >= session->retry_at) {
    session->stage = FS_DIALLING;
    session->heard_at = fs_now_ms();
    fs_link_connect(link);
  }
  fs_buffer *message = fs_link_next_message(link);
  if (message && !write_next(session, message)) return fs_fail(session, "out of memory");
  fs_link_serve(link, timeout_ms < LONGEST_WAIT_MS ? timeout_ms : LONGEST_WAIT_MS);

  if (session->stage != FS_WAITING && session->stage != FS_FINISHED) {
    if (fs_now_ms() - session->heard_at > SILENT_LINK_MS) fs_link_drop(link, "it does not answer");
    if (link->state == FS_DOWN) plan_retry(session);
  }
  session->is_wait_told |= link->state == FS_UP;
  tell_of_long_wait(session);
  return !session->error[0];
}
