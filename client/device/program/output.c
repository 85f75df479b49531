#include "output.h"

#include <stdio.h>
#include <string.h>

#include "unread.h"

enum { PARTIAL_BYTES = 76 };

/* Control characters are spelt out, so that text can neither add a line nor steer a terminal. */
static void put_part(FILE *file, const char *text, size_t size, const char *to_escape) {
  for (const unsigned char *at = (const unsigned char *)text, *end = at + size; at < end; at++) {
    const int is_wide_control = at[0] == 0xc2 && at[1] >= 0x80 && at[1] < 0xa0; /* U+0080 on */
    if (is_wide_control) fprintf(file, "\\u%04x", *++at);
    else if (*at < ' ' || *at == 0x7f || strchr(to_escape, *at)) fprintf(file, "\\u%04x", *at);
    else fputc(*at, file);
  }
}

static void put_text(FILE *file, const char *text, const char *to_escape) {
  put_part(file, text, strlen(text), to_escape);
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
  unread_add(segment, 1);
  if (segment->rejected) return;
  /* A dictated line break is one. At the end of the text, it is the line's own. */
  const char *line = segment->text;
  do {
    const size_t size = strcspn(line, "\n");
    put_part(stdout, line, size, "");
    putchar('\n');
    line += size;
  } while (*line && *++line);
  fflush(stdout);
}

void print_json(void *context, const farspeak_segment *segment) {
  (void)context;
  unread_add(segment, 0);
  put_string("{\"text\": ", segment->text);
  put_numbers(segment->start, segment->end, segment->confidence);
  if (*segment->language) put_string(", \"language\": ", segment->language);
  if (*segment->reason) put_string(", \"reason\": ", segment->reason);
  if (*segment->ended_by) put_string(", \"ended_by\": ", segment->ended_by);
  if (segment->refinement != FARSPEAK_NO_SECOND_PASS)
    printf(", \"refined\": %s", segment->refinement == FARSPEAK_REFINED ? "true" : "false");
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
  const size_t size = strlen(text);
  if (size > PARTIAL_BYTES) {
    text += size - PARTIAL_BYTES;
    const char *space = strchr(text - 1, ' ');
    if (space) text = space + 1;
    while ((*text & 0xc0) == 0x80) text++; /* text without spaces is cut between characters */
  }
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
