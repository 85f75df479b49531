#include "unread.h"

#include <stdio.h>
#include <string.h>

#include "output.h"

static char reason[256]; /* of the run under way; empty if there is none */
static double untold_start, untold_end;
static int has_untold, has_unread, has_text;

static void tell(void) {
  if (!has_untold) return;
  char message[sizeof reason + 100];
  snprintf(message, sizeof message, "no text from %.1f s to %.1f s: %s", untold_start, untold_end,
           reason);
  print_warning(NULL, message);
  has_untold = 0;
}

void unread_add(const farspeak_segment *segment, int warns) {
  const char *own = segment->rejected ? segment->reason : "";
  has_unread |= *own != 0;
  has_text |= *segment->text != 0;
  if (!warns || !(*own || *segment->text)) return; /* noise does not end a run */
  const int is_new = strncmp(own, reason, sizeof reason - 1) != 0;
  if (is_new) {
    tell();
    snprintf(reason, sizeof reason, "%s", own);
  }
  if (!*own) return;
  if (!has_untold) untold_start = segment->start;
  untold_end = segment->end;
  has_untold = 1;
  if (is_new) tell();
}

int unread_finish(void) {
  tell();
  return has_text || !has_unread;
}
