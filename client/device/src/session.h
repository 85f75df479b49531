/* A stream of items that outlives any connection: it resumes from the last checkpoint. */
#ifndef FARSPEAK_SESSION_H
#define FARSPEAK_SESSION_H

#include "backlog.h"
#include "link.h"
#include "messages.h"

typedef struct {
  farspeak_config config;
  fs_link link;
  fs_backlog backlog;
  farspeak_v1_Checkpoint checkpoint;
  /* The first Opened, as it came and decoded. */
  fs_buffer opened_bytes;
  farspeak_v1_Opened opened;

  enum { FS_WAITING, FS_DIALLING, FS_OPENING, FS_OPEN, FS_FINISHED } stage;
  /* In milliseconds. The retry time counts from `lost_at`. */
  int64_t heard_at, lost_at, retry_at, back_off, retry_hint;
  double partial_end; /* of the newest partial result, in seconds */
  int is_finishing;
  int has_advanced; /* it has first opened, or got a checkpoint, since the last failure */
  int is_patient;   /* live sound is still coming, so it tries for as long as it takes */
  int is_wait_told; /* or need not be, since the gateway has answered */
  char error[512];  /* empty until it fails */
} fs_session;

int64_t fs_now_ms(void);
void fs_session_start(fs_session *session, const farspeak_config *config);
void fs_session_free(fs_session *session);
/* Queues the item that says that there are no more. */
void fs_session_finish(fs_session *session);
/* Does what is due, waiting at most that long. Returns 0 once the session has failed. */
int fs_session_step(fs_session *session, unsigned timeout_ms);
/* The first failure is the one that is kept. It returns 0. */
int fs_fail(fs_session *session, const char *format, ...) __attribute__((format(printf, 2, 3)));
void fs_notify(const fs_session *session, const char *message);

#endif
