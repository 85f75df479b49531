/* Compiles as long as the C headers declare what the first release's manual showed. A struct may
 * gain fields at its end, unless it comes in arrays. */
#include <farspeak.h>
#include <farspeak_core.h>

#define SAME_TYPE(a, b) __builtin_types_compatible_p(__typeof__(a), __typeof__(b))
#define CONSTANT(name, value) _Static_assert(name == value, #name)
#define FUNCTION(result, name, ...) _Static_assert(SAME_TYPE(name, result(__VA_ARGS__)), #name)
#define FIELD(type, name)                                                           \
  _Static_assert(SAME_TYPE(((type *)0)->name, ((struct released_##type *)0)->name) && \
                     offsetof(type, name) == offsetof(struct released_##type, name),  \
                 #type "." #name)

struct released_farspeak_word {
  const char *word;
  double start, end, confidence;
};
FIELD(farspeak_word, word);
FIELD(farspeak_word, start);
FIELD(farspeak_word, end);
FIELD(farspeak_word, confidence);
CONSTANT(sizeof(farspeak_word), sizeof(struct released_farspeak_word));

struct released_farspeak_segment {
  const char *text;
  double start, end, confidence;
  int rejected;
  const farspeak_word *words;
  size_t word_count;
  const char *const *tags;
  size_t tag_count;
};
FIELD(farspeak_segment, text);
FIELD(farspeak_segment, start);
FIELD(farspeak_segment, end);
FIELD(farspeak_segment, confidence);
FIELD(farspeak_segment, rejected);
FIELD(farspeak_segment, words);
FIELD(farspeak_segment, word_count);
FIELD(farspeak_segment, tags);
FIELD(farspeak_segment, tag_count);

struct released_farspeak_config {
  const char *server;
  const char *token;
  const char *ca_file;
  unsigned sample_rate;
  const char *model, *refine;
  const char *grammar;
  const char *const *keywords, *const *boost;
  int low_bitrate;
  int posteriors;
  const char *cache_folder;
  int recorded;
  unsigned retry_seconds;
  size_t max_kept_bytes;
  void (*on_partial)(void *context, const char *text);
  void (*on_segment)(void *context, const farspeak_segment *segment);
  void (*on_notice)(void *context, const char *message);
  void *context;
};
FIELD(farspeak_config, server);
FIELD(farspeak_config, token);
FIELD(farspeak_config, ca_file);
FIELD(farspeak_config, sample_rate);
FIELD(farspeak_config, model);
FIELD(farspeak_config, refine);
FIELD(farspeak_config, grammar);
FIELD(farspeak_config, keywords);
FIELD(farspeak_config, boost);
FIELD(farspeak_config, low_bitrate);
FIELD(farspeak_config, posteriors);
FIELD(farspeak_config, cache_folder);
FIELD(farspeak_config, recorded);
FIELD(farspeak_config, retry_seconds);
FIELD(farspeak_config, max_kept_bytes);
FIELD(farspeak_config, on_partial);
FIELD(farspeak_config, on_segment);
FIELD(farspeak_config, on_notice);
FIELD(farspeak_config, context);

FUNCTION(farspeak *, farspeak_open, const farspeak_config *);
FUNCTION(int, farspeak_send, farspeak *, const int16_t *, size_t);
FUNCTION(int, farspeak_poll, farspeak *, unsigned);
FUNCTION(int, farspeak_finish, farspeak *);
FUNCTION(const char *, farspeak_error, const farspeak *);
FUNCTION(void, farspeak_close, farspeak *);

FUNCTION(void, fs_item_callback, void *, const uint8_t *, size_t);
FUNCTION(fs_sender *, fs_sender_new, const uint8_t *, size_t, const uint8_t *, size_t,
         fs_item_callback *, void *, const char **);
FUNCTION(void, fs_sender_free, fs_sender *);
FUNCTION(int, fs_sender_push, fs_sender *, const int16_t *, size_t);
FUNCTION(int, fs_sender_cut, fs_sender *, uint64_t);
