/* The connection to the gateway: one WebSocket, and one download beside it, both over TLS. */
#ifndef FARSPEAK_LINK_H
#define FARSPEAK_LINK_H

#include <libwebsockets.h>

#include "buffer.h"
#include "farspeak.h"

typedef enum { FS_DOWN, FS_CONNECTING, FS_UP } fs_link_state;

typedef struct {
  /* For the owner to set. */
  void (*on_message)(void *context, const uint8_t *data, size_t size);
  void *context;
  /* For the owner to read. */
  fs_link_state state;
  char problem[160]; /* why it went down */
  int is_untrusted;  /* the certificate was refused, so trying again is no use */
  int is_stranger;   /* what answered last was plainly some other service */
  int is_downloading;
  unsigned download_status; /* HTTP's, or 0 if the download broke off */
  fs_buffer download;

  struct lws_context *lws;
  struct lws *socket, *downloader;
  lws_sorted_usec_list_t alarm;
  const char *token;
  char host[256];
  int port;
  fs_buffer incoming, outgoing;
} fs_link;

/* Returns 0, with a `problem`, if the settings are no good. */
int fs_link_init(fs_link *link, const farspeak_config *config);
void fs_link_free(fs_link *link);

void fs_link_connect(fs_link *link);
void fs_link_drop(fs_link *link, const char *problem);
/* An empty message to append to, or NULL if the link is not ready for another. */
fs_buffer *fs_link_next_message(fs_link *link);
void fs_link_download(fs_link *link, const char *path);
/* Sends that message, and returns once something has happened or the time is up. */
void fs_link_serve(fs_link *link, unsigned timeout_ms);

#endif
