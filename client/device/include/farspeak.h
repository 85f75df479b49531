/* Farspeak for small devices: speech in, words out, through a server's web gateway.
 *
 *   farspeak_config config = {.server = "speech.local:8443", .ca_file = "ca.pem",
 *                             .sample_rate = 16000, .on_segment = print_segment};
 *   farspeak *client = farspeak_open(&config);
 *   while (!farspeak_error(client) && (count = record(samples)))
 *     farspeak_send(client, samples, count);
 *   if (!farspeak_finish(client)) puts(farspeak_error(client));
 *   farspeak_close(client);
 *
 * There are no threads: the connection is served, and callbacks run, only within these calls. A
 * callback may not call them. A lost connection is made again, and the words stay the same.
 */
#ifndef FARSPEAK_H
#define FARSPEAK_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct farspeak farspeak;

/* Times are seconds from the start of the stream. Strings are UTF-8 and never NULL, and like the
 * rest they last until the callback returns. */
typedef struct {
  const char *word;
  double start, end, confidence;
} farspeak_word;

typedef enum {
  FARSPEAK_NO_SECOND_PASS,
  FARSPEAK_REFINED,
  FARSPEAK_NOT_REFINED /* a second pass was asked for, but the first pass's text stands */
} farspeak_refinement;

typedef struct {
  const char *text; /* empty if rejected; spoken punctuation may put line breaks in it */
  double start, end, confidence;
  int rejected;
  const farspeak_word *words;
  size_t word_count;
  const char *const *tags; /* the grammar's */
  size_t tag_count;
  farspeak_refinement refinement;
  const char *language; /* the BCP 47 tag of what Whisper or Parakeet heard, or empty */
  const char *reason;   /* why speech was rejected; empty for noise, or what a grammar lacks */
  const char *ended_by; /* "pause", "client", or "cut" if the speech may go on; or else empty */
} farspeak_segment;

/* Only `server` and `sample_rate` are needed; leave the rest zero, as later releases add fields.
 * What it points to must last until farspeak_close. */
typedef struct {
  const char *server;   /* HOST:PORT of `farspeak serve --web` */
  const char *token;
  const char *ca_file;  /* a PEM certificate to trust; NULL for the system's */
  unsigned sample_rate; /* of your samples; it is an error if the model wants another */

  const char *model, *refine;
  const char *grammar;                 /* its text: JSGF, Sphinx FSG or one phrase a line */
  const char *const *keywords, *const *boost; /* lists that end with NULL */
  int low_bitrate;
  int posteriors;           /* run the model's network here */
  const char *cache_folder; /* an existing folder that keeps that network between runs */
  int recorded;             /* not live: it yields to live sessions, and no sample is dropped */

  /* How long to wait for a server that is gone or full; 0 means 60. Once a live session is open,
   * it counts from farspeak_finish. */
  unsigned retry_seconds;
  size_t max_kept_bytes; /* features kept meanwhile, about 1 kB a second; 0 means 1 MB */

  void (*on_partial)(void *context, const char *text);
  void (*on_segment)(void *context, const farspeak_segment *segment);
  void (*on_notice)(void *context, const char *message);
  void *context;

  const char *language;   /* what is spoken, as a BCP 47 tag; NULL leaves it to the model */
  const char *prompt;     /* text that Whisper continues in style and spelling */
  int translate;          /* a Whisper model gives the text in English */
  int written;            /* capitals, punctuation and digits from a hybrid model */
  int spoken_punctuation; /* obey "comma", "full stop", "question mark" and "new line" */
  int refine_wait;        /* wait for the second pass however busy the server is */
  int verbatim;           /* keep the English "uh" and "um", which Parakeet leaves out */
} farspeak_config;

/* Waits until the session is open or has failed. Like all below, farspeak_error accepts the NULL
 * that this returns when there is no memory. */
farspeak *farspeak_open(const farspeak_config *config);

/* The next three return 1, or 0 once the session has failed. */
/* Takes mono samples. It waits only if they come faster than a server that is there takes them. */
int farspeak_send(farspeak *client, const int16_t *samples, size_t sample_count);
/* Serves the connection for up to this long. Call it while you have no samples to send. */
int farspeak_poll(farspeak *client, unsigned timeout_ms);
/* Ends the stream and waits for the last segments. */
int farspeak_finish(farspeak *client);

/* Why the session failed, in one line; NULL if it has not. */
const char *farspeak_error(const farspeak *client);
void farspeak_close(farspeak *client);

#ifdef __cplusplus
}
#endif
#endif
