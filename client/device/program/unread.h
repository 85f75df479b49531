/* Warnings of speech that got no text. Of neighbours with the same reason, the first is told at
 * once, since live sound may never end, and the rest together. */
#ifndef FARSPEAK_UNREAD_H
#define FARSPEAK_UNREAD_H

#include "farspeak.h"

/* Takes every segment. `warns` is for output that cannot show a rejected one. */
void unread_add(const farspeak_segment *segment, int warns);
/* Tells what is left. Returns 0 if there was speech, and none of it got text. */
int unread_finish(void);

#endif
