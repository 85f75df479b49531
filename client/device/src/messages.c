#include "messages.h"

#include <pb_encode.h>
#include <stdlib.h>
#include <string.h>

static bool append(pb_ostream_t *stream, const pb_byte_t *data, size_t size) {
  return fs_buffer_append(stream->state, data, size);
}

pb_ostream_t fs_stream_to(fs_buffer *buffer) {
  return (pb_ostream_t){.callback = append, .state = buffer, .max_size = SIZE_MAX};
}

static pb_size_t count_of(const char *const *list) {
  pb_size_t count = 0;
  while (list && list[count]) count++;
  return count;
}

int fs_write_open(const farspeak_config *config, const char *session_id,
                  const farspeak_v1_Checkpoint *checkpoint, fs_buffer *message) {
  const size_t grammar_size = strlen(fs_text(config->grammar));
  farspeak_v1_TextFile grammar = {"grammar", malloc(PB_BYTES_ARRAY_T_ALLOCSIZE(grammar_size + 1))};
  if (!grammar.content) return 0;
  grammar.content->size = (pb_size_t)grammar_size;
  memcpy(grammar.content->bytes, fs_text(config->grammar), grammar.content->size);

  /* The casts drop a const that nanopb's structures lack; encoding changes nothing. */
  const farspeak_v1_Options options = {
      .model = (char *)config->model,
      .refine = (char *)config->refine,
      .refine_wait = config->refine_wait,
      .language = (char *)config->language,
      .prompt = (char *)config->prompt,
      .translate = config->translate,
      .written = config->written,
      .spoken_punctuation = config->spoken_punctuation,
      .verbatim = config->verbatim,
      .send = config->posteriors ? farspeak_v1_Send_SEND_POSTERIORS
                                 : farspeak_v1_Send_SEND_FEATURES,
      .grammar = &grammar,
      .grammar_count = config->grammar != NULL,
      .keywords = (char **)config->keywords,
      .keywords_count = count_of(config->keywords),
      .boost = (char **)config->boost,
      .boost_count = count_of(config->boost),
      .low_bitrate = config->low_bitrate,
      .bulk = config->recorded,
      .no_partials = !config->on_partial,
  };
  const farspeak_v1_ControlRequest request = {
      .which_kind = farspeak_v1_ControlRequest_open_tag,
      .kind.open = {.session_id = (char *)session_id,
                    .has_options = true,
                    .options = options,
                    .has_checkpoint = checkpoint->state != NULL,
                    .checkpoint = *checkpoint},
  };
  pb_ostream_t stream = fs_stream_to(message);
  const int ok = pb_encode(&stream, farspeak_v1_ControlRequest_fields, &request);
  free(grammar.content);
  return ok;
}

static farspeak_refinement refinement_of(const farspeak_v1_Segment *segment) {
  if (!segment->has_refined) return FARSPEAK_NO_SECOND_PASS;
  return segment->refined ? FARSPEAK_REFINED : FARSPEAK_NOT_REFINED;
}

static const char *ending_of(const farspeak_v1_Segment *segment) {
  switch (segment->ended_by) {
    case farspeak_v1_Ending_ENDING_PAUSE: return "pause";
    case farspeak_v1_Ending_ENDING_CUT: return "cut";
    case farspeak_v1_Ending_ENDING_CLIENT: return "client";
    default: return "";
  }
}

int fs_deliver_segment(const farspeak_config *config, const farspeak_v1_Segment *segment) {
  farspeak_word *words = calloc(segment->words_count + 1u, sizeof *words);
  if (!words) return 0;
  for (size_t i = 0; i < segment->words_count; i++) {
    const farspeak_v1_Word *word = &segment->words[i];
    words[i] = (farspeak_word){fs_text(word->word), word->start, word->end, word->confidence};
  }
  const farspeak_segment result = {
      .text = fs_text(segment->text),
      .start = segment->start,
      .end = segment->end,
      .confidence = segment->confidence,
      .rejected = segment->rejected,
      .words = words,
      .word_count = segment->words_count,
      .tags = (const char *const *)segment->tags,
      .tag_count = segment->tags_count,
      .refinement = refinement_of(segment),
      .language = fs_text(segment->language),
      .reason = fs_text(segment->reason),
      .ended_by = ending_of(segment),
  };
  if (config->on_segment) config->on_segment(config->context, &result);
  free(words);
  return 1;
}
