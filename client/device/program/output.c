#include "output.h"

#include <stdio.h>
#include <string.h>

enum { PARTIAL_BYTES = 76 };

/* Control characters are spelt out, so that text can neither add a line nor steer a terminal. */
static void put_text(FILE *file, const char *text, const char *to_escape) {
  for (const unsigned char *at = (const unsigned char *)text; *at; at++) {
    if (*at < ' ' || *at == 0x7f || strchr(to_escape, *at)) fprintf(file, "\\u%04x", *at);
    else fputc(*at, file);
  }
}

static void put_string(const char *before, const char *text) {
  printf("%s\"", before);
  put_text(stdout, text, "\"\\");
  putchar('"');
}

static void put_numbers(double start, double end, double confidence) {
  printf(", \"start\": %.3f, \"end\": %.3f, \"confidence\": %.3f", start, end, confidence);
}

void print_text(void *context, const farspeak_segment *segment) {
  (void)context;
  if (segment->rejected) return;
  put_text(stdout, segment->text, "");
  putchar('\n');
  fflush(stdout);
}

void print_json(void *context, const farspeak_segment *segment) {
  (void)context;
  put_string("{\"text\": ", segment->text);
  put_numbers(segment->start, segment->end, segment->confidence);
  printf(", \"rejected\": %s, \"words\": [", segment->rejected ? "true" : "false");
  for (size_t i = 0; i < segment->word_count; i++) {
    const farspeak_word *word = &segment->words[i];
    put_string(i ? ", {\"word\": " : "{\"word\": ", word->word);
    put_numbers(word->start, word->end, word->confidence);
    putchar('}');
  }
  for (size_t i = 0; i < segment->tag_count; i++)
    put_string(i ? ", " : "], \"tags\": [", segment->tags[i]);
  puts("]}");
  fflush(stdout);
}

void print_partial(void *context, const char *text) {
  (void)context;
  /* A line that wrapped could not be erased, so show the last words. */
  for (const char *space; strlen(text) > PARTIAL_BYTES && (space = strchr(text, ' '));)
    text = space + 1;
  fputs("\r\033[K", stderr);
  put_text(stderr, text, "");
}

static void print_message(const char *kind, const char *message) {
  fprintf(stderr, "farspeak-device: %s: ", kind);
  put_text(stderr, message, "");
  fputc('\n', stderr);
}

void print_warning(void *context, const char *message) {
  (void)context;
  print_message("warning", message);
}

void print_error(const char *message) { print_message("error", message); }
