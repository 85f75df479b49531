/* The public functions: they join the core's sender to a session. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cache.h"
#include "farspeak_core.h"
#include "session.h"

enum { WAIT_MS = 100, PUSH_SAMPLES = 4096, DOWNLOAD_TRIES = 5, HTTP_OK = 200 };
/* nanopb counts in 16 bits. */
enum { MAX_GRAMMAR_BYTES = PB_SIZE_MAX };

struct farspeak {
  fs_session session;
  fs_sender *sender;
  size_t max_kept_bytes;
  uint64_t lost_samples;
};

static void keep_item(void *context, const uint8_t *item, size_t size) {
  fs_session *session = context;
  if (!fs_backlog_add(&session->backlog, item, size)) fs_fail(session, "out of memory");
}

/* Leaves the network in the link's download buffer. */
static int fetch_network(fs_session *session) {
  fs_link *link = &session->link;
  const char *hash = session->opened.network.integer_sha256, *folder = session->config.cache_folder;
  const char *model = fs_text(session->opened.model.name);
  if (!hash) return fs_fail(session, "%s has no network that this client can run", model);
  if (fs_cache_load(folder, hash, &link->download)) return 1;
  char path[160];
  snprintf(path, sizeof path, "/v1/network?model=%s", model);
  for (int tries = 0; tries < DOWNLOAD_TRIES; tries++) {
    while (session->stage != FS_OPEN)
      if (!fs_session_step(session, WAIT_MS)) return 0;
    const int64_t deadline = fs_now_ms() + 1000LL * session->config.retry_seconds;
    fs_link_download(link, path);
    while (link->is_downloading) {
      if (fs_now_ms() > deadline) return fs_fail(session, "the network took too long to arrive");
      if (!fs_session_step(session, WAIT_MS)) return 0;
    }
    if (link->download_status == HTTP_OK && fs_has_hash(&link->download, hash)) {
      fs_cache_save(folder, hash, &link->download);
      return 1;
    }
  }
  return fs_fail(session, "the network of %s did not arrive with the right hash", model);
}

static int start_sender(farspeak *client) {
  fs_session *session = &client->session;
  if (strlen(fs_text(session->config.grammar)) > MAX_GRAMMAR_BYTES)
    return fs_fail(session, "this client takes a grammar of at most %d bytes", MAX_GRAMMAR_BYTES);
  while (!session->opened_bytes.size)
    if (!fs_session_step(session, WAIT_MS)) return 0;
  const unsigned wanted = session->opened.front_end.sample_rate;
  const unsigned given = session->config.sample_rate;
  if (wanted != given) return fs_fail(session, "the model needs %u Hz, not %u Hz", wanted, given);
  if (session->config.posteriors && !fetch_network(session)) return 0;

  const fs_buffer *opened = &session->opened_bytes, *network = &session->link.download;
  const char *fault;
  client->sender = fs_sender_new(opened->data, opened->size, network->data, network->size,
                                 keep_item, session, &fault);
  return client->sender || fs_fail(session, "the model's settings do not work here: %s", fault);
}

farspeak *farspeak_open(const farspeak_config *config) {
  farspeak *client = calloc(1, sizeof *client);
  if (!client) return NULL;
  client->max_kept_bytes = config->max_kept_bytes ? config->max_kept_bytes : 1 << 20;
  fs_session_start(&client->session, config);
  client->session.is_patient = start_sender(client) && !config->recorded;
  return client;
}

static int check_sender(farspeak *client, int succeeded) {
  return succeeded || fs_fail(&client->session, "the server's codec settings do not work here");
}

/* Ends any speech, and moves the clock over what was dropped. */
static int cut(farspeak *client) {
  const uint64_t lost = client->lost_samples;
  if (lost) {
    char message[100];
    const unsigned long long ms = lost * 1000 / client->session.config.sample_rate;
    snprintf(message, sizeof message, "%llu.%llu s of sound could not be kept while offline",
             ms / 1000, ms / 100 % 10);
    fs_notify(&client->session, message);
  }
  client->lost_samples = 0;
  return check_sender(client, fs_sender_cut(client->sender, lost));
}

/* Returns whether more may be kept. Once all is sent, the server may need more before it can set
 * a checkpoint, so one long utterance may pass the bound. */
static int make_room(farspeak *client) {
  fs_session *session = &client->session;
  const fs_backlog *backlog = &session->backlog;
  while (backlog->items.size > client->max_kept_bytes) {
    if (session->stage == FS_OPEN && !fs_backlog_is_due(backlog)) return 1;
    if (session->stage != FS_OPEN && !session->config.recorded) return 0;
    if (!fs_session_step(session, WAIT_MS)) return 0;
  }
  return 1;
}

int farspeak_send(farspeak *client, const int16_t *samples, size_t sample_count) {
  if (farspeak_error(client)) return 0;
  if (client->session.is_finishing)
    return fs_fail(&client->session, "samples came after the finish");
  for (size_t at = 0, count; at < sample_count; at += count) {
    count = sample_count - at < PUSH_SAMPLES ? sample_count - at : PUSH_SAMPLES;
    if (!make_room(client)) client->lost_samples += count;
    else if (!client->lost_samples || cut(client))
      check_sender(client, fs_sender_push(client->sender, samples + at, count));
    if (!fs_session_step(&client->session, 0)) return 0;
  }
  return 1;
}

int farspeak_poll(farspeak *client, unsigned timeout_ms) {
  return client && fs_session_step(&client->session, timeout_ms);
}

int farspeak_finish(farspeak *client) {
  if (farspeak_error(client)) return 0;
  client->session.is_patient = 0;
  client->session.lost_at = fs_now_ms();
  if (!client->session.is_finishing && cut(client)) fs_session_finish(&client->session);
  while (client->session.stage != FS_FINISHED && fs_session_step(&client->session, WAIT_MS)) {
  }
  return !farspeak_error(client);
}

const char *farspeak_error(const farspeak *client) {
  if (!client) return "out of memory";
  return client->session.error[0] ? client->session.error : NULL;
}

void farspeak_close(farspeak *client) {
  if (!client) return;
  fs_sender_free(client->sender);
  fs_session_free(&client->session);
  free(client);
}
