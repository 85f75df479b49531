/* Results on standard output and messages on standard error, as farspeak_config's callbacks. */
#ifndef FARSPEAK_OUTPUT_H
#define FARSPEAK_OUTPUT_H

#include "farspeak.h"

void print_text(void *context, const farspeak_segment *segment);
void print_json(void *context, const farspeak_segment *segment);
/* For a terminal: each replaces the one before. */
void print_partial(void *context, const char *text);
void print_warning(void *context, const char *message);
void print_error(const char *message);

#endif
