/* The items since the last checkpoint, which the next connection would have to send again. */
#ifndef FARSPEAK_BACKLOG_H
#define FARSPEAK_BACKLOG_H

#include "buffer.h"

typedef struct {
  fs_buffer items; /* each after its length */
  uint64_t first_index;
  /* How far the present connection has got. */
  uint64_t sent_index;
  size_t sent_bytes;
  int pairs_packets; /* for a crowded server, a packet waits for the next item */
} fs_backlog;

/* The first two return 0 if there is no memory. */
int fs_backlog_add(fs_backlog *backlog, const uint8_t *item, size_t size);
/* Whether any item is ready to be sent. */
int fs_backlog_is_due(const fs_backlog *backlog);
/* Appends an UploadRequest with the next items, if they are due. */
int fs_backlog_upload(fs_backlog *backlog, fs_buffer *message);
/* Returns 0 if that item has been forgotten already, or lies beyond those sent. */
int fs_backlog_forget_before(fs_backlog *backlog, uint64_t item_index);
void fs_backlog_rewind(fs_backlog *backlog);

#endif
