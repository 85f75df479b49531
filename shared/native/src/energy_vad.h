/* Says of each frame whether it stands out from the noise.
 *
 * It watches four regions of the spectrum, since noise seldom drowns them all. A region's floor is
 * its lowest level of the last two seconds, and its peak the highest, slowly forgotten: sound
 * far below it, such as breath and echo, does not keep speech going. Only differences between
 * levels count, so quiet audio is treated like loud. */
#ifndef FS_ENERGY_VAD_H
#define FS_ENERGY_VAD_H

#include "front_end.h"

enum { FS_REGIONS = 4, FS_FLOOR_SPANS = 5 };

typedef enum { FS_OPENING, FS_IN_SPEECH, FS_IN_SILENCE } fs_phase;

typedef struct {
  int32_t above_floor, below_peak, db_a_second, span_frames;
  int32_t started, span_age;
  /* Logs of power, over the filterbank's floor. */
  int32_t level[FS_REGIONS], peak[FS_REGIONS];
  int32_t lowest[FS_FLOOR_SPANS][FS_REGIONS]; /* in each span of time, the present one first */
} fs_energy_vad;

void fs_energy_vad_build(fs_energy_vad *vad, fs_setup *setup, fs_bytes message,
                         const fs_front_end *front);
/* A stream may open in mid-word, with no floor to rise from. So while it is opening, a fall
 * counts as well as a rise. */
int fs_energy_vad_hears(fs_energy_vad *vad, const fs_front_end *front, fs_phase phase);
/* Whether there has lately been anything but digital silence. */
int fs_energy_vad_has_signal(const fs_energy_vad *vad);
void fs_energy_vad_state(fs_energy_vad *vad, fs_state *state);

#endif
